"""Pick one voice out of a noisy room with a microphone array."""

import importlib
from typing import TYPE_CHECKING, Any

from hearbeam.errors import HearbeamWarning, InputError

if TYPE_CHECKING:
    from hearbeam.arrays import Array, Direction, load_array
    from hearbeam.engine.enhancer import Enhancer
    from hearbeam.engine.options import Options
    from hearbeam.live.enhancer import LiveEnhancer
    from hearbeam.live.messages import LiveError
    from hearbeam.offline.enhancing import enhance
    from hearbeam.offline.locating import locate
    from hearbeam.offline.separating import separate

    __version__: str

__all__ = [
    "Array",
    "Direction",
    "Enhancer",
    "HearbeamWarning",
    "InputError",
    "LiveEnhancer",
    "LiveError",
    "Options",
    "enhance",
    "load_array",
    "locate",
    "separate",
]

# Imported on first use, so that the command line and the solvers load only what they need.
_HOMES = {
    "Array": "arrays",
    "Direction": "arrays",
    "load_array": "arrays",
    "LiveEnhancer": "live.enhancer",
    "LiveError": "live.messages",
    "Enhancer": "engine.enhancer",
    "Options": "engine.options",
    "enhance": "offline.enhancing",
    "locate": "offline.locating",
    "separate": "offline.separating",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("hearbeam")
    if name not in _HOMES:
        raise AttributeError(f"module 'hearbeam' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hearbeam.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
