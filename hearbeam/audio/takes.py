"""A recorder's take: its track files side by side, its parts end to end, and its own mix left out."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.samples import array_for
from hearbeam.audio.recording import BLOCK_FRAMES, Recording, warn
from hearbeam.errors import InputError

LISTEN_S = 20.0
_PAIR = re.compile(
    r"((tr(ack)?|ch|\d[sd])[ _-]?(1[ _-]?2|3[ _-]?4|5[ _-]?6|7[ _-]?8|l[ _-]?r|mic|mix)|(^|[ _-])(lr|ms|xy|mix))$"
)
"""How recorders name a stereo track, as in ZOOM0001_TrLR and TASCAM_0001S34."""


def are_tracks(parts: Sequence[Recording]) -> bool:
    """Whether files are one take, if nobody has said so. Stereo ones need their names or a time code to show it."""
    if all(part.channels == 1 for part in parts):
        return True
    named = all(part.channels == 1 or _PAIR.search(Path(part.name).stem.lower()) for part in parts)
    starts = {part.timecode and part.timecode.samples for part in parts}
    return _could_be_tracks(parts) and (named or (len(starts) == 1 and all(starts)))


def _could_be_tracks(parts: Sequence[Recording]) -> bool:
    shapes = {(part.sample_rate, part.expected_frames) for part in parts}
    return len(shapes) == 1 and all(part.channels <= 2 for part in parts)


def side_by_side(parts: Sequence[Recording], in_step: bool) -> Recording:
    """Stack files, after checking that they can be the tracks of one take.

    Unless they are `in_step`, they may come from different recorders, and are brought to the highest of their rates.
    Stereo files of any length may then stand beside mono ones.
    """
    if len(parts) == 1:
        return parts[0]
    are_guests = not in_step and {part.channels for part in parts} == {1, 2}
    for part in parts:
        if part.channels != 1 and not (are_guests or _could_be_tracks(parts)):
            raise InputError(
                "Several files make one recording only if each is mono, or all are mono or stereo tracks of one "
                f"length, but {part.name} has {part.channels} channels. To enhance each file on its own, name a folder "
                "as the output. If one follows the other, add --join."
            )
        if in_step:
            _refuse_other_rate(parts[0], part, "The microphones of an array share one clock.")
    sample_rate = max(part.sample_rate for part in parts)
    return stacked([_at_rate(part, sample_rate) for part in parts], in_step)


def _at_rate(part: Recording, sample_rate: int) -> Recording:
    if part.sample_rate == sample_rate:
        return part
    from hearbeam.stft.resampling import resampled  # with numba, which reading does not need

    def blocks(frames: int) -> Iterator[Samples]:
        return resampled(part.blocks(frames), part.sample_rate, sample_rate)

    expected = part.expected_frames and part.expected_frames * sample_rate // part.sample_rate
    return dataclasses.replace(part, sample_rate=sample_rate, expected_frames=expected, _blocks=blocks, timecode=None)


def stacked(parts: Sequence[Recording], in_step: bool) -> Recording:
    """Put the channels of recordings of one rate side by side, and pad the shorter ones with silence.

    With `in_step`, the parts are meant to start together, so it warns if their lengths differ.
    """
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    edges = np.cumsum([0, *(part.channels for part in parts)]).tolist()

    def blocks(frames: int) -> Iterator[Samples]:
        lengths = np.zeros(len(parts), int)
        streams = [part.blocks(frames) for part in parts]
        ended = np.zeros((0, 1), np.float32)
        while any(map(len, pieces := [next(stream, ended) for stream in streams])):
            block = np.zeros((max(map(len, pieces)), edges[-1]), np.float32)
            for k, piece in enumerate(pieces):
                block[: len(piece), edges[k] : edges[k + 1]] = piece
                lengths[k] += len(piece)
            yield block
        if in_step and (missing := np.ptp(lengths)):
            short, long = (parts[int(k)].name for k in (lengths.argmin(), lengths.argmax()))
            warn(
                f"{short} is {missing} samples shorter than {long}, and was padded with silence. "
                "Check that the files start at the same instant."
            )

    expected = max(part.expected_frames or 0 for part in parts) or None
    name = _name_for(parts)
    return dataclasses.replace(first, name=name, channels=edges[-1], expected_frames=expected, _blocks=blocks)


def joined(parts: Sequence[Recording], in_step: bool) -> Recording:
    """End to end: by their time codes, if those differ, and files with the same one are the tracks of one part."""
    starts = [part.timecode.samples for part in parts if part.timecode]
    if len(starts) == len(parts) and len(set(starts)) > 1:
        day = 86400 * parts[0].sample_rate
        midnight = (min(starts) + max(starts)) // 2 if max(starts) - min(starts) > day / 2 else 0
        times = sorted(set(starts), key=lambda start: (start - midnight) % day)
        tracks = ([part for part, start in zip(parts, starts, strict=True) if start == time] for time in times)
        parts = [side_by_side(each, in_step) for each in tracks]
        for (before, start), (after, end) in itertools.pairwise(zip(parts, times, strict=True)):
            gap_s = ((end - start - (before.expected_frames or 0) + day / 2) % day - day / 2) / before.sample_rate
            if abs(gap_s) > 0.05:
                warn(f"By its time code, {after.name} starts {gap_s:+.2f} s from the end of {before.name}.")
    for part in parts:
        _refuse_other_rate(parts[0], part, "--join takes the parts of one recording.")
        if part.channels != parts[0].channels:
            raise InputError(
                f"{parts[0].name} has {parts[0].channels} channels, but {part.name} has {part.channels}. "
                "--join takes the parts of one recording."
            )
    if len(parts) == 1:
        return parts[0]

    def blocks(frames: int) -> Iterator[Samples]:
        return (block for part in parts for block in part.blocks(frames))

    expected = sum(part.expected_frames or 0 for part in parts) or None
    name = _name_for(parts)
    return dataclasses.replace(parts[0], name=name, expected_frames=expected, _blocks=blocks, picture=None)


def _name_for(parts: Sequence[Recording]) -> str:
    return " to ".join(dict.fromkeys([parts[0].name, parts[-1].name]))


def _refuse_other_rate(first: Recording, part: Recording, reason: str) -> None:
    if part.sample_rate != first.sample_rate:
        raise InputError(
            f"{first.name} is at {first.sample_rate} Hz, but {part.name} is at {part.sample_rate} Hz. {reason}"
        )


def without_mixes(recording: Recording, array: Array) -> Recording:
    """If that leaves just the array's microphones. One file in the device's own layout is left alone."""
    if array.channel_count is None or recording.channels <= len(array):
        return recording
    if array_for(array, recording.channels).channel_count == recording.channels and len(recording.paths) < 2:
        return recording
    rest = recording.blocks()
    head = list[Samples]()
    head += itertools.islice(rest, round(LISTEN_S * recording.sample_rate / BLOCK_FRAMES))
    from hearbeam.offline.channels.mixes import (  # with SciPy and numba, which reading does not need
        mix_tracks,
        say_mixes,
    )

    mixes = mix_tracks(np.concatenate(head), recording.sample_rate)
    kept = [each for each in range(recording.channels) if each not in mixes]
    if len(kept) != len(array):
        return dataclasses.replace(recording, _blocks=lambda _: itertools.chain(head, rest))
    say_mixes(mixes)
    blocks = (block[:, kept] for block in itertools.chain(head, rest))
    return dataclasses.replace(recording, channels=len(kept), _blocks=lambda _: blocks)
