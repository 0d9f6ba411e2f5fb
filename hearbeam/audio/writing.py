"""Audio out: files that appear whole or not at all, pipes, and no clipping."""

import contextlib
import errno
import io
import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.atomic import STANDARD_STREAM, new_file, replacing, write_errors
from hearbeam.audio import clipping, ffmpeg, wav
from hearbeam.audio.codec_rates import nearest_rate
from hearbeam.audio.encoder import Encoder, Write
from hearbeam.audio.pcm import ENCODINGS, Layout, encode, quantise
from hearbeam.audio.reading import open_audio
from hearbeam.audio.recording import Picture
from hearbeam.audio.scratch_space import unnamed_files
from hearbeam.audio.stamps import stamp_beside
from hearbeam.errors import InputError, notes
from hearbeam.offline.channels.scratch import Scratch

BITS = {"16": ENCODINGS["s16le"], "24": ENCODINGS["s24le"], "32": ENCODINGS["s32le"], "float": ENCODINGS["f32le"]}
FORMATS = {
    "wav": ("float", "16", "24", "32"),
    "w64": ("float", "16", "24", "32"),
    "caf": ("float", "16", "24", "32"),
    "aiff": ("24", "16", "32", "float"),
    "flac": ("24", "16"),
    "ogg": ("float",),
    "mp3": ("float",),
    "raw": ("float", "16", "24", "32"),
}
"""The sample sizes that each format takes. The first is its default."""
ALL_FORMATS = FORMATS | dict.fromkeys(ffmpeg.CONTAINERS, ("24",))
WITHOUT_METADATA = "w64", "raw"
MAX_AIFF_BYTES = 2**31 - 4096
LOUDNESS_RANGE_LUFS = -50.0, -5.0
"""The lowest and the highest loudness that an output can be asked to have."""

_SYNONYMS = {"wave": "wav", "aif": "aiff", "oga": "ogg", "pcm": "raw"}
_INCOMPLETE = "the audio was not all stored. Check that the disk is not full"
_PIECE_FRAMES = 16384  # the Vorbis encoder overflows its stack on long blocks
_LOSSY_SUBTYPES = {"ogg": "VORBIS", "mp3": "MPEG_LAYER_III"}
_LOSSY_CODECS = "VORBIS", "MPEG_LAYER_III", "aac", "libopus"
_ID3V1_BYTES = 128
_MP3_QUALITY = {"bitrate_mode": "VARIABLE", "compression_level": 0.0}
"""This is LAME's best variable bit rate, V0."""


class OutputFormat(NamedTuple):
    name: str
    bits: str

    @classmethod
    def choose(cls, path: Path, name: str | None = None, bits: str | None = None) -> "OutputFormat":
        """Fill in what was not given: the format from the file's suffix, and the sample size from the format."""
        suffix = path.suffix.lower().removeprefix(".") or "wav"
        name = name or _SYNONYMS.get(suffix, suffix)
        if name not in ALL_FORMATS:
            raise InputError(
                f"Cannot tell which format {path} should have. End its name in .{', .'.join(ALL_FORMATS)}."
            )
        if name == "raw" and not bits:
            raise InputError(f"Raw output has no header to say what it holds. Give --bits: {', '.join(BITS)}.")
        if bits and bits not in ALL_FORMATS[name]:
            raise InputError(f"{name} does not take --bits {bits}. It takes: {', '.join(ALL_FORMATS[name])}.")
        if name in ffmpeg.CONTAINERS and not ffmpeg.is_installed():
            raise InputError(f"Writing .{name} needs ffmpeg. {ffmpeg.HOW_TO_GET}")
        return cls(name, bits or ALL_FORMATS[name][0])

    @property
    def codec(self) -> str:
        """The name of the samples' coding: ffmpeg's for its containers, and otherwise libsndfile's subtype."""
        if self.name in ffmpeg.CONTAINERS:
            return ffmpeg.CONTAINERS[self.name][1]
        if self.name in _LOSSY_SUBTYPES:
            return _LOSSY_SUBTYPES[self.name]
        return "FLOAT" if self.bits == "float" else f"PCM_{self.bits}"


