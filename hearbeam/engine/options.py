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
    interferer_level_db: float | None
    steering_vectors: Literal["learnt", "model"]
    audiogram: str | os.PathLike[str] | Mapping[str, Any] | None
    listener: str | None
    fitting: str | os.PathLike[str]
    input_full_scale_db_spl: float
    output_full_scale_db_spl: float
    max_output_db_spl: float
