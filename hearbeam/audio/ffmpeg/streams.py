"""The audio streams of a container, and the choice of those that make the recording."""

from collections.abc import Sequence
from typing import Any

from hearbeam.arrays.array import MAX_MICROPHONES
from hearbeam.audio.recording import AudioStream
from hearbeam.errors import InputError, notes

_NARRATION = {"comment", "visual_impaired", "descriptions"}
"""ffmpeg's dispositions for a commentary and for an audio description."""


def tags_of(probed: dict[str, Any]) -> dict[str, str]:
    """Return the tags of a stream or a container with their keys in lower case, since Matroska's are in capitals."""
    return {key.lower(): value for key, value in probed.get("tags", {}).items()}


def audio_streams(probed: dict[str, Any]) -> list[AudioStream]:
    found = [each for each in probed.get("streams", ()) if each.get("codec_type") == "audio"]
    return [_audio_stream(number, each) for number, each in enumerate(found)]


def _audio_stream(number: int, probed: dict[str, Any]) -> AudioStream:
    sample_rate = int(probed.get("sample_rate", 0))
    is_readable = sample_rate and "sample_fmt" in probed
    return AudioStream(
        number=number,
        container_index=probed["index"],
        sample_rate=sample_rate,
        channels=probed.get("channels", 0) if is_readable else 0,
        channel_layout=probed.get("channel_layout"),
        tags=tags_of(probed),
        dispositions=[name for name, is_set in probed.get("disposition", {}).items() if is_set],
    )


def video_streams(probed: dict[str, Any]) -> list[dict[str, Any]]:
    """Return ffprobe's account of each moving picture. Cover art is not one."""
    pictures = [each for each in probed.get("streams", ()) if each.get("codec_type") == "video" and each.get("width")]
    return [each for each in pictures if not each.get("disposition", {}).get("attached_pic")]


def is_rotated(probed: dict[str, Any]) -> bool:
    """Whether a player has to turn the picture, as it must for a phone that was held upright."""
    return any(data.get("rotation") for each in video_streams(probed) for data in each.get("side_data_list", ()))


def main_stream(streams: Sequence[AudioStream]) -> AudioStream:
    """Return the default stream, or else the first. Narration is the last resort."""
    return min(streams, key=lambda each: (_is_narration(each), "default" not in each.dispositions))


def choose(name: str, streams: Sequence[AudioStream], wanted: int | None, blind: bool) -> list[AudioStream]:
    """Return the streams to read, in the file's order. If there was a choice, a note tells the user of it."""
    readable = [each for each in streams if each.channels]
    listed = ", ".join(f"{each.number} with {each.channels or 'no readable'} channel(s)" for each in streams)
    if wanted is not None:
        chosen = [each for each in readable if each.number == wanted]
    elif blind:
        chosen = _simultaneous(readable)
    else:
        chosen = _microphones(streams)
    if not chosen:
        raise InputError(f"{name} has no audio stream {wanted} to read. Its streams are {listed}.")
    if len(streams) > 1:
        notes.info("%s has audio streams %s: %s. --audio-stream chooses.", name, listed, _outcome(streams, chosen))
    return chosen


def _microphones(streams: Sequence[AudioStream]) -> list[AudioStream]:
    """An array is the widest stream, or all of them if each is mono, as cameras store them."""
    if all(each.channels == 1 and each.sample_rate == streams[0].sample_rate for each in streams):
        return list(streams)
    return [max(streams, key=lambda each: each.channels)]


def _simultaneous(streams: Sequence[AudioStream]) -> list[AudioStream]:
    """Return the main stream and those that are heard together with it, such as a screen recording's call.

    Translations and narration are alternatives to the main stream, so they are not among them.
    """
    main = main_stream(streams)
    language = main.language
    chosen = [main]
    for stream in streams:
        is_translation = language and stream.language and stream.language != language
        fits = sum(each.channels for each in chosen) + stream.channels <= MAX_MICROPHONES
        if stream is not main and fits and not is_translation and not _is_narration(stream):
            chosen.append(stream)
            language = language or stream.language
    return sorted(chosen, key=lambda each: each.number)


def _is_narration(stream: AudioStream) -> bool:
    return not _NARRATION.isdisjoint(stream.dispositions)


def _outcome(streams: Sequence[AudioStream], chosen: Sequence[AudioStream]) -> str:
    unused = [each for each in streams if each not in chosen]
    if not unused:
        return "all of them are used"
    return (
        f"{_subject(chosen)} used. {_subject(unused).capitalize()} left out, "
        "unless this one file is enhanced into a video or an .m4a, which gets a copy"
    )


def _subject(streams: Sequence[AudioStream]) -> str:
    *others, last = (str(each.number) for each in streams)
    return f"streams {', '.join(others)} and {last} are" if others else f"stream {last} is"
