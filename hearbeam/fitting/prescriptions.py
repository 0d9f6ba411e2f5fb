"""From an audiogram to gains."""

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.fitting.audiogram import Audiogram
from hearbeam.fitting.gain_table import HIGHEST_DB_SPL, Band, GainTable, band_shapes

BANDS_HZ = 250.0, 500.0, 1000.0, 2000.0, 4000.0, 6000.0
NAL_R_OFFSETS_DB = -17, -8, 1, -1, -2, -2
SEVERE_SUM_DB = 180
"""Above this sum of the losses at 500, 1000 and 2000 Hz, the gain rises faster, as in NAL-RP."""
NORMAL_DB_HL = 20
"""An ear with no threshold above this gets no gain. The formula would give it up to 10 dB."""

CONVERSATION_DB_SPL = 65
KNEE_DB_SPL = 40
"""Both are levels of speech as a whole."""
HIGHEST_RATIO = 2.0
HIGHEST_RATIO_DB_HL = 60
"""The compression ratio rises from 1 with no loss to the highest at this loss."""

SPEECH_HZ = 100, 160, 250, 500, 1000, 2000, 4000, 8000, 12000
SPEECH_DB_PER_HZ = 22.0, 32.41, 34.75, 34.27, 25.01, 17.32, 9.33, 1.13, -10.0
SPEECH_DB_SPL = 62.35
"""The spectrum level of speech at normal effort in ANSI S3.5-1997, extended at both ends, and its whole level."""


def nal_r_gains_db(audiogram: Audiogram) -> Floats:
    """(ears, BANDS_HZ): the insertion gain of Byrne and Dillon (1986), with none below zero."""
    losses = audiogram.losses_db(BANDS_HZ)
    total = losses[:, 1:4].sum(axis=1, keepdims=True)
    shared = 0.05 * np.minimum(total, SEVERE_SUM_DB) + 0.116 * np.maximum(total - SEVERE_SUM_DB, 0)
    return np.maximum(shared + 0.31 * losses + NAL_R_OFFSETS_DB, 0) * _has_loss(audiogram)


def nal_r(audiogram: Audiogram) -> GainTable:
    """The same gain at every level."""
    gains = zip(BANDS_HZ, *nal_r_gains_db(audiogram).tolist(), strict=True)
    return GainTable(tuple(Band(hertz, (0.0,), (left,), (right,)) for hertz, left, right in gains))


def compressive(audiogram: Audiogram) -> GainTable:
    """NAL-R's gain for conversational speech, more for softer sound down to a knee, and less for louder sound."""
    ratios = 1 + (HIGHEST_RATIO - 1) * np.clip(audiogram.losses_db(BANDS_HZ) / HIGHEST_RATIO_DB_HL, 0, 1)
    slopes = (1 - 1 / ratios) * _has_loss(audiogram)
    usual_gains = nal_r_gains_db(audiogram)
    speech_db = np.arange(KNEE_DB_SPL, HIGHEST_DB_SPL + 1.0)
    bands = []
    for k, usual_db in enumerate(speech_levels_db(BANDS_HZ)):
        louder_db = speech_db - CONVERSATION_DB_SPL
        left, right = np.maximum(usual_gains[:, k, None] - slopes[:, k, None] * louder_db, 0).tolist()
        bands.append(Band(BANDS_HZ[k], tuple((usual_db + louder_db).tolist()), tuple(left), tuple(right)))
    return GainTable(tuple(bands))


PRESCRIPTIONS = {"compressive": compressive, "nal-r": nal_r}


def speech_db_per_hz(frequencies_hz: Floats) -> Floats:
    """Of conversational speech."""
    return np.interp(np.log(frequencies_hz), np.log(SPEECH_HZ), SPEECH_DB_PER_HZ) + CONVERSATION_DB_SPL - SPEECH_DB_SPL


def speech_levels_db(centres_hz: tuple[float, ...]) -> Floats:
    """Its level in each band, in dB SPL."""
    hertz = np.arange(SPEECH_HZ[0], SPEECH_HZ[-1], dtype=float)
    return 10 * np.log10(band_shapes(centres_hz, hertz) @ 10 ** (speech_db_per_hz(hertz) / 10))


def _has_loss(audiogram: Audiogram) -> np.ndarray:
    """(ears, 1)"""
    return np.array([[max(loss for _, loss in points) > NORMAL_DB_HL] for points in audiogram])
