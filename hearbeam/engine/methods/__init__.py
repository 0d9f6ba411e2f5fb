"""The ways of turning statistics into weights. A method is one module and one line here."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hearbeam.engine.methods.interface import Method

METHODS = {
    "picmv": "picmv.PICMV",
    "rmvb": "rmvb.RMVB",
    "dtpak": "dtpak.DTPAK",
    "general-rank": "general_rank.GeneralRank",
    "steering-estimation": "steering_estimation.SteeringEstimation",
    "mvdr": "mvdr.MVDR",
    "mpdr": "mpdr.MPDR",
    "superdirective": "fixed.Superdirective",
    "delay-and-sum": "fixed.DelayAndSum",
}
BASELINES = frozenset({"mpdr", "superdirective", "delay-and-sum"})
"""These take the array model as it is: the engine corrects neither the microphones' gains nor the voice's level."""


def load_method(name: str) -> "type[Method]":
    """Import a method only when it is used, which keeps start-up short."""
    module, attribute = METHODS[name].split(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
