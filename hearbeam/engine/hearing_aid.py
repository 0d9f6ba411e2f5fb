"""The fitting that a set of settings calls for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hearbeam.arrays import Array
from hearbeam.engine.scene.orientation import is_worn
from hearbeam.engine.settings import Settings, is_gain_file
from hearbeam.errors import InputError
from hearbeam.fitting.compressor import Compressor, Fitting
from hearbeam.fitting.prescriptions import speech_levels_db

SPEECH_PEAKS_DB = 12
"""Above its long-term level."""


def with_ears(values: Mapping[str, Any], array: Array | None) -> dict[str, Any]:
    """A user's settings, in which a fitting implies two ears if the array has them and the user has not said."""
    is_fitted = values.get("audiogram") is not None or is_gain_file(values.get("fitting"))
    return ({"binaural": True} if is_fitted and array and has_two_ears(array) else {}) | dict(values)


def has_two_ears(array: Array) -> bool:
    sideways_m = array.positions_m[:, 1]
    return is_worn(array) and bool(sideways_m.min() < 0 < sideways_m.max())


def fitting_of(settings: Settings) -> Fitting | None:
    table = settings.gain_table
    levels_db = settings.input_full_scale_db_spl, settings.output_full_scale_db_spl, settings.max_output_db_spl
    return Fitting(table, *levels_db) if table else None


def compressor_for(settings: Settings, sample_rate: int, *, fade_in_s: float = 0.0) -> Compressor | None:
    fitting = fitting_of(settings)
    return Compressor(fitting, sample_rate, 1 + settings.binaural, fade_in_s=fade_in_s) if fitting else None


def is_starved(fitting: Fitting) -> bool:
    """Whether the maximum output or the limiter would hold down conversational speech all the time."""
    bands = fitting.table.bands
    speech_db = speech_levels_db(tuple(band.frequency_hz for band in bands))
    aided_db = np.array([level + band.gains_db(level).max() for band, level in zip(bands, speech_db, strict=True)])
    total_db = 10 * np.log10(np.sum(10 ** (aided_db / 10)))
    return bool(aided_db.max() > fitting.max_output_db or total_db > fitting.output_full_scale_db - SPEECH_PEAKS_DB)


def refuse_automatic_gain(settings: Settings) -> None:
    if settings.gain_table:
        raise InputError("A gain of auto would undo the fitting, which sets the level itself. Leave one out.")