@contextlib.contextmanager
def create_audio(
    destination: str | Path,
    sample_rate: int,
    channels: int,
    *,
    output_format: OutputFormat | None = None,
    force: bool = False,
    inputs: Iterable[Path] = (),
    stamp: str = "",
    timecode: wav.Timecode | None = None,
    picture: Picture | None = None,
    loudness_lufs: float | None = None,
    name: str | None = None,
) -> Iterator[Callable[[ArrayLike], None]]:
    """Yield a function that writes blocks of floats, shaped (samples, channels) or, if mono, (samples,).

    A file gets its name only if the block ends without an exception; `force` and `inputs` are those of
    `atomic.new_file`. "-" is standard output. The `stamp` goes into a file's metadata, the `timecode` into a WAV
    file's, and the `picture` into a video. A sample rate that the codec does not take becomes the nearest that it does.

    Nothing is clipped. Floats keep samples past full scale, any other file is lowered as a whole, and a pipe of
    integers is limited. Each of these is reported by a `HearbeamWarning`.

    Args:
        loudness_lufs: The integrated loudness to bring the output to, within `LOUDNESS_RANGE_LUFS`. True peaks then
            stay under -1 dB, and nothing is written until the block ends.
        name: What messages call the output, in place of its path.
    """
    path = Path(destination)
    name = name or ("standard output" if path == STANDARD_STREAM else str(path))
    chosen = output_format or OutputFormat.choose(path)
    layout = Layout(BITS[chosen.bits], nearest_rate(chosen.codec, sample_rate), channels)
    _check_loudness(loudness_lufs)

    def write(block: ArrayLike) -> None:
        samples = np.asarray(block, np.float32).reshape(-1, channels)
        for start in range(0, len(samples), _PIECE_FRAMES):
            with write_errors(name):
                emit(samples[start : start + _PIECE_FRAMES])

    with contextlib.ExitStack() as stack:
        with write_errors(name):
            piped = is_stream(path)
            if piped and chosen.name not in ("wav", "raw"):
                raise InputError(f"Only wav and raw can go to a pipe, not {chosen.name}. Name a file.")
            target = path if piped else stack.enter_context(new_file(path, force=force, inputs=inputs))
            encoder = _encoder(name, target, chosen, layout, "" if piped else stamp, timecode, picture)
            if picture and loudness_lufs is not None and chosen.name in ffmpeg.CONTAINERS:
                # A container that cannot hold the picture fails on this trial, and not after all the work.
                encoder.store([np.zeros((_PIECE_FRAMES, channels), np.float32)])
            folder = None if piped else target.parent
            emit = stack.enter_context(_levelled(encoder, chosen, layout, folder, loudness_lufs))
            if layout.sample_rate != sample_rate:
                message = "%s is resampled to %d Hz, since .%s cannot hold %d Hz."
                notes.info(message, name, layout.sample_rate, chosen.name, sample_rate)
                from hearbeam.stft.resampling import resampling_into  # it imports numba, which is slow

                emit = stack.enter_context(resampling_into(emit, sample_rate, layout.sample_rate, channels))
        yield write
        with write_errors(name):
            stack.close()
    if stamp and not piped and chosen.name in WITHOUT_METADATA:
        with write_errors(name), replacing(stamp_beside(path)) as draft:
            draft.write_text(stamp)


def _check_loudness(loudness_lufs: float | None) -> None:
    lowest, highest = LOUDNESS_RANGE_LUFS
    if loudness_lufs is not None and not lowest <= loudness_lufs <= highest:
        raise InputError(
            f"The loudness must be from {lowest:g} to {highest:g} LUFS, not {loudness_lufs:g}. Podcasts use -16."
        )


def _encoder(
    name: str,
    path: Path,
    chosen: OutputFormat,
    layout: Layout,
    stamp: str,
    timecode: wav.Timecode | None,
    picture: Picture | None,
) -> Encoder:
    """Choose what writes the format: this module, ffmpeg or libsndfile."""

    def start() -> contextlib.AbstractContextManager[Write]:
        if chosen.name in ("wav", "raw"):
            return _plain(path, chosen, layout, stamp, timecode)
        if chosen.name in ffmpeg.CONTAINERS:
            return ffmpeg.muxed(path, chosen.name, layout, stamp, picture)
        return _coded(path, chosen, layout, stamp)

    def decoded() -> Iterator[Samples]:
        with open_audio(path) as recording:
            yield from recording.blocks()

    return Encoder(name, start, decoded if chosen.codec in _LOSSY_CODECS else None)


@contextlib.contextmanager
def _levelled(
    encoder: Encoder, chosen: OutputFormat, layout: Layout, folder: Path | None, loudness_lufs: float | None
) -> Iterator[Write]:
    """Choose what sets the output's level. The `folder` is the one that a file is in, and None for a pipe."""
    with contextlib.ExitStack() as stack:
        if loudness_lufs is not None:
            from hearbeam.audio.loudness import normalised  # it imports scipy.signal, which is slow

            scratch = Scratch(layout.channels, stack.enter_context(unnamed_files(folder)))
            stage = normalised(encoder, scratch, layout.sample_rate, loudness_lufs)
        elif chosen.bits == "float" and chosen.codec not in _LOSSY_CODECS:
            stage = clipping.kept_whole(encoder)
        elif folder is None:
            stage = clipping.limited(encoder, layout.sample_rate)
        else:
            scratch = Scratch(layout.channels, stack.enter_context(unnamed_files(folder)))
            stage = clipping.lowered_to_fit(encoder, scratch)
        yield stack.enter_context(stage)


