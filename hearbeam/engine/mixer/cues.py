"""What the mixer is told of the scene."""

from typing import NamedTuple

from hearbeam.kernels.layout import Reals

CUES = 7


class Cues(NamedTuple):
    values: Reals
    """(beams, cues, bands): inputs of the mixer's network."""
    voice: float
    """The probability that anybody talks."""
    favour: Reals
    """Added to the logarithm of each beam's votes."""
    voices_only: bool
    """Whether the network judges the beams. If not, any sound in them counts."""
    lowest_gate: float
    highest_gate: float
    """The network opens the gate as far as this, at most."""
