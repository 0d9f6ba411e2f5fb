"""What the adaptation half hands to the audio half."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Vector


class Beam(NamedTuple):
    """A finished filter for all microphones and bins. It never changes once published, so one assignment swaps it."""

    weights: Vector
    """w, zero for a microphone that is left out."""
    ears: Vector
    """Per output, the target's response there relative to the reference microphone."""
    residual: Packed
    """Over the adaptive bins, the quadratic form that estimates from a frame how much noise is left in wᴴx."""
    dry_microphones: NDArray[np.intp]
    """Per output, the microphone whose unprocessed sound is mixed in."""
    ambience: float
    """The share of that sound."""
    lowest_gain: float
    """The post-filter's floor; 1 turns it off."""
