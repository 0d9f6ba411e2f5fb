"""One open stream as a recording. `size` is the stream's length in bytes, or None if it is a pipe."""

import contextlib
import itertools
import os
import re
from collections.abc import Generator, Iterable, Iterator
from typing import BinaryIO

import numpy as np
import soundfile

from hearbeam.aliases import Samples
from hearbeam.audio import wav
from hearbeam.audio.pcm import ENCODINGS, Layout, decode
from hearbeam.audio.recording import Recording, warn
from hearbeam.errors import InputError

RAW_ADVICE = "Samples with no header need the --raw, --rate and --channels of `hearbeam enhance`."

_UNKNOWN_FRAMES = 2**62
_SURROUND_CHANNELS = 3, 5, 6, 7, 8
"""Vorbis and Opus put these in another order than WAV does."""
_PLAIN_SUBTYPES = {"PCM_16": "s16", "PCM_24": "s24", "PCM_32": "s32", "FLOAT": "f32", "DOUBLE": "f64"}
_LOGGED_AS_UNFINISHED = re.compile(r"(SSND|riff|Data Size) *: \d+ \(should be|lacks an end-of-stream")


class Unknown(InputError):
    """libsndfile cannot open it."""


def raw_recording(name: str, stream: BinaryIO, size: int | None, layout: Layout, consumed: bytes) -> Recording:
    """Samples with no header, of which some were already `consumed` from the stream."""

    def blocks(frames: int) -> Iterator[Samples]:
        pieces = itertools.chain([consumed], _rest(stream, frames * layout.frame_bytes))
        if (yield from _decoded(pieces, layout)) % layout.frame_bytes:
            warn(f"{name} ends in the middle of a frame. Check --raw and --channels.")

    return Recording(name, layout.sample_rate, layout.channels, size and size // layout.frame_bytes, blocks)


def wav_recording(name: str, stream: BinaryIO, size: int | None, layout: Layout, claimed: int) -> Recording:
    """The bytes of samples that a header has `claimed`, and whatever a recorder wrote after it last updated that."""

    def pieces(piece_bytes: int) -> Iterator[bytes]:
        left = claimed
        while left and (piece := _read(stream, min(left, piece_bytes))):
            left -= len(piece)
            yield piece
        if wav.audio_goes_on(lookahead := stream.read(wav.LOOKAHEAD_BYTES), claimed):
            yield lookahead
            yield from _rest(stream, piece_bytes)

    def blocks(frames: int) -> Iterator[Samples]:
        found = yield from _decoded(pieces(frames * layout.frame_bytes), layout)
        open_ended_pipe = size is None and not 0 < claimed < wav.PLACEHOLDER_BYTES
        if found != claimed and not open_ended_pipe:
            _warn_unfinished(name, found // layout.frame_bytes / layout.sample_rate)

    expected = size and min(claimed or size, size) // layout.frame_bytes
    return Recording(name, layout.sample_rate, layout.channels, expected, blocks)


def _rest(stream: BinaryIO, piece_bytes: int) -> Iterator[bytes]:
    return iter(lambda: _read(stream, piece_bytes), b"")


def _read(stream: BinaryIO, most: int) -> bytes:
    """From a pipe, whatever has arrived."""
    return getattr(stream, "read1", stream.read)(most)


def _decoded(pieces: Iterable[bytes], layout: Layout) -> Generator[Samples, None, int]:
    """Yield the whole frames in pieces of any size as they come, and return the number of bytes."""
    pending = b""
    found = 0
    for piece in pieces:
        pending = pending + piece
        found = found + len(piece)
        yield decode(pending, layout)
        pending = pending[len(pending) - len(pending) % layout.frame_bytes :]
    return found


class _Forwards(soundfile.SoundFile):
    """soundfile seeks after every read if it can, which fails in a FLAC file that was never finished."""

    def seekable(self) -> bool:
        return False


def coded_recording(name: str, stream: BinaryIO, stack: contextlib.ExitStack) -> Recording:
    """A file in any format that libsndfile reads. It stays open as long as the `stack`."""
    unbuffered = stack.enter_context(open(stream.fileno(), "rb", buffering=0, closefd=False))  # noqa: SIM115
    if (floats := wav.read_w64_floats(unbuffered)) and floats.layout:
        return wav_recording(name, unbuffered, os.fstat(stream.fileno()).st_size, floats.layout, floats.data_bytes)
    unbuffered.seek(0)
    try:
        file = stack.enter_context(_Forwards(os.dup(stream.fileno())))
    except soundfile.LibsndfileError as error:
        raise Unknown(
            f"{name} is not audio that hearbeam can read ({error.error_string.rstrip('.')}). "
            f"Convert it to WAV or FLAC. {RAW_ADVICE}"
        ) from None
    if file.format in ("AIFF", "AU", "CAF", "W64") and file.subtype in _PLAIN_SUBTYPES:
        _refuse_second_header(name, unbuffered)  # libsndfile has left the descriptor at the first sample
        if not file.frames:
            order = "le" if file.endian == "LITTLE" or file.format == "W64" else "be"
            layout = Layout(ENCODINGS[_PLAIN_SUBTYPES[file.subtype] + order], file.samplerate, file.channels)
            return wav_recording(name, unbuffered, os.fstat(stream.fileno()).st_size, layout, 0)
    if file.format == "OGG" and file.channels in _SURROUND_CHANNELS:
        warn(
            f"{name} is {file.subtype.title()} with {file.channels} channels, which may be in surround order. "
            "Check the order with `hearbeam calibrate`, or use WAV or FLAC."
        )
    expected = file.frames if file.frames < _UNKNOWN_FRAMES else None

    def blocks(frames: int) -> Iterator[Samples]:
        found = 0
        intact = True
        length = frames
        while intact and length == frames:
            block = np.empty((frames, file.channels), np.float32)
            try:
                length = len(file.read(out=block))
            except soundfile.LibsndfileError:
                intact = False
                length = _position(file, found) - found
            found += length
            yield block[:length]
        if not intact or found < (expected or 0) or _LOGGED_AS_UNFINISHED.search(file.extra_info):
            _warn_unfinished(name, found / file.samplerate)

    return Recording(name, file.samplerate, file.channels, expected, blocks)


def _position(file: soundfile.SoundFile, at_least: int) -> int:
    with contextlib.suppress(soundfile.LibsndfileError):
        return max(file.tell(), at_least)
    return at_least


def _refuse_second_header(name: str, stream: BinaryIO) -> None:
    """sox repeats a W64 or CAF header that it cannot go back to. Read as samples, that would rotate the channels."""
    start = stream.read(4)
    stream.seek(-len(start), os.SEEK_CUR)
    if start in (b"riff", b"caff"):
        raise InputError(f"{name} has a second header among its samples, from going through a pipe. Pipe WAV instead.")


def _warn_unfinished(name: str, seconds: float) -> None:
    if seconds:
        warn(f"{name} was cut short or never finished. Recovered {seconds:.2f} s of audio.")
