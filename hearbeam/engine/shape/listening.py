"""When to listen and when to judge, for whatever learns from the evidence in a running stream."""

from typing import NamedTuple

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.engine.shape.evidence import FRAMES, Evidence
from hearbeam.engine.tuning import ShapeTuning
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

FIRST_VERDICT_S = 1.0
SETTLED_S = 8.0
"""Until so much has been heard, a verdict is due whenever the time has doubled. From then on, this often."""
SETTLED_EVERY = 4
"""And only one block in so many is heard."""
SURGE, SOONEST_S = 3.0, 0.25
"""A verdict is also due when the evidence's weight has grown by this factor, as when talk follows a silence."""


class Layout(NamedTuple):
    """What a stream takes its channels to be."""

    array: Array
    """It has an entry for every channel."""
    microphones: tuple[int, ...]
    """Those that beams may use. There are none unless they are an array of known shape."""
    mix: dict[int, float]
    """The channels to sum while there are no beams, with their gains. If it is empty, a microphone is passed on."""
    is_single: bool = False
    """There is only one microphone, so no beams are to come."""
    is_refinement: bool = False
    """It is so like the layout before that what the beams have learnt still holds."""


class Listener:
    """Takes blocks from a ring at fixed sample counts, so that nothing depends on the sizes of the caller's blocks."""

    def __init__(self, channels: int, bank: FilterBank, tuning: ShapeTuning) -> None:
        self._new_evidence = lambda: Evidence(channels, bank.sample_rate, tuning)
        self._every = FRAMES * bank.period
        self._number = 0
        self.forget()

    @property
    def is_settled(self) -> bool:
        return self._judged_s >= SETTLED_S

    def forget(self) -> None:
        """As when a channel has been turned over."""
        self.evidence = self._new_evidence()
        self._judged_s = 0.0
        self._judged_weight = float("inf")

    def block(self, ring: SampleRing, end: int) -> Samples | None:
        """The block that ends before sample number `end`, if one is due."""
        if end // self._every == self._number:
            return None
        self._number = end // self._every
        return ring.echo_free[:, ring.before(end, self.evidence.length)]

    def hear(self, block: Samples, *, may_rest: bool) -> bool:
        """Return whether a verdict is due."""
        if may_rest and self.is_settled and self._number % SETTLED_EVERY:
            return False
        evidence = self.evidence
        evidence.hear(block)
        since_s = evidence.heard_s - self._judged_s
        has_surged = since_s > SOONEST_S and evidence.weight > SURGE * self._judged_weight
        if since_s < min(max(self._judged_s, FIRST_VERDICT_S), SETTLED_S) and not has_surged:
            return False
        self._judged_s = evidence.heard_s
        self._judged_weight = evidence.weight
        return True
