"""WAV headers, read and written without seeking.

libsndfile handles every other format. It does not serve here: it believes the length in the header of a recording
that was never finished, misreads arecord's 24 bits in four bytes, and cannot write WAV to a pipe.
"""

import os
import re
import struct
from typing import BinaryIO, Literal, NamedTuple

from hearbeam.audio.pcm import Encoding, Layout

MAX_HEADER_BYTES = 16 * 2**20
UNKNOWN_LENGTH = 0xFFFFFFFF
MAX_RIFF_BYTES = UNKNOWN_LENGTH - 1
PLACEHOLDER_BYTES = 0x7F000000
"""A program that writes to a pipe claims no audio, or at least this much."""
LOOKAHEAD_BYTES = 4096

_INTEGER = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_MAX_METADATA_BYTES = 2**26
_B_FORMAT = bytes.fromhex("2107d3118644c8c1ca000000")
"""The end of the sub-format's GUID in an .amb file."""
_BEXT = struct.Struct("<320x18sQ256x")


class Timecode(NamedTuple):
    """From the `bext` chunk of a Broadcast Wave file (EBU Tech 3285), by which editors line files up."""

    made: bytes
    """The date and the time, in 18 characters."""
    samples: int
    """The time reference: the first sample's number, from midnight."""


class Header(NamedTuple):
    consumed: bytes
    """All that was taken from the stream."""
    layout: Layout | None = None
    """None unless this is a WAV file of plain samples, which come next in the stream."""
    data_bytes: int = 0
    """How much audio the header claims."""
    timecode: Timecode | None = None
    is_fuma: bool = False


def read_header(stream: BinaryIO) -> Header:
    consumed = bytearray()

    def take(count: int) -> bytes:
        data = stream.read(count)
        consumed.extend(data)
        return data

    if not re.fullmatch(rb"(RIFF|RIFX|RF64|BW64)....WAVE", take(12), re.DOTALL):
        return Header(bytes(consumed))
    order: Literal["<", ">"] = ">" if consumed.startswith(b"RIFX") else "<"
    layout = None
    long_size = UNKNOWN_LENGTH
    timecode = None
    is_fuma = False
    while len(start := take(8)) == 8 and _CHUNK_NAME.match(start):
        name, size = struct.unpack(f"{order}4sI", start)
        if name == b"data":
            return Header(bytes(consumed), layout, long_size if size == UNKNOWN_LENGTH else size, timecode, is_fuma)
        if len(consumed) + size > MAX_HEADER_BYTES:
            break
        body = take(size + size % 2)
        if name == b"fmt ":
            layout = _layout(body, order)
            is_fuma = body[28:40] == _B_FORMAT
        elif name == b"bext":
            timecode = _timecode(body)
        elif name == b"ds64":
            long_size = int.from_bytes(body[8:16], "little")
    return Header(bytes(consumed))


def _timecode(body: bytes) -> Timecode:
    return Timecode(*_BEXT.unpack_from(body + bytes(_BEXT.size)))


def late_timecode(stream: BinaryIO, data_bytes: int) -> Timecode | None:
    """From a chunk after the samples, at whose start the stream is and stays."""
    start = stream.tell()
    try:
        stream.seek(min(start + data_bytes + data_bytes % 2, stream.seek(0, os.SEEK_END)))
        while len(opening := stream.read(8)) == 8 and _CHUNK_NAME.match(opening):
            if opening.startswith(b"bext"):
                return _timecode(stream.read(_BEXT.size))
            stream.seek((size := int.from_bytes(opening[4:], "little")) + size % 2, os.SEEK_CUR)
        return None
    finally:
        stream.seek(start)


