"""Everything that a stream is made from. It never changes: a running stream can only be sent a `Command`."""

import dataclasses
import functools
from typing import Any, Self

from hearbeam.arrays import Array
from hearbeam.arrays.unknown import is_unknown
from hearbeam.engine.frontend.ahead import Log
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.postfilter.model import Model
from hearbeam.engine.scene.given_mask import GivenMask
from hearbeam.engine.scene.sources import Source
from hearbeam.engine.settings import Settings
from hearbeam.engine.shape.unknown_front import refuse_directions
from hearbeam.engine.spatial.headings import Headings
from hearbeam.engine.tuning import TUNING, Tuning
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank

FRAME_S = 0.048
"""Longer frames cancel more of an interferer's reverberation, but cost more: 64 ms gains 0.15 dB for a third more work.
32 ms saves a sixth to a third, but loses 0.25 dB in measured rooms and recovers more slowly from overload."""
FRAME_PER_LATENCY = 1.5


def filter_bank(sample_rate: float, latency_ms: float) -> FilterBank:
    return FilterBank.design(sample_rate, latency_ms, max(FRAME_S, FRAME_PER_LATENCY * latency_ms / 1000))


@dataclasses.dataclass(frozen=True, eq=False)
class Configuration:
    array: Array
    sample_rate: float
    settings: Settings
    """The user's, at the start."""
    _: dataclasses.KW_ONLY
    tuning: Tuning = TUNING
    model: Model | None = None
    """The post-filter's networks, in place of those that the settings name."""

    # What goes in
    playback: Playback | None = None
    """What a loudspeaker plays, whose echo is to be cancelled."""
    own_playback: Playback | None = None
    """The output as a device plays it, whose feedback is to be cancelled."""
    headings: Headings | None = None
    """A head tracker's record."""
    mask: GivenMask | None = None
    """The target's mask, in place of the estimated one."""
    talkers: tuple[Source, ...] = ()
    """Those whom an earlier pass over a recording found. Each gets a beam, in place of the settings' target."""
    log: Log | None = None
    """The verdicts of a front end that has run ahead. The stream then takes what came out of that front end."""
    signals: int = 1
    """How many signals go through. All but the first are shadows, which get its filters and influence nothing."""

    # What comes out
    mixes: bool = True
    """Without this, each beam has outputs of its own."""
    detects_speech: bool = False
    """Find out who is talking, even if the mixer has no need of it."""
    lists_talkers: bool = False
    """Locate talkers, even if the steering policy has no need of them."""

    fade_in_s: float = 0.0
    """A fitting's gain rises over this time."""

    threaded: bool = False
    """The two halves will run on two threads, and so cannot share their Fourier transforms."""

    def __post_init__(self) -> None:
        if self.learns_shape:
            refuse_directions(self.settings, has_heading=bool(self.headings))
        if self.settings.binaural and not self.array.positions_m.any():
            raise InputError(
                f"binaural needs a left and a right microphone, and {self.array.name} has none. Leave it out."
            )

    @functools.cached_property
    def bank(self) -> FilterBank:
        return filter_bank(self.sample_rate, self.settings.latency_ms)

    @property
    def ears(self) -> int:
        return 2 if self.settings.binaural else 1

    @property
    def learns_shape(self) -> bool:
        return is_unknown(self.array)

    @property
    def is_offline(self) -> bool:
        return self.log is not None

    @property
    def has_file_post_filter(self) -> bool:
        """Then the stream leaves out its causal network, and gives out what the network for files needs."""
        return self.is_offline and self.settings.post_filter_kind == "learned" and self.settings.post_filter_db > 0

    def changed(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)
