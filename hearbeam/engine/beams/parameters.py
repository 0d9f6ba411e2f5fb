"""The beams as the audio half applies them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.kernels.layout import Reals


class BeamParameters(NamedTuple):
    weights: Reals
    """w, as (beams, microphones, 2, bins). It is zero for a microphone that is left out."""
    ears: Reals
    """(beams, ears, 2, bins): the factor that turns wᴴx into the target as that ear's microphone hears them."""
    ear_microphones: NDArray[np.intp]
    """(beams, ears)"""
    reference: int
    """The reference microphone."""
    falls_back: bool
    kept: Reals = np.zeros((0, 0, 0, 0), np.float32)
    """(ears, microphones, 2, bins): weights for the interferers who are kept. It is empty if none are."""
