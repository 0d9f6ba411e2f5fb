"""Finding where the time stamps of an MPEG stream jump, as they do where two files were put end to end.

The jumps divide a file into parts. All streams of a part get the same offset, so they stay in sync. ffmpeg's own
correction is not used, because it moves sound against picture at a join and takes a long gap in one stream for a jump.
"""

import collections
import itertools
import math
import re
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hearbeam.audio.ffmpeg.programs import FFPROBE, input_file, running
from hearbeam.audio.recording import Jump

_JITTER_S = 0.1
"""A smaller step backwards is not a jump."""
_LONGEST_DROPOUT_S = 10.0
"""A shorter step forwards is lost signal, and stays as a gap. This is ffmpeg's limit too."""
_INTERLEAVING_S = 2.0
"""For how long after one stream has jumped another may still have packets of the earlier part."""


class Packet(NamedTuple):
    stream: int
    number: int
    """Its place in its stream, from 0."""
    dts_s: float
    """The decoding time stamp."""
    duration_s: float


@dataclass(eq=False)
class _Part:
    """A stretch of the file in which one clock runs on. The dictionaries are by stream."""

    first_packets: dict[int, Packet] = field(default_factory=dict)
    last_packets: dict[int, Packet] = field(default_factory=dict)
    clock_s: float = 0.0
    """The time stamp of its newest packet."""
    offset_s: float = 0.0
    """What is added to its time stamps to make it follow the part before."""

    def add(self, packet: Packet) -> None:
        self.first_packets.setdefault(packet.stream, packet)
        self.last_packets[packet.stream] = packet
        self.clock_s = packet.dts_s

    @property
    def elapsed_s(self) -> float:
        return self.clock_s - min(each.dts_s for each in self.first_packets.values())


def packets_of(path: Path, streams: Sequence[int], input_options: Sequence[str]) -> Iterator[Packet]:
    """Yield the packets of these streams that have a time stamp, in the file's order. Nothing is decoded."""
    entries = "packet=stream_index,dts_time,duration_time"
    command = [*FFPROBE, "-of", "compact", "-show_entries", entries, *input_options, *input_file(path)]
    counters = {stream: itertools.count() for stream in streams}
    with running(command, stdout=subprocess.PIPE) as (process, _):
        for line in process.stdout:
            fields = dict(re.findall(rb"(\w+)=(-?[\d.]+)", line))
            stream = int(fields.get(b"stream_index", -1))
            if stream not in counters:
                continue
            number = next(counters[stream])
            if b"dts_time" in fields:
                yield Packet(stream, number, float(fields[b"dts_time"]), float(fields.get(b"duration_time", 0)))


def find_jumps(packets: Iterable[Packet]) -> tuple[dict[int, list[Jump]], float]:
    """Return each stream's jumps, and the time at which the file ends once they are closed.

    Each part is moved as close to the one before as it can be without any stream overlapping itself.
    """
    jumps = collections.defaultdict(list)
    latest: dict[int, _Part] = {}
    ends_s: dict[int, float] = {}
    for part in _parts(packets):
        overlaps_s = [ends_s[each.stream] - each.dts_s for each in part.first_packets.values() if each.stream in ends_s]
        part.offset_s = max(overlaps_s, default=0.0)
        for stream, last in part.last_packets.items():
            jump = _jump(stream, latest.get(stream), part)
            if jump.correction_s:
                jumps[stream].append(jump)
            latest[stream] = part
            ends_s[stream] = last.dts_s + last.duration_s + part.offset_s
    return dict(jumps), max(ends_s.values(), default=0.0)


def _jump(stream: int, before: _Part | None, after: _Part) -> Jump:
    """Return a stream's jump from one part to another. There is no part `before` if the stream starts here."""
    first = after.first_packets[stream]
    if before is None:
        return Jump(0, 0, first.dts_s, first.dts_s, after.offset_s)
    last = before.last_packets[stream]
    approach = (last.number - before.first_packets[stream].number) // 2
    if first.dts_s <= last.dts_s:
        rewound_packets = (last.dts_s - first.dts_s) / (last.duration_s or math.inf)
        approach = min(approach, int(rewound_packets / 3))
    return Jump(first.number, approach, last.dts_s, first.dts_s, after.offset_s - before.offset_s)


def _parts(packets: Iterable[Packet]) -> list[_Part]:
    parts: list[_Part] = []
    current: dict[int, _Part] = {}
    for packet in packets:
        part = _part_for(packet, current.get(packet.stream), parts[-1]) if parts else None
        if part is None:
            part = _Part()
            parts.append(part)
        part.add(packet)
        current[packet.stream] = part
    return parts


def _part_for(packet: Packet, own: _Part | None, newest: _Part) -> _Part | None:
    """Return the part that a packet belongs to, or None if it starts one. Its stream has so far been in `own`."""
    fits_newest = abs(packet.dts_s - newest.clock_s) <= _LONGEST_DROPOUT_S
    if own is None:
        return newest if fits_newest else None
    step_s = packet.dts_s - own.last_packets[packet.stream].dts_s
    if -_JITTER_S <= step_s <= _LONGEST_DROPOUT_S:
        return newest if fits_newest and newest.elapsed_s > _INTERLEAVING_S else own
    if step_s < 0 and own is newest:
        return None
    return newest if fits_newest else None
