"""The settings as keyword arguments, for type checkers and editors. `Settings` says what each means, and checks it."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from hearbeam.engine.registry import MethodFunction


class Options(TypedDict, total=False):
    method: str | MethodFunction
    also: Sequence[Any]
    interferers: Sequence[Any]
    latency_ms: float
    post_filter_db: float
    post_filter_kind: Literal["learned", "classic"]
    post_filter_model: str | os.PathLike[str] | None
    dereverb: bool | None
    direction_tolerance_deg: float
    gain_tolerance_db: float
    follow: bool
    auto_interferers: bool
    binaural: bool
    ambience: float
    picmv: Mapping[str, Any]
