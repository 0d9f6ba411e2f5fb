"""What the post-filter is told of the beam before it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.kernels.layout import Reals, Vector

NO_ECHO = np.zeros((0, 0), np.float32)


class Guide(NamedTuple):
    """Over the adaptive bins."""

    blocking: Vector
    """The blocking and whitening matrices, from `wiener.set_blocking`."""
    mask: Reals
    """The target's, in the latest frame that was learnt from."""
    high_snr: float
    """From 0 for a talker in noise to 1 for one whose long-term SNR is high."""
    pace: float
    """From 1 while the talker talks to 0 in a long pause."""
    is_idle: bool
    """Whether it is on a sector in which nobody talks, and may be measured less often."""
    microphones: NDArray[np.intp]
    """Those in use."""
    lowest_gain: float
    """The post-filter's floor; 1 turns it off."""
    learned: bool
    """Whether the post-filter is the network."""
    echo: Reals
    """Per band, the share of the echo's estimate that is left, and the noise's power. It is empty without an echo."""
