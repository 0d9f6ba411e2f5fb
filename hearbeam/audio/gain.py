"""The output's gain, as flags, settings files and live sound's controls give it."""

from typing import Any, Literal

from hearbeam.errors import InputError

MIN_GAIN_DB = -60
MAX_GAIN_DB = 30
GAIN_RANGE = f"{MIN_GAIN_DB} to {MAX_GAIN_DB}"


def parse_gain(value: Any) -> float | Literal["auto"]:
    """Return a gain in decibels, or "auto" for automatic gain control."""
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if isinstance(value, bool) or not isinstance(value, int | float) or not MIN_GAIN_DB <= value <= MAX_GAIN_DB:
        raise InputError(f"A gain is from {GAIN_RANGE} dB, or 'auto', not {value!r:.60}.")
    return float(value)