def _layout(body: bytes, order: Literal["<", ">"]) -> Layout | None:
    tag, channels, rate, _, frame_bytes, bits, subformat = struct.unpack_from(f"{order}HHIIHH8xI", body + bytes(28))
    if not channels or frame_bytes % channels:
        return None
    width = frame_bytes // channels
    coding = subformat if tag == _EXTENSIBLE else tag
    padding = int((tag, bits, width) == (_INTEGER, 24, 4))
    if (bits + 7) // 8 + padding != width:
        return None
    if coding == _FLOAT and width in (4, 8):
        return Layout(Encoding("float", width, order), rate, channels)
    if coding == _INTEGER and 1 <= width <= 8:
        return Layout(Encoding("unsigned" if width == 1 else "signed", width, order, padding), rate, channels)
    return None


def audio_goes_on(lookahead: bytes, data_bytes: int) -> bool:
    """Whether the bytes after the claimed end of the audio are more of it, rather than metadata or a little padding."""
    for rest in (lookahead, lookahead[data_bytes % 2 :]):  # not all writers pad an odd length
        size = min(int.from_bytes(rest[4:8], "little"), int.from_bytes(rest[4:8], "big"))
        if rest.startswith((b"ID3\2", b"ID3\3", b"ID3\4")) or (_CHUNK_NAME.match(rest) and size < _MAX_METADATA_BYTES):
            return False
    return data_bytes == 0 or len(lookahead) == LOOKAHEAD_BYTES


def header(layout: Layout, data_bytes: int | None, trailer_bytes: int = 0, timecode: Timecode | None = None) -> bytes:
    """A header whose size does not depend on the audio's: it keeps room to become RF64, which passes 4 GiB."""
    floating = layout.encoding.kind == "float"
    rate = layout.sample_rate
    frame_bytes = layout.frame_bytes
    bits = 8 * layout.encoding.width
    form = struct.pack(
        "<HHIIHH", _FLOAT if floating else _INTEGER, layout.channels, rate, rate * frame_bytes, frame_bytes, bits
    )

    def assemble(kind: bytes, reserved: bytes, riff: int, data: int, frames: int) -> bytes:
        described = (
            _chunk(b"fmt ", form + bytes(2)) + _chunk(b"fact", _word(frames)) if floating else _chunk(b"fmt ", form)
        )
        described += _chunk(b"bext", _BEXT.pack(*timecode)) if timecode else b""
        return kind + _word(riff) + b"WAVE" + reserved + described + b"data" + _word(data)

    unknown = [UNKNOWN_LENGTH] * 3
    room = _chunk(b"JUNK", bytes(28))
    open_ended = assemble(b"RIFF", room, *unknown)
    if data_bytes is None:
        return open_ended
    sizes = len(open_ended) - 8 + data_bytes + data_bytes % 2 + trailer_bytes, data_bytes, data_bytes // frame_bytes
    if sizes[0] <= MAX_RIFF_BYTES:
        return assemble(b"RIFF", room, *sizes)
    return assemble(b"RF64", _chunk(b"ds64", struct.pack("<QQQ4x", *sizes)), *unknown)


def comment(text: str) -> bytes:
    """A chunk to follow the samples."""
    return _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", text.encode() + bytes(2 - len(text) % 2)))


def read_w64_floats(stream: BinaryIO) -> Header | None:
    """The header of a W64 file whose samples are floats in the extensible form, which libsndfile takes for integers."""
    stream.seek(0)
    if not re.fullmatch(rb"riff.{20}wave.{12}", stream.read(40), re.DOTALL):
        return None
    layout = None
    while len(start := stream.read(24)) == 24:
        size = int.from_bytes(start[16:], "little") - 24
        if start.startswith(b"data"):
            return Header(b"", layout, max(size, 0)) if layout and layout.encoding.kind == "float" else None
        if not 0 <= size < MAX_HEADER_BYTES:
            break
        if (body := stream.read(size + -size % 8)).startswith(b"\xfe\xff") and start.startswith(b"fmt "):
            layout = _layout(body, "<")
    return None


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + _word(len(body)) + body


def _word(value: int) -> bytes:
    return value.to_bytes(4, "little")