def rewindable_position(stream: BinaryIO) -> int | None:
    """Only a regular file has one. On Windows a pipe claims to be seekable too (CPython issue 86768)."""
    with contextlib.suppress(io.UnsupportedOperation):  # it is in memory
        if not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
            return None
    return stream.tell() if stream.seekable() else None


@contextlib.contextmanager
def closed_pipe_errors(stream: BinaryIO) -> Iterator[None]:
    """On Windows, writing to a pipe that nobody reads raises EINVAL."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL and rewindable_position(stream) is None:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise


def is_stream(path: Path) -> bool:
    return path in (STANDARD_STREAM, Path("/dev/stdout")) or path.is_fifo() or path.is_char_device()


@contextlib.contextmanager
def _binary(path: Path) -> Iterator[BinaryIO]:
    stream = sys.stdout.buffer if path == STANDARD_STREAM else path.open("wb")
    try:
        if stream.isatty():
            raise InputError("The output is a terminal. Pipe it to a program, or name a file.")
        yield stream
        stream.flush()
    finally:
        if path != STANDARD_STREAM:
            with contextlib.suppress(OSError):  # a write that failed is tried again on closing
                stream.close()


@contextlib.contextmanager
def _plain(
    path: Path, chosen: OutputFormat, layout: Layout, stamp: str, timecode: wav.Timecode | None
) -> Iterator[Write]:
    """WAV or raw samples. A WAV header leaves the length open, and is completed wherever one can go back to it."""
    written = 0

    def write(samples: Samples) -> None:
        nonlocal written
        with closed_pipe_errors(stream):
            written += stream.write(encode(samples, layout.encoding))
            stream.flush()

    with _binary(path) as stream:
        start = rewindable_position(stream)
        if chosen.name == "wav":
            stream.write(wav.header(layout, None, 0, timecode))
        yield write
        if chosen.name == "wav" and start is not None:
            stream.write(bytes(written % 2) + (trailer := wav.comment(stamp) if stamp else b""))
            stream.seek(start)
            stream.write(wav.header(layout, written, len(trailer), timecode))
            stream.seek(0, os.SEEK_END)


@contextlib.contextmanager
def _coded(path: Path, chosen: OutputFormat, layout: Layout, stamp: str) -> Iterator[Write]:
    """The formats that libsndfile writes."""
    quality = _MP3_QUALITY if chosen.name == "mp3" else {}
    written = 0

    def write(samples: Samples) -> None:
        nonlocal written
        written += len(samples)
        if chosen.name == "aiff" and written * layout.frame_bytes > MAX_AIFF_BYTES:
            raise InputError("The output passes the 2 GiB that an AIFF file can hold. Write WAV or FLAC instead.")
        with _libsndfile_errors():
            for start in range(0, len(samples), _PIECE_FRAMES):
                file.write(quantise(samples[start : start + _PIECE_FRAMES], layout.encoding))

    with path.open("wb+") as stream:
        with _libsndfile_errors():
            descriptor = os.dup(stream.fileno())
            file = soundfile.SoundFile(
                descriptor, "w", layout.sample_rate, layout.channels, chosen.codec, format=chosen.name, **quality
            )
        try:
            if stamp and chosen.name not in WITHOUT_METADATA:
                file.comment = stamp
            elif chosen.name == "mp3":
                file.comment = "hearbeam"  # so that it ends in the tag that `_is_complete` looks for
            yield write
        finally:
            with contextlib.suppress(soundfile.LibsndfileError):
                file.close()
        if written and not _is_complete(stream, chosen, written):
            raise OSError(_INCOMPLETE)


def _is_complete(stream: BinaryIO, chosen: OutputFormat, frames: int) -> bool:
    """An encoder writes its last samples on closing, and says nothing if that fails, so they are looked for.

    Seeking in an MP3 file can make its decoder print errors. There, the ID3v1 tag after the samples is looked for.
    """
    descriptor = stream.fileno()
    if chosen.name == "mp3":
        tag_start = max(os.fstat(descriptor).st_size - _ID3V1_BYTES, 0)
        os.lseek(descriptor, tag_start, os.SEEK_SET)
        return os.read(descriptor, 3) == b"TAG"
    os.lseek(descriptor, 0, os.SEEK_SET)
    with _libsndfile_errors():
        last_frames, _ = soundfile.read(os.dup(descriptor), start=frames - 1)
    return len(last_frames) == 1


@contextlib.contextmanager
def _libsndfile_errors() -> Iterator[None]:
    try:
        yield
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that a write was whole
        raise OSError(_INCOMPLETE) from None
