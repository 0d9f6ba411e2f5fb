"""Audio out: files that appear whole or not at all, pipes, and no clipping in silence."""

import contextlib
import errno
import io
import math
import os
import stat
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.atomic import STANDARD_STREAM, new_file, write_errors
from hearbeam.audio import ffmpeg, wav
from hearbeam.audio.pcm import ENCODINGS, Layout, encode, quantise
from hearbeam.audio.recording import Picture
from hearbeam.audio.stamps import stamp_beside
from hearbeam.errors import HearbeamWarning, InputError

BITS = {"16": ENCODINGS["s16le"], "24": ENCODINGS["s24le"], "32": ENCODINGS["s32le"], "float": ENCODINGS["f32le"]}
FORMATS = {
    "wav": ("float", "16", "24", "32"),
    "w64": ("float", "16", "24", "32"),
    "caf": ("float", "16", "24", "32"),
    "aiff": ("24", "16", "32", "float"),
    "flac": ("24", "16"),
    "ogg": ("float",),
    "raw": ("float", "16", "24", "32"),
}
"""The sample sizes that each format takes. The first is its default."""
ALL_FORMATS = FORMATS | dict.fromkeys(ffmpeg.CONTAINERS, ("24",))
WITHOUT_METADATA = "w64", "raw"
MAX_AIFF_BYTES = 2**31 - 4096

_SYNONYMS = {"wave": "wav", "aif": "aiff", "oga": "ogg", "pcm": "raw"}
_INCOMPLETE = "the audio was not all stored. Check that the disk is not full"
_PIECE_FRAMES = 16384  # the Vorbis encoder overflows its stack on long blocks

Write = Callable[[Samples], None]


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
) -> Iterator[Callable[[ArrayLike], None]]:
    """Yield a function that writes blocks of floats, shaped (samples, channels) or, if mono, (samples,).

    A file gets its name only if the block ends without an exception; `force` and `inputs` are those of
    `atomic.new_file`. "-" is standard output. Samples past full scale are reported by a `HearbeamWarning`.
    The `stamp` goes into a file's metadata, the `timecode` into a WAV file's, and the `picture` into a video.
    """
    path = Path(destination)
    name = "standard output" if path == STANDARD_STREAM else str(path)
    chosen = output_format or OutputFormat.choose(path)
    layout = Layout(BITS[chosen.bits], sample_rate, channels)
    peak, overs = 0.0, 0

    def write(block: ArrayLike) -> None:
        nonlocal peak, overs
        samples = np.asarray(block, np.float32).reshape(-1, channels)
        for start in range(0, len(samples), _PIECE_FRAMES):
            piece = samples[start : start + _PIECE_FRAMES]
            levels = np.abs(piece)
            peak, overs = max(peak, float(levels.max())), overs + int(np.count_nonzero(levels > 1))
            with write_errors(name):
                emit(piece)

    with contextlib.ExitStack() as stack:
        with write_errors(name):
            piped = is_stream(path)
            if piped and chosen.name not in ("wav", "raw"):
                raise InputError(f"Only wav and raw can go to a pipe, not {chosen.name}. Name a file.")
            target = path if piped else stack.enter_context(new_file(path, force=force, inputs=inputs))
            if chosen.name in ("wav", "raw"):
                emit = stack.enter_context(_plain(target, chosen, layout, "" if piped else stamp, timecode))
            elif chosen.name in ffmpeg.CONTAINERS:
                emit = stack.enter_context(ffmpeg.muxed(target, chosen.name, layout, stamp, picture))
            else:
                emit = stack.enter_context(_coded(target, chosen, layout, stamp))
        yield write
        with write_errors(name):
            stack.close()
    if stamp and not piped and chosen.name in WITHOUT_METADATA:
        with write_errors(name):
            stamp_beside(path).write_text(stamp)
    if overs:
        outcome = "They are stored whole, but a player may clip them."
        if chosen.bits != "float":
            outcome = "They were clipped. A WAV file of floats would keep them."
        message = f"{overs} samples of {name} pass full scale, by up to {20 * math.log10(peak):.1f} dB. {outcome}"
        warnings.warn(message, HearbeamWarning, stacklevel=3)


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
    subtype = "VORBIS" if chosen.name == "ogg" else "FLOAT" if chosen.bits == "float" else f"PCM_{chosen.bits}"
    written = 0

    def write(samples: Samples) -> None:
        nonlocal written
        written += len(samples)
        if chosen.name == "aiff" and written * layout.frame_bytes > MAX_AIFF_BYTES:
            raise InputError("The output passes the 2 GiB that an AIFF file can hold. Write WAV or FLAC instead.")
        with _libsndfile_errors():
            file.write(quantise(samples, layout.encoding))

    with path.open("rb+") as stream:
        with _libsndfile_errors():
            descriptor = os.dup(stream.fileno())
            file = soundfile.SoundFile(descriptor, "w", layout.sample_rate, layout.channels, subtype, None, chosen.name)
        try:
            if stamp and chosen.name not in WITHOUT_METADATA:
                file.comment = stamp
            yield write
        finally:
            with contextlib.suppress(soundfile.LibsndfileError):
                file.close()
        # An encoder writes its last samples on closing, and says nothing if that fails.
        os.lseek(stream.fileno(), 0, os.SEEK_SET)
        if written:
            with _libsndfile_errors():
                if len(soundfile.read(os.dup(stream.fileno()), start=written - 1)[0]) != 1:
                    raise OSError(_INCOMPLETE)


@contextlib.contextmanager
def _libsndfile_errors() -> Iterator[None]:
    try:
        yield
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that a write was whole
        raise OSError(_INCOMPLETE) from None
