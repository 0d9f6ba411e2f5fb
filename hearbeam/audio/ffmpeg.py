"""Videos and the formats of phones, streamed through ffmpeg.

A file is named by its absolute path after "file:", and no other protocol is allowed, so neither a name nor a playlist
can reach an option or the network. Reading and writing shift the time stamps alike, which keeps the picture in sync.
"""

import contextlib
import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from hearbeam.aliases import Samples
from hearbeam.audio.pcm import ENCODINGS, Layout, decode, encode
from hearbeam.audio.recording import Picture, Recording, warn
from hearbeam.errors import InputError, notes

HOW_TO_GET = "Install it: `sudo apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`."
CONTAINERS = {
    "mp4": ("mp4", "aac"),
    "m4v": ("mp4", "aac"),
    "m4a": ("ipod", "aac"),
    "mov": ("mov", "pcm_s24le"),
    "mkv": ("matroska", "flac"),
    "webm": ("webm", "libopus"),
}
"""By suffix: ffmpeg's names for the container and for the sound's codec."""
_FLOATS = ENCODINGS["f32le"]
_FAILED_WRITE = re.compile("No space left|Error (writing|closing)|quota exceeded")


def is_installed() -> bool:
    return bool(shutil.which("ffmpeg") and shutil.which("ffprobe"))


def recordings_in(name: str, path: Path, wanted: int | None, stack: contextlib.ExitStack) -> list[Recording]:
    """The wanted audio stream, or the widest, or all if each is mono, as cameras store them. None if it is no media.

    Whatever reads them ends with the `stack`.
    """
    asked = ["ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams"]
    probe = subprocess.run([*asked, *_input(path)], stdin=subprocess.DEVNULL, capture_output=True)
    found = {} if probe.returncode else json.loads(probe.stdout.decode(errors="replace"))
    streams = [each for each in found.get("streams", ()) if each.get("codec_type") == "audio"]
    moves = any(each.get("codec_type") == "video" and each.get("width") for each in found.get("streams", ()))
    widths = [each.get("channels", 0) if "sample_fmt" in each and int(each["sample_rate"]) else 0 for each in streams]
    if not any(widths):
        if moves:
            raise InputError(f"{name} has no sound that ffmpeg can read.")
        return []
    listed = ", ".join(f"{number} with {width or 'no readable'} channel(s)" for number, width in enumerate(widths))
    if wanted is not None and not (wanted < len(widths) and widths[wanted]):
        raise InputError(f"{name} has no audio stream {wanted} to read. Its streams are {listed}.")
    chosen = [widths.index(max(widths)) if wanted is None else wanted]
    if wanted is None and set(widths) == {1} and len({each["sample_rate"] for each in streams}) == 1:
        chosen = list(range(len(widths)))
    if widths[1:]:
        used = "all of them are the microphones" if chosen[1:] else f"stream {chosen[0]} is used"
        notes.info("%s has audio streams %s: %s. --audio-stream chooses.", name, listed, used)
    picture = Picture(path, float(found["format"].get("start_time", 0)))
    return [_recording(name, picture, k, streams[k], found["format"], moves, stack) for k in chosen]


def _recording(
    name: str, source: Picture, number: int, stream: Any, container: Any, moves: bool, stack: contextlib.ExitStack
) -> Recording:
    layout = Layout(_FLOATS, int(stream["sample_rate"]), stream["channels"])

    def blocks(frames: int) -> Generator[Samples, None, None]:
        filled = f"aresample={layout.sample_rate}:async=1:first_pts=0"  # silence wherever the time stamps leave a gap
        words = *_shifted(source), "-map", f"0:a:{number}", "-af", filled, "-f", "f32le"
        with _running([*words, "pipe:1"], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as (process, complaints):
            found = 0
            while piece := process.stdout.read(frames * layout.frame_bytes):
                found += len(piece) // layout.frame_bytes
                yield decode(piece, layout)
            if process.wait() and (not found or process.returncode < 0):
                raise InputError(f"ffmpeg cannot read {name}: {complaints() or 'it was stopped'}")
            if complaints():
                warn(f"{name} is damaged. Recovered {found / layout.sample_rate:.2f} s. ffmpeg says: {complaints()}")

    def started(frames: int) -> Iterator[Samples]:
        return stack.enter_context(contextlib.closing(blocks(frames)))

    expected = round(float(container.get("duration", 0)) * layout.sample_rate) or None
    return Recording(name, layout.sample_rate, layout.channels, expected, started, picture=source if moves else None)


@contextlib.contextmanager
def muxed(
    path: Path, suffix: str, layout: Layout, stamp: str, picture: Picture | None
) -> Iterator[Callable[[Samples], None]]:
    """Yield a function that writes the sound. The picture is copied as it is."""
    container, codec = CONTAINERS[suffix]
    words = f"-f f32le -ar {layout.sample_rate} -ac {layout.channels} -i pipe:0".split()
    if picture := picture if suffix != "m4a" else None:
        subtitles = ["-map", "1:s?"] * (picture.path.suffix.lower() == f".{suffix}")
        words += [*_shifted(picture), "-map", "1:V?", "-map", "0:a", *subtitles, "-map_metadata", "1", "-c", "copy"]
    words += ["-c:a", codec, *["-b:a", f"{96 * layout.channels}k"] * (codec in ("aac", "libopus"))]
    words += ["-metadata", f"comment={stamp}", "-f", container, "-y", f"file:{path.absolute()}"]
    with _running(words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as (process, complaints):

        def failure() -> OSError:
            process.wait()
            cure = "Check that the disk is not full"
            if picture and not _FAILED_WRITE.search(complaints()):
                cure += f", and that .{suffix} can hold this picture: .mkv holds any"
            return OSError(f"ffmpeg says: {complaints() or 'nothing'}. {cure}")

        def write(samples: Samples) -> None:
            try:
                process.stdin.write(encode(samples, _FLOATS))
            except OSError:
                raise failure() from None

        yield write
        with contextlib.suppress(OSError):
            process.stdin.close()
        if process.wait() or _FAILED_WRITE.search(complaints()):
            raise failure()


def _input(path: Path) -> list[str]:
    return ["-protocol_whitelist", "file", "-i", f"file:{path.absolute()}"]


def _shifted(source: Picture) -> list[str]:
    return ["-copyts", "-itsoffset", f"{-source.start_s:.6f}", *_input(source.path)]


@contextlib.contextmanager
def _running(words: Sequence[str], **pipes: Any) -> Iterator[tuple[Any, Callable[[], str]]]:
    """The process, which never outlives the block, and a function for its complaints. Ctrl-C reaches only us."""
    with tempfile.TemporaryFile() as log:
        command = ["ffmpeg", "-nostdin", "-v", "error", *words]
        process = subprocess.Popen(command, stderr=log, start_new_session=True, **pipes)
        try:
            yield process, lambda: _last_lines(log)
        finally:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()


def _last_lines(log: IO[bytes]) -> str:
    log.seek(max(log.seek(0, 2) - 2000, 0))
    lines = re.sub(r"\[.*? @ \w+\] |file:.*\.part", "", log.read().decode(errors="replace")).strip().splitlines()
    return "; ".join(line.strip(" .") for line in lines[-3:])
