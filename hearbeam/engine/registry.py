"""The methods by name, and the class in `methods` that carries each out. A method is one module and one line here."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from hearbeam.aliases import Complexes

MethodFunction = Callable[[Complexes, Complexes], ArrayLike]
"""A caller's own method, from R as (bins, M, M) and a as (bins, M) to w as (bins, M). The output is wᴴx."""

METHODS = {
    "picmv": "picmv.PICMV",
    "rmvb": "rmvb.RMVB",
    "dtpak": "dtpak.DTPAK",
    "general-rank": "general_rank.GeneralRank",
    "steering-estimation": "steering_estimation.SteeringEstimation",
    "lcmv": "lcmv.LCMV",
    "mvdr": "mvdr.MVDR",
    "mpdr": "mpdr.MPDR",
    "superdirective": "fixed.Superdirective",
    "delay-and-sum": "fixed.DelayAndSum",
}
CONSTRAIN_INTERFERERS = "picmv", "lcmv"
"""The others suppress a named interferer only through the mask."""
BASELINES = frozenset({"mpdr", "superdirective", "delay-and-sum"})
"""These take the array model as it is: the engine corrects neither the microphones' gains nor the voice's level."""


def name_of(method: str | MethodFunction) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
