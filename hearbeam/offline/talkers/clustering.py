"""Blind masks for a stretch of a recording: the starting points for the cACGMM's batch driver.

The mixture weights start from the seeds. A seed may hold only a talker's hisses, and its class then
takes someone else's low frequencies. So each class's delays between the microphones are measured, and the model starts
again from those, which hold in every bin. Sources that are never alone are added by their delays. Unlike AuxIVA, this
allows more talkers than microphones.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.scene.batch import Stretch
from hearbeam.offline.talkers.onsets import find_delays, unit
from hearbeam.offline.talkers.seeds import find_seeds
from hearbeam.offline.tuning import TalkerTuning

MOST_DIMENSIONS = 6
WHITENING_LOADING = 0.003
QUIET = 0.3
"""A bin with this share of its usual power counts half."""
SALIENT = np.float32(5)
"""A bin stands out from so many times its lower quartile on."""
NOISE_WEIGHT = 0.03
FIRST_ITERATIONS, ITERATIONS = 5, 8
FINER = 8
"""Delays are found to this fraction of a sample."""
DIRECT_SHARE = 0.7
"""Of a class's first covariance, along its delays."""
SAME = 0.8
"""The likeness of two classes' delays that makes them one source's."""
SURE = 0.11
"""The least strength of a source whose delays stand out."""


class Classes(NamedTuple):
    masks: Floats
    """(bins, classes, frames). The last class is the noise."""
    strengths: list[float]
    """Of the others' seeds."""
    salience: Floats
    """(bins, frames): from 0 in the steady background to 1 far above it."""


def cluster(spectra: Complexes, voiced: slice, tuning: TalkerTuning) -> Classes:
    """`spectra` is (bins, microphones, frames). The `voiced` bins decide who is heard in each frame."""
    power = _over_background(spectra) if tuning.levels_over_background else summed_power(spectra)
    power += np.float32(1e-30)
    loudness = power / (power + QUIET * np.exp(np.mean(np.log(power), axis=1, keepdims=True)))
    salience = np.maximum(1 - SALIENT * np.quantile(power, 0.25, axis=1, keepdims=True) / power, 0) ** 2
    even = spectra * np.sqrt(loudness / power)[:, None]
    whitener = _whitener(even)
    vectors = unit(whitener @ even)
    stretch = Stretch(vectors, loudness, voiced)
    covariances, delayed, strengths = _seeded(stretch, _outer(vectors), loudness, whitener, voiced)
    if spectra.shape[1] > 2 and max(strengths, default=0) < tuning.alone:  # with two, an echo's delay is as good
        for new in unit(whitener @ find_delays(spectra, whitener, voiced)).transpose(2, 0, 1)[..., None]:
            if (alike := _likeness(delayed[voiced], new[voiced])[:, 0]).max(initial=0) > SAME:
                strengths[alike.argmax()] = max(strengths[alike.argmax()], SURE)
            else:
                covariances, delayed = (
                    np.insert(covariances, -1, covariances[:, -1], axis=1),
                    np.concatenate([delayed, new], axis=-1),
                )
                covariances[:, -2] = _along(new.mT)[:, 0]
                strengths.append(SURE)
    if not strengths:
        return Classes(np.ones_like(loudness[:, None]), [], salience)
    weights: Floats = np.ones((len(strengths) + 1, spectra.shape[-1]), np.float32)
    return Classes(stretch.fit(covariances, weights, ITERATIONS)[0], strengths, salience)


def summed_power(spectra: Complexes) -> Floats:
    """‖x‖², from (bins, microphones, frames)."""
    parts = np.ascontiguousarray(spectra).view(np.float32)
    squares = np.einsum("fmt,fmt->ft", parts, parts)
    return squares[:, ::2] + squares[:, 1::2]


def _over_background(spectra: Complexes) -> Floats:
    """xᴴN⁻¹x, where N is the covariance of the quietest moments. A steady fan then hides no talker, however loud."""
    around = uniform_filter(summed_power(spectra), (17, 3))
    quiet = spectra * (around <= np.quantile(around, 0.25, axis=1, keepdims=True))[:, None]
    return summed_power(_whitener(quiet) @ spectra)


