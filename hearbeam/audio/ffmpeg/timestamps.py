"""One timeline for reading the sound and for copying the picture, which keeps the two in sync.

ffmpeg is told to keep the file's time stamps. They are shifted to start at zero, and an MPEG stream's jumps are closed.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hearbeam.audio.ffmpeg.discontinuities import find_jumps, packets_of
from hearbeam.audio.ffmpeg.programs import input_file
from hearbeam.audio.recording import Jump, Timeline
from hearbeam.errors import InputError

_MPEG_FORMATS = "mpegts", "mpeg"
_LONGEST_REORDERING_S = 5
_WRAP_S = 0.9 * 2**33 / 90000
"""MPEG's clock has 33 bits. ffmpeg takes a step back by this much for its wrapping around, and always alters it."""
_NUDGE_S = 1e-6
"""ffmpeg 4.4 and 5.1 replace an offset of exactly minus the start time with one for just the streams that they read."""


def timeline_of(path: Path, probed: dict[str, Any]) -> Timeline:
    """An MPEG stream is read through once, to find its jumps."""
    container = probed["format"]
    start_s = float(container.get("start_time", 0))
    if container.get("format_name") not in _MPEG_FORMATS:
        return Timeline(start_s, float(container.get("duration", 0)), is_mpeg=False, jumps={})
    streams = [each["index"] for each in probed["streams"] if each.get("codec_type") in ("audio", "video")]
    # ffmpeg adds a whole wrap to a part whose clock is earlier than the first part's. If the clock of a later part
    # then seems to wrap, the file is read again without that guess.
    for options in (), ("-correct_ts_overflow", "0"):
        jumps, end_s = find_jumps(packets_of(path, streams, options))
        if all(jump.from_s - jump.to_s < _WRAP_S for each in jumps.values() for jump in each):
            return Timeline(start_s, max(end_s - start_s, 0), is_mpeg=True, jumps=jumps, input_options=options)
    raise InputError(f"The time stamps of {path} both jump and wrap around. If it is joined files, use each by itself.")


def timed_input(path: Path, timeline: Timeline) -> list[str]:
    """Return the words that open a file with its time stamps starting at zero.

    MPEG and AVI leave out some presentation time stamps. ffmpeg generates them, since Matroska needs them all.
    """
    offset_s = _NUDGE_S - timeline.start_s
    return [
        "-copyts",
        "-itsoffset",
        f"{offset_s:.6f}",
        "-fflags",
        "+genpts",
        *timeline.input_options,
        *input_file(path),
    ]


def closing_jumps(timeline: Timeline, index: int, output_stream: str, ticks_per_s: int) -> list[str]:
    """Return the words that close the jumps of the source's stream `index`, on its way to an output stream like "a:0".

    The bitstream filter `setts` evaluates an expression for each packet. `ticks_per_s` is the time base that the muxer
    uses for the stream. ffmpeg 4.4 and 5.1 mix two units in the filter unless they are told it beforehand.
    """
    if not (jumps := timeline.jumps.get(index)):
        return []
    offset = f"{_offset_s(jumps, timeline.start_s)}/TB"
    # A reordered frame that is decoded before a jump and shown after it would otherwise keep the jump.
    reordering = f"(PTS-DTS)*{_exceeds(_LONGEST_REORDERING_S, 'abs(PTS-DTS)*TB')}"
    retiming = f"setts=pts=DTS+{reordering}+{offset}:dts=DTS+{offset}"
    return [f"-time_base:{output_stream}", f"1/{ticks_per_s}", f"-bsf:{output_stream}", retiming]


def _offset_s(jumps: Sequence[Jump], start_s: float) -> str:
    """Return an expression for a packet's offset, which is the sum of the corrections for the jumps before it.

    The filter's count of packets, N, falls behind wherever ffmpeg drops a damaged one. So on the approach to a jump,
    the time stamp tells whether it has happened.
    """
    terms = []
    for jump in jumps:
        midpoint_s = round((jump.from_s + jump.to_s) / 2 - start_s, 3)
        has_crossed = _exceeds("DTS*TB", midpoint_s) if jump.to_s > jump.from_s else _exceeds(midpoint_s, "DTS*TB")
        is_near = _exceeds("N", jump.packet - jump.approach - 1)
        is_past = _exceeds("N", jump.packet - 1)
        terms.append(f"({jump.correction_s:.6f})*sgn({is_past}+{is_near}*{has_crossed})")
    return _sum(terms)


def _exceeds(value: str | float, limit: str | float) -> str:
    """Return the equivalent of `gt(value,limit)`, since ffmpeg 4.4 allows no comma in a bitstream filter's options."""
    return f"not(1-sgn({value}-({limit})))"


def _sum(terms: Sequence[str]) -> str:
    """Add in pairs, since ffmpeg limits the depth of an expression."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return f"({_sum(terms[:half])}+{_sum(terms[half:])})"
