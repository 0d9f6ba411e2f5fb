"""What a method must do, and how one is loaded."""

import importlib
from typing import Protocol

from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.registry import METHODS, MethodFunction
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.layout import Vector


class Method(Protocol):
    """Turns statistics into weights, some sixty times a second."""

    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        """Allocate everything. Settings that cannot work raise an `InputError` that names them."""

    def steer(self, aim: Aim, settings: Settings) -> None:
        """Take other directions or settings for the same microphones and bins, keeping any warm start."""

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        """Write finite weights that pass the target with a gain of exactly 1."""


def load_method(name: str | MethodFunction) -> type[Method]:
    """Import a method only when it is used, which keeps start-up short."""
    module, attribute = ("own.Own" if callable(name) else METHODS[name]).split(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
