"""The microphones' gains and the talker's response, from a recording of that talker."""

import numpy as np

from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.array import MAX_GAIN_DB
from hearbeam.arrays.learnt import LearntTarget
from hearbeam.arrays.models import Complexes, Floats
from hearbeam.engine.aim import normalised
from hearbeam.engine.calibration.excerpt import Excerpt, coherence

GAIN_BAND_HZ = (200, 2000)
P = dict(w="onsets", smooth=100.0, prior=2.0, white=0.01, noise=0.0, diffuse=1.0)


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
    frequencies_hz, weights = excerpt.frequencies_hz, getattr(excerpt, P["w"])
    background = P["diffuse"] * normalised(array.diffuse_covariance(frequencies_hz)) + P["white"] * np.eye(len(array))
    background = background + P["noise"] * excerpt.covariance(1 - excerpt.loud**0.25)
    response = _strongest_wave(excerpt.covariance(weights), background)
    modelled = array.steering(frequencies_hz, unit_vectors(*heard))
    # Each bin's product with the reference, turned back by the model's, changes slowly enough to be averaged.
    response /= np.linalg.norm(response, axis=1, keepdims=True)
    unit = modelled / np.linalg.norm(modelled, axis=1, keepdims=True)
    cross = response * response[:, :1].conj() / (unit * unit[:, :1].conj())
    evidence = weights.sum(axis=1)
    nearness = np.exp(-0.5 * ((frequencies_hz[:, None] - frequencies_hz) / P["smooth"]) ** 2)
    nearness /= nearness.sum(axis=1, keepdims=True)
    pooled = nearness @ (evidence[:, None] * cross) + P["prior"]
    return LearntTarget.from_response(filed_as, 2 * excerpt.step_hz, (modelled * pooled)[::2])


def _strongest_wave(covariance: Complexes, background: Complexes) -> Complexes:
    """Covariance whitening: the response that stands out most from the background, as (bins, microphones)."""
    factor = np.linalg.cholesky(background)
    whitening = np.linalg.inv(factor)
    return (factor @ np.linalg.eigh(whitening @ covariance @ whitening.conj().mT)[1][..., -1:])[..., 0]
