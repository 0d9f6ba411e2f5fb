"""What a beam hands to its method."""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.kernels.layout import Matrix, Vector


class Statistics(NamedTuple):
    """What the engine has learnt, per bin, in float32. Methods only read it."""

    noise: Matrix
    """Covariance of everything but the target: positive definite, with a trace near the number of microphones."""
    noise_factor: Matrix
    """Its Cholesky factor."""
    steering: Vector
    """The target's relative transfer function (RTF): 1 at the reference microphone."""
    target: Matrix
    """The target's covariance, reverberation included, with a trace equal to the number of microphones."""
    snapshot: Vector
    """The latest frame of the microphones, at an arbitrary level."""
    interferers: Complexes = np.zeros((0, 0, 0), complex)
    """For each interferer, what has been learnt of their response over what the model says, entry by entry, as
    (bins, microphones, interferers). It is empty if nothing has been, and is replaced when it changes."""
