"""What the page shows of a fitting: each ear's thresholds, and how much of a conversation it lifts above them."""

from typing import Any

import numpy as np

from hearbeam.engine.hearing_aid import fitting_of
from hearbeam.engine.settings import Settings
from hearbeam.fitting.prescriptions import BANDS_HZ, speech_db_per_hz, speech_levels_db

NORMAL_THRESHOLD_DB_SPL = 11.4, 4.4, 2.4, -1.3, -5.4, 4.3
"""At `BANDS_HZ`, in a free field (ISO 389-7). These are 0 dB HL."""
THIRD_OCTAVE = 2 ** (1 / 6) - 2 ** (-1 / 6)


def audiogram_view(settings: Settings) -> dict[str, Any] | None:
    """Levels are in dB HL. Those of speech are of third octaves, at 65 dB SPL in all, and are worked out, not heard."""
    fitting = fitting_of(settings)
    if not (fitting and settings.audiogram):
        return None
    hertz = np.array(BANDS_HZ)
    speech_db = speech_db_per_hz(hertz) + 10 * np.log10(THIRD_OCTAVE * hertz) - NORMAL_THRESHOLD_DB_SPL
    centres_hz = tuple(band.frequency_hz for band in fitting.table.bands)
    gains_db = np.diagonal(fitting.gains_db(speech_levels_db(centres_hz)), axis1=1, axis2=2)
    if not settings.binaural:
        gains_db = np.tile(gains_db.min(axis=0), (2, 1))
    aided_db = speech_db + [np.interp(np.log(hertz), np.log(centres_hz), own) for own in gains_db]
    ears = zip(("left", "right"), settings.audiogram.losses_db(hertz), aided_db, strict=True)
    return {"frequencies_hz": BANDS_HZ, "speech_db": speech_db.round(1).tolist()} | {
        side: {"thresholds_db": thresholds.round(1).tolist(), "aided_db": aided.round(1).tolist()}
        for side, thresholds, aided in ears
    }
