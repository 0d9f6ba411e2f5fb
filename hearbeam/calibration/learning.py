"""The microphones' gains and the talker's response, from a recording of that talker.

Gains count in every direction. Each is the microphone's level from 200 Hz to 2 kHz, against what the array's model
expects of the talker and their reverberation, so a head's shadow is not taken for a gain.

The talker's response takes up what gains cannot, such as a housing or microphones that are not quite where the
drawing says. It is learnt from the onsets of speech, where the direct sound is ahead of its echoes, from about 700 Hz
to 7.2 kHz. It counts in full when the beam is aimed within 10° of where it was learnt, and not at all beyond 20°. The
adaptive methods start from it and go on learning; the fixed beams use it as it is.
"""

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.array import MAX_GAIN_DB
from hearbeam.arrays.learnt import LearntTarget
from hearbeam.arrays.models import normalised
from hearbeam.calibration.excerpt import Excerpt, coherence

GAIN_BAND_HZ = (200, 2000)
SENSOR_NOISE = 0.01
SMOOTHING_HZ = 250
"""Finer detail belongs to the room, not to the array."""
TRUSTED_FROM_HZ = 700
"""Longer waves hardly notice a housing or a few millimetres. What departs from the model there is mostly the room."""
MODEL_FRAMES = 2
"""The model counts for as much as this many frames with a clear onset."""


def learn_gains_db(excerpt: Excerpt, array: Array, direction: Direction) -> Floats:
    """Each microphone's level against what the talker and their reverberation should give it. The median gain is 0."""
    band = excerpt.band(*GAIN_BAND_HZ)
    heard = excerpt.covariance(excerpt.loud)[band]
    wave = array.response(excerpt.frequencies_hz[band], unit_vectors(*direction))
    direct = normalised(wave[:, :, None] * wave[:, None].conj())
    diffuse = normalised(array.diffuse_covariance(excerpt.frequencies_hz[band]))
    rooms = [diffuse + share * (direct - diffuse) for share in np.linspace(0, 1, 11)]
    room = min(rooms, key=lambda room: np.linalg.norm(coherence(room) - coherence(heard)))
    excess_db = 10 * np.log10(np.einsum("fii->fi", heard).real / np.einsum("fii->fi", room).real)
    gains_db = array.gains_db + np.median(excess_db - excess_db.mean(axis=1, keepdims=True), axis=0)
    return np.clip(gains_db - np.median(gains_db), -MAX_GAIN_DB, MAX_GAIN_DB).round(2) + 0


def learn_target(excerpt: Excerpt, array: Array, heard: Direction, filed_as: Direction) -> LearntTarget:
    """The talker's response, leaning on the model for `heard` wherever the recording says little."""
    frequencies_hz = excerpt.frequencies_hz
    background = normalised(array.diffuse_covariance(frequencies_hz)) + SENSOR_NOISE * np.eye(len(array))
    response = _strongest_wave(excerpt.covariance(excerpt.onsets), background)
    modelled = array.steering(frequencies_hz, unit_vectors(*heard))
    # Relative to the model, a response changes slowly enough with frequency for neighbouring bins to be pooled.
    ratio = _times_reference(response) / _times_reference(modelled)
    nearness = np.exp(-0.5 * ((frequencies_hz[:, None] - frequencies_hz) / SMOOTHING_HZ) ** 2)
    weights = nearness / nearness.sum(axis=1, keepdims=True) * excerpt.onsets.sum(axis=1)
    pooled = weights @ ratio + MODEL_FRAMES
    trust = frequencies_hz[:, None] ** 2 / (frequencies_hz[:, None] ** 2 + TRUSTED_FROM_HZ**2)
    learnt = modelled * (1 + trust * (pooled / pooled[:, :1] - 1))
    return LearntTarget.from_response(filed_as, 2 * excerpt.step_hz, learnt[::2])


def _times_reference(response: Complexes) -> Complexes:
    """a·ā₀/‖a‖², which has lost the arbitrary scale and phase, and stays small where the reference hears little."""
    return response * response[:, :1].conj() / np.vecdot(response, response)[:, None]


def _strongest_wave(covariance: Complexes, background: Complexes) -> Complexes:
    """Covariance whitening: the response that stands out most from the background, as (bins, microphones)."""
    factor = np.linalg.cholesky(background)
    whitening = np.linalg.inv(factor)
    return (factor @ np.linalg.eigh(whitening @ covariance @ whitening.conj().mT)[1][..., -1:])[..., 0]
