"""Writing the enhanced sound into a container, beside the source's picture, other streams and tags."""

import contextlib
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from hearbeam.aliases import Samples
from hearbeam.audio.ffmpeg.programs import FFMPEG, input_file, output_file, probe, running
from hearbeam.audio.ffmpeg.streams import is_rotated
from hearbeam.audio.ffmpeg.timestamps import closing_jumps, timed_input
from hearbeam.audio.pcm import ENCODINGS, Layout, encode
from hearbeam.audio.recording import AudioStream, Picture, warn
from hearbeam.audio.stamps import stamped_comment

CONTAINERS = {
    "mp4": ("mp4", "aac"),
    "m4v": ("mp4", "aac"),
    "m4a": ("ipod", "aac"),
    "mov": ("mov", "pcm_s24le"),
    "mkv": ("matroska", "flac"),
    "webm": ("webm", "libopus"),
}
"""By suffix: ffmpeg's names for the container and for the sound's codec."""
_LOSSY_KBIT_S_PER_CHANNEL = 96
_MPEG_TICKS_PER_S = 90000
_OPUS_LAYOUTS = "mono|stereo|3.0|quad|5.0|5.1|6.1|7.1"
_QUICKTIME_LANGUAGES = {
    **{"deu": "ger", "fre": "fra", "nld": "dut", "swe": "sve", "ell": "gre", "isl": "ice", "zho": "chi", "gle": "iri"},
    **{"sqi": "alb", "rum": "ron", "cze": "ces", "slo": "slk", "mkd": "mac", "hye": "arm", "kat": "geo", "cym": "wel"},
}
"""ffmpeg writes a language into a QuickTime file only if it is spelt as on the right."""
_FAILED_WRITE = re.compile("No space left|Error (writing|closing)|quota exceeded")


@contextlib.contextmanager
def muxed(
    path: Path, suffix: str, layout: Layout, stamp: str, picture: Picture | None
) -> Iterator[Callable[[Samples], None]]:
    """Yield a function that writes the sound. All else that is kept of the `picture`'s file is copied."""
    muxer, codec = CONTAINERS[suffix]
    has_video = bool(picture and picture.video_streams and suffix != "m4a")
    command = [*FFMPEG, "-f", "f32le", "-ar", str(layout.sample_rate), "-ac", str(layout.channels), "-i", "pipe:0"]
    if picture:
        command += _from_source(picture, suffix, has_video)
    command += _encoding(0, codec, layout.channels)
    command += ["-metadata", f"comment={stamped_comment(picture.comment if picture else '', stamp)}"]
    with running([*command, *output_file(path, muxer)], stdin=subprocess.PIPE) as (process, complaints):

        def failure() -> OSError:
            process.wait()
            cure = "Check that the disk is not full"
            if has_video and not _FAILED_WRITE.search(complaints()):
                cure += f", and that .{suffix} can hold this picture"
                cure += "" if suffix == "mkv" else ": .mkv holds any"
            return OSError(f"ffmpeg says: {complaints() or 'nothing'}. {cure}")

        def write(samples: Samples) -> None:
            try:
                process.stdin.write(encode(samples, ENCODINGS["f32le"]))
            except OSError:
                raise failure() from None

        yield write
        with contextlib.suppress(OSError):
            process.stdin.close()
        if process.wait() or _FAILED_WRITE.search(complaints()):
            raise failure()
    if picture and has_video and picture.is_rotated and not is_rotated(probe(path)):
        warn(
            f"The picture of {picture.path} is stored rotated, and this ffmpeg cannot record that in .{suffix}, "
            "so it will play turned. Write .mp4 or .mov, or use a newer ffmpeg."
        )


def _from_source(source: Picture, suffix: str, has_video: bool) -> list[str]:
    """Return the words that open the source as input 1, and lay out the output's streams and tags."""
    words = timed_input(source.path, source.timeline)
    for place, index in enumerate(source.video_streams if has_video else ()):
        words += ["-map", f"1:{index}"]
        words += closing_jumps(source.timeline, index, f"v:{place}", _ticks_per_s(suffix, _MPEG_TICKS_PER_S))
    words += ["-map", "0:a", "-map_metadata", "1", "-c", "copy"]
    words += ["-disposition:a:0", "default", *_labels(0, source.main_stream, suffix)]
    words += _unused_streams(source, suffix)
    if has_video and source.path.suffix.lower() == f".{suffix}":
        words += ["-map", "1:s?"]
    return words


def _unused_streams(source: Picture, suffix: str) -> list[str]:
    """Return the words that put each audio stream that was not enhanced after the one that was."""
    muxer, codec = CONTAINERS[suffix]
    words = []
    place = 1
    for stream in source.unused_streams:
        if _can_write(source, stream, muxer, ["-c", "copy"]):
            coding = []
        elif stream.channels and _can_write(source, stream, muxer, _encoding(0, codec, stream.channels)):
            coding = _encoding(place, codec, stream.channels)
        else:
            warn(
                f"Audio stream {stream.number} of {source.path} is left out: "
                f"ffmpeg can neither copy it into .{suffix} nor convert it."
            )
            continue
        dispositions = "+".join(each for each in stream.dispositions if each != "default") or "0"
        words += ["-map", f"1:a:{stream.number}", *coding]
        ticks_per_s = _ticks_per_s(suffix, stream.sample_rate)
        words += closing_jumps(source.timeline, stream.container_index, f"a:{place}", ticks_per_s)
        words += [f"-disposition:a:{place}", dispositions, *_labels(place, stream, suffix)]
        place += 1
    return words


def _ticks_per_s(suffix: str, natural: int) -> int:
    """Matroska and WebM count milliseconds. The other containers keep a stream's `natural` time base."""
    return 1000 if suffix in ("mkv", "webm") else natural


def _can_write(source: Picture, stream: AudioStream, muxer: str, coding: list[str]) -> bool:
    """Try it on the stream's first packet, since the codecs that a container takes vary with ffmpeg's version."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*FFMPEG, *input_file(source.path), "-map", f"0:a:{stream.number}", *coding, "-frames:a", "1"]
        with running([*command, *output_file(Path(folder, "trial"), muxer)]) as (process, _):
            return bool(process.wait() == 0)


def _encoding(place: int, codec: str, channels: int) -> list[str]:
    """Return the words that encode the output's audio stream at this place."""
    words = [f"-c:a:{place}", codec]
    if codec in ("aac", "libopus"):
        words += [f"-b:a:{place}", f"{_LOSSY_KBIT_S_PER_CHANNEL * channels}k"]
    if codec == "libopus":
        words += [f"-filter:a:{place}", f"aformat=channel_layouts={_OPUS_LAYOUTS}"]
    return words


def _labels(place: int, stream: AudioStream, suffix: str) -> list[str]:
    """Return the words that give the output's audio stream at this place the language and title of `stream`.

    MP4 and QuickTime files hold a title as the track's name or as its handler's name.
    """
    language = stream.language
    if language and suffix == "mov":
        language = _QUICKTIME_LANGUAGES.get(language, language)
    labels = {
        "language": language,
        "title": stream.tags.get("title") or stream.tags.get("name"),
        "handler_name": stream.tags.get("handler_name") or stream.tags.get("title"),
    }
    return [word for key, value in labels.items() if value for word in (f"-metadata:s:a:{place}", f"{key}={value}")]
