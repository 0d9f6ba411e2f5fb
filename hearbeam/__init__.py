"""Pick one voice out of a noisy room with a microphone array."""

import importlib
from typing import TYPE_CHECKING, Any

from hearbeam.errors import HearbeamWarning, InputError

if TYPE_CHECKING:
    from hearbeam.arrays import Array, Direction, load_array
    from hearbeam.audio.live.enhancer import LiveEnhancer
    from hearbeam.audio.live.messages import LiveError
    from hearbeam.engine.enhancer import Enhancer
    from hearbeam.engine.offline import enhance
    from hearbeam.engine.tracking.locator import locate

__all__ = [
    "Array",
    "Direction",
    "Enhancer",
    "HearbeamWarning",
    "InputError",
    "LiveEnhancer",
    "LiveError",
    "enhance",
    "load_array",
    "locate",
]

# Imported on first use, so that the command line and the solvers load only what they need.
_HOMES = {
    "Array": "arrays",
    "Direction": "arrays",
    "load_array": "arrays",
    "LiveEnhancer": "audio.live.enhancer",
    "LiveError": "audio.live.messages",
    "Enhancer": "engine.enhancer",
    "enhance": "engine.offline",
    "locate": "engine.tracking.locator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hearbeam' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hearbeam.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