def _seeded(
    stretch: Stretch, outer: Floats, loudness: Floats, whitener: Complexes, voiced: slice
) -> tuple[Complexes, Complexes, list[float]]:
    """The covariances of the distinct seeds and of the noise, and the seeds' whitened delays and strengths."""
    if not (seeds := find_seeds(outer[voiced], loudness[voiced])):
        return _covariances(outer, loudness[:, None]), whitener[..., :0], []
    rows = [np.clip(seed.profile, 0, 1) ** 2 * (seed.strength / seeds[0].strength) ** 0.5 for seed in seeds]
    weights = np.array([*rows, np.full(outer.shape[-1], NOISE_WEIGHT)], np.float32) + np.float32(1e-3)
    masks = np.broadcast_to(weights / weights.sum(axis=0), (len(outer), *weights.shape))
    _, covariances = stretch.fit(_covariances(outer, masks * loudness[:, None]), masks[0], FIRST_ITERATIONS)
    delayed = unit(whitener @ _delays(whitener, covariances[:, :-1]))
    distinct = np.flatnonzero(~np.tril(_likeness(delayed[voiced], delayed[voiced]) > SAME, -1).any(axis=1))
    kept = covariances[:, [*distinct, -1]]
    kept[:, :-1] = _mended(kept[:, :-1], delayed[..., distinct].mT)
    return kept, delayed[..., distinct], [seeds[k].strength for k in distinct]


def _likeness(first: Complexes, second: Complexes) -> Floats:
    return np.mean(abs(first.conj().mT @ second) ** 2, axis=0)


def _along(delayed: Complexes) -> Complexes:
    size = delayed.shape[-1]
    return DIRECT_SHARE * size * delayed[..., None] * delayed[..., None, :].conj() + (1 - DIRECT_SHARE) * np.eye(size)


def _mended(covariances: Complexes, delayed: Complexes) -> Complexes:
    """Where a covariance does not lie along its class's delays, it gives way to one that does."""
    along, modelled = delayed[..., None] * delayed[..., None, :].conj(), _along(delayed)
    agreement = np.einsum("fkij,fkji->fk", covariances, along).real / np.linalg.eigvalsh(covariances)[..., -1]
    return modelled + agreement[..., None, None] * (covariances - modelled)


def _whitener(spectra: Complexes) -> Complexes:
    """Onto the strongest few axes of each bin."""
    values, vectors = np.linalg.eigh(spectra @ spectra.conj().mT)
    values, vectors = values[:, -MOST_DIMENSIONS:], vectors[..., -MOST_DIMENSIONS:]
    return (vectors / np.sqrt(abs(values) + WHITENING_LOADING * values[:, -1:] + 1e-20)[:, None]).conj().mT


def _delays(whitener: Complexes, covariances: Complexes) -> Complexes:
    """(bins, microphones, classes): the gain and delay at each microphone that fit a class's main axis best."""
    values, vectors = np.linalg.eigh(covariances)
    responses = np.linalg.pinv(whitener) @ vectors[..., -1].mT
    phases, powers = np.exp(1j * np.angle(responses * responses[:, :1].conj())), abs(responses) ** 2 + 1e-20
    pulses = np.fft.irfft(
        phases * (values[..., -1] - values[..., -2])[:, None], size := 2 * FINER * len(covariances), axis=0
    )
    peaks = abs(pulses).argmax(axis=0)[None]
    gains = np.sign(np.take_along_axis(pulses, peaks, 0)) * np.exp(np.mean(np.log(powers / powers[:, :1]), axis=0) / 2)
    return gains * np.exp(-2j * np.pi * np.arange(len(covariances))[:, None, None] * peaks / size)


def _outer(vectors: Complexes) -> Floats:
    """zzᴴ as (bins, entries, frames). Re + Im holds all of a Hermitian matrix, and keeps inner products."""
    real, imaginary = np.ascontiguousarray(vectors.real), np.ascontiguousarray(vectors.imag)
    outer = (real + imaginary)[:, :, None] * real[:, None]
    outer += (imaginary - real)[:, :, None] * imaginary[:, None]
    return outer.reshape(len(vectors), -1, vectors.shape[-1])


def _covariances(outer: Floats, weights: Floats) -> Complexes:
    """B ∝ Σu·zzᴴ, as (bins, classes, size, size)."""
    size = round(outer.shape[1] ** 0.5)
    sums = (weights @ outer.mT).reshape(*weights.shape[:2], size, size)
    sums *= size / (np.einsum("...ii", sums)[..., None, None] + 1e-20)
    return (sums + sums.mT) / 2 + 0.5j * (sums - sums.mT)
