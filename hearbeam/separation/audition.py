"""The first hearing of a recording, to find out who is in it. What the front end made of it is kept for the second."""

from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.array import MAX_MICROPHONES
from hearbeam.arrays.models import FreeField
from hearbeam.arrays.samples import array_for, microphone_samples
from hearbeam.doa.locator import Survey
from hearbeam.engine.frontend.ahead import Ahead
from hearbeam.engine.frontend.echo.far_end import near_end_only
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.offline import FILE_LATENCY_MS
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.headings import Headings
from hearbeam.engine.stream import Stream, filter_bank
from hearbeam.errors import InputError
from hearbeam.separation.alignment import aligned
from hearbeam.separation.roster import Roster
from hearbeam.separation.talkers import Found


class Audition:
    """Reads all the blocks when it is made. The samples wait in `scratch`, not in memory.

    Attributes:
        array: Without one it is blind, and makes one up for the channels that are of use.
        gains: By which those were brought to like levels.
        survey: Of directions, unless it is blind.
    """

    def __init__(
        self,
        blocks: Iterable[ArrayLike],
        channels: int,
        sample_rate: float,
        array: Array | None,
        settings: Settings,
        scratch: IO[bytes],
        playback: Playback | None = None,
        headings: Headings | None = None,
    ) -> None:
        bank, self._scratch, self._chunks = filter_bank(sample_rate, FILE_LATENCY_MS), scratch, 0
        self.sample_rate = rate = bank.sample_rate
        self.array = given = array_for(array, channels) if array else unknown_array(channels)
        samples: Iterable[Samples] = (microphone_samples(block, given) for block in blocks)
        self.gains = np.ones(len(given), np.float32)
        if not array:
            self.gains, samples = aligned(samples, rate)
            self.array = unknown_array(len(self.gains))
        self.roster = Roster(len(self.array), rate)
        self.survey = Survey(self.array, rate, None, headings.at if headings else None) if array else None
        self._ahead = Ahead(self.array, bank, settings, 1, playback)
        self._ahead.front_end.alarms.absences = bool(array)
        for taps in self._ahead.cleaned(block[None] for block in samples):
            near = near_end_only(taps[:, 0], rate)
            if not headings:  # the roster knows a talker by a response that stays the same
                self.roster.add(near)
            if self.survey:
                self.survey.add(near, taps[2, 0] if playback else None)
            np.save(scratch, taps)
            self._chunks += 1

    def stream(self, found: Found, settings: Settings, *, mixes: bool) -> Stream:
        """With a beam on each talker, for the `stored` samples."""
        changes = {"target": found.talkers[0], "also": found.talkers[1:], "interferers": found.others}
        settings = settings.changed(**changes, **{} if self.survey else {"direction_tolerance_deg": 0})
        return Stream(found.array, self.sample_rate, settings, mixes=mixes, log=self._ahead.log)

    def stored(self) -> Iterator[Samples]:
        self._scratch.seek(0)
        for _ in range(self._chunks):
            yield np.load(self._scratch)


def unknown_array(channels: int) -> Array:
    if channels == 1:
        raise InputError(
            f"The recording is mono: hearbeam takes 2 to {MAX_MICROPHONES} channels, and this has 1. "
            "If each microphone has its own file, name them all, or their folder."
        )
    if not 2 <= channels <= MAX_MICROPHONES:
        shape = " Audio is shaped (samples, channels)." if channels > 256 else ""
        raise InputError(f"Without an array it takes 2 to {MAX_MICROPHONES} channels, and this has {channels}.{shape}")
    return Array._without_positions(FreeField(), channels, "the recording")
