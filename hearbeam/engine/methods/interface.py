"""What a method is given, and what it must do."""

from typing import NamedTuple, Protocol

from hearbeam.engine.aim import Aim
from hearbeam.kernels.layout import Matrix, Vector


class Statistics(NamedTuple):
    """What the engine has learnt, per bin, in float32. Methods only read it."""

    noise: Matrix
    """Covariance of everything but the target: positive definite, with a trace near the number of microphones."""
    noise_factor: Matrix
    """Its Cholesky factor."""
    steering: Vector
    """The target's learnt response, 1 at the reference microphone."""
    target: Matrix
    """The target's covariance, reverberation included, with a trace equal to the number of microphones."""
    snapshot: Vector
    """The latest frame of the microphones, at an arbitrary level."""


class Method(Protocol):
    """Turns statistics into weights, some sixty times a second."""

    def __init__(self, aim: Aim) -> None:
        """Allocate everything. Settings that cannot work raise an `InputError` that names them."""

    def steer(self, aim: Aim) -> None:
        """Take other directions or settings for the same microphones and bins, keeping any warm start."""

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        """Write finite weights that pass the target with a gain of exactly 1."""
