"""A beam as the audio half applies it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.kernels.layout import Vector


class Filter(NamedTuple):
    """For all microphones and bins."""

    weights: Vector
    """w, zero for a microphone that is left out."""
    ears: Vector
    """Per output, the factor that turns wᴴx into the target as that output's microphone hears it."""
    ear_microphones: NDArray[np.intp]
    reference: int
    falls_back: bool
    """Whether it gives way to the reference microphone where it is far louder."""
