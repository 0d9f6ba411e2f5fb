"""The spatial signatures of the sources in a whole recording, found blind.

One stretch after another is clustered, and each source in it is matched with those heard before by their response at
the microphones. What comes out is one response per talker for the whole recording, so nobody can change places.
"""

from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays import Array
from hearbeam.arrays.directions import Direction, direction_of
from hearbeam.arrays.models import normalised
from hearbeam.offline.talkers.clustering import Classes, cluster, summed_power
from hearbeam.offline.tuning import TalkerTuning
from hearbeam.stft.filterbank import ADAPTIVE_BAND_HZ, FilterBank, fast_size, hann
from hearbeam.threads import finished, in_background
from hearbeam.vad import voice_activity

FRAME_S, STRETCH_S, SHORTEST_S = 0.064, 20.0, 1.0
VOICED_HZ = 180, 4700
LOADING, WHITENING_LOADING = 0.003, 0.01
SAME = 0.45
"""The likeness of two responses, from 0 by chance to 1, that makes them one source's."""
MOST_SOURCES = 24
VOICE_SHARE = 0.35
"""Music and clatter beside talkers get up to a third, and a talker among others in real noise as little as 0.4."""
DOMINANT_FRAMES = 24
ABSENT = 0.003
"""A channel with less than this of its usual share of a frame's power did not hear the frame."""
CLEAR, CLEAR_FOR_TWO = 0.1, 0.14
"""The strength that a talker has in some stretch. With two microphones, echoes come nearer to it."""


@dataclass(eq=False)
class Signature:
    covariances: Complexes
    """That of its class, by which it is known again, and that without the background, which gives its response."""
    strength: float
    """The greatest of its seeds'."""
    seconds: float
    voice_share: float
    """How much of a beam towards it is a voice, where it is heard."""
    dominance: float
    """Its largest share of what stands out from the background, over the length of a few syllables."""

    @property
    def is_voice(self) -> bool:
        return self.voice_share > VOICE_SHARE

    @property
    def clarity(self) -> float:
        """Above 1 for a source that is no echo and no chance."""
        return self.strength / (CLEAR if self.covariances.shape[-1] > 2 else CLEAR_FOR_TWO)

    def absorb(self, other: "Signature") -> None:
        self.covariances += other.covariances
        self.voice_share += (other.voice_share - self.voice_share) * other.seconds / (self.seconds + other.seconds)
        self.dominance = max(self.dominance, other.dominance)
        self.strength, self.seconds = max(self.strength, other.strength), self.seconds + other.seconds


class _Clustered(NamedTuple):
    spectra: Complexes
    """(bins, microphones, frames), of the samples divided by their `peak`."""
    classes: Classes
    peak: float
    duration_s: float


class _WeightedCovariance:
    """Σw·xxᴴ over the frames of some spectra, for one set of (bins, frames) weights after another."""

    def __init__(self, spectra: Complexes) -> None:
        self._spectra = spectra
        self._conjugate = spectra.conj().mT
        self._weighted = np.empty_like(spectra)

    def __call__(self, weights: np.ndarray) -> Complexes:
        return np.multiply(self._spectra, weights[:, None], out=self._weighted) @ self._conjugate


class SignatureSearch:
    def __init__(self, microphones: int, sample_rate: int, tuning: TalkerTuning) -> None:
        self._tuning = tuning
        self._rate, self._size = sample_rate, fast_size(FRAME_S * sample_rate)
        frequencies_hz = np.fft.rfftfreq(self._size, 1 / sample_rate)
        self.frequencies_hz = frequencies_hz[frequencies_hz <= ADAPTIVE_BAND_HZ]
        self._voiced = slice(*np.searchsorted(self.frequencies_hz, VOICED_HZ))
        self._held = np.zeros((0, microphones), np.float32)
        self._room: Complexes = np.tile(1e-9 * np.eye(microphones, dtype=complex), (len(self.frequencies_hz), 1, 1))
        self._signatures: list[Signature] = []
        self._clustering: Future[_Clustered | None] = finished(None)
        self._taking: Future[None] = finished(None)

    def add(self, samples: Samples) -> None:
        """Half a stretch is held back, so that the last is never too short to learn from."""
        length = round(STRETCH_S * self._rate)
        self._held = np.concatenate([self._held, samples])
        while len(self._held) > 1.5 * length:
            self._start_on(self._held[:length])
            self._held = self._held[length:]

    def signatures(self) -> list[Signature]:
        """Once all samples have been added. The strongest come first."""
        if len(self._held) > SHORTEST_S * self._rate:
            self._start_on(self._held)
            self._held = self._held[:0]
        self._taking.result()
        self._take(self._clustering.result())
        self._clustering = finished(None)
        return sorted(self._signatures, key=lambda each: -each.strength)

    def direction(self, signature: Signature, array: Array, vectors: Floats) -> Direction:
        """Of these unit vectors, that from which the array's response is most like the source's."""
        some = slice(self._voiced.start, self._voiced.stop, 4)
        whitener = np.linalg.inv(self.diffuse_factor(some, 10 * WHITENING_LOADING))
        modelled = whitener @ array.response(self.frequencies_hz[some], vectors)
        heard = (whitener @ self.response(signature, some)[..., None]).conj().mT
        fit = abs(heard @ modelled)[:, 0] / np.linalg.norm(modelled, axis=1) / np.linalg.norm(heard, axis=2)
        return direction_of(vectors[np.mean(fit**4, axis=0).argmax()].round(9) + 0)

    def response(self, signature: Signature, bins: slice = slice(None)) -> Complexes:
        """By covariance whitening, as (bins, microphones), of unit length and real at the first microphone."""
        factor = self.diffuse_factor(bins, WHITENING_LOADING)
        response = (factor @ _principal(np.linalg.inv(factor), signature.covariances[1, bins])[..., None])[..., 0]
        response *= np.exp(-1j * np.angle(response[:, :1])) / np.linalg.norm(response, axis=1, keepdims=True)
        return np.asarray(response, complex)

    def diffuse_factor(self, bins: slice = slice(None), loading: float = LOADING) -> Complexes:
        """The Cholesky factor of the covariance of the room's sound."""
        covariance = normalised(self._room[bins]) + loading * np.eye(self._room.shape[1])
        return np.asarray(np.linalg.cholesky(covariance), complex)

    def _start_on(self, samples: Samples) -> None:
        """In the background, this stretch is clustered while the one before it is taken in."""
        earlier = self._clustering.result()
        self._taking.result()
        self._clustering = in_background(self._clustered, samples)
        self._taking = in_background(self._take, earlier)

    def _clustered(self, samples: Samples) -> _Clustered | None:
        """It reads nothing that changes, so it can run on another thread. It is None if too little was heard."""
        samples = np.ascontiguousarray(samples.T)
        frames = np.lib.stride_tricks.sliding_window_view(samples, self._size, axis=1)[:, :: self._size // 2]
        usable = _heard_by_all(frames)
        if usable.sum() < SHORTEST_S / FRAME_S:
            return None
        peak = abs(samples).max()
        window = (hann(self._size) / peak).astype(np.float32)
        bins = len(self.frequencies_hz)
        spectra = np.empty((bins, len(frames), usable.sum()), np.complex64)
        for microphone, own in enumerate(frames):
            spectra[:, microphone] = scipy.fft.rfft(own[usable] * window).T[:bins]
        return _Clustered(spectra, cluster(spectra, self._voiced, self._tuning), peak, samples.shape[1] / self._rate)

    def _take(self, stretch: _Clustered | None) -> None:
        """Add a stretch to the room's covariance, and enrol each of its sources."""
        if not stretch:
            return
        spectra, (masks, strengths, salience), peak, duration_s = stretch
        covariance = _WeightedCovariance(spectra)
        amplitudes = np.sqrt(summed_power(spectra)) + np.float32(1e-15)
        identity = 1e-9 * np.eye(spectra.shape[1])
        for weights in masks[:, -1], 1:
            self._room += duration_s * normalised(covariance(weights / amplitudes**2) + identity)
        background = normalised(covariance(salience == 0) + identity / 1e9)
        for k, strength in enumerate(strengths):
            mask = masks[:, k]
            plain = cleaned = covariance(mask / amplitudes)
            own = np.average(salience[self._voiced], weights=mask[self._voiced] + 1e-9)
            is_background = own <= salience[self._voiced].mean()
            if self._tuning.responses_over_background and not is_background:
                cleaned = _over(background, covariance(mask * (salience + 0.001) / amplitudes))
            covariances = (np.stack([plain, cleaned]) + identity / 1e9) * peak
            seconds = mask[self._voiced].mean(axis=0).sum() * FRAME_S / 2
            dominance = _dominance(mask[self._voiced], salience[self._voiced])
            signature = Signature(covariances, strength, seconds, 0.0, dominance)
            signature.voice_share = self._voice_share(spectra, covariance(1.001 - mask), mask, signature)
            self._enrol(signature)

    def _voice_share(self, spectra: Complexes, others: Complexes, mask: Floats, signature: Signature) -> float:
        """In an MVDR beam against the covariance of the `others`.

        The beam goes back to samples, since the voice detector takes shorter frames.
        """
        response = self.response(signature)[..., None]
        weights = np.linalg.solve(normalised(others + 1e-20) + LOADING * np.eye(spectra.shape[1]), response)
        weights = (weights / (response.conj().mT @ weights)).astype(np.complex64)
        beam = (weights.conj().mT @ spectra)[:, 0] * mask**self._tuning.mask_exponent
        frames = scipy.fft.irfft(beam.T, self._size)
        hop = self._size // 2
        sound = (frames[:-1, -hop:] + frames[1:, :hop]).ravel()
        bank = FilterBank.design(self._rate, 32)
        short = np.lib.stride_tricks.sliding_window_view(sound, bank.size)[:: bank.period]
        frequencies_hz = bank.adaptive_frequencies_hz
        power = abs(scipy.fft.rfft(short * hann(bank.size).astype(np.float32))[:, : len(frequencies_hz)]) ** 2
        total = power.sum(axis=1)
        voice = np.vecdot(voice_activity(power, frequencies_hz).shares, power) / (total + 1e-30)
        centres = (bank.period * np.arange(len(short)) + bank.size / 2) / hop
        heard = np.interp(centres, np.arange(len(frames)), mask[self._voiced].mean(axis=0) ** 2)
        return float(np.average(voice, weights=heard * np.sqrt(total) + 1e-30))

    def _enrol(self, new: Signature) -> None:
        some = slice(self._voiced.start, self._voiced.stop, 4)
        whitener, size = np.linalg.inv(self.diffuse_factor(some, WHITENING_LOADING)), self._room.shape[1]
        ours, *theirs = (_principal(whitener, each.covariances[0, some]) for each in [new, *self._signatures])
        chance = 1 / min(size, 4)
        likeness = [(np.mean(abs(np.vecdot(ours, other)) ** 2) - chance) / (1 - chance) for other in theirs]
        if max(likeness, default=0) > SAME:
            self._signatures[np.argmax(likeness)].absorb(new)
        else:
            self._signatures = sorted([*self._signatures, new], key=lambda each: -each.strength)[:MOST_SOURCES]


def _dominance(mask: Floats, salience: Floats) -> float:
    """Both are (bins, frames)."""
    window = np.ones(DOMINANT_FRAMES)
    own, heard = (np.convolve(each.mean(axis=0), window, "valid") for each in (mask * salience, salience + 0.02))
    return float(np.max(own / heard))


def _heard_by_all(frames: Samples) -> NDArray[np.bool_]:
    """Where one recorder has not started yet, the others' talker would pass for a new signature."""
    powers = np.einsum("mtn,mtn->mt", frames, frames, dtype=float)
    shares = powers / (powers.sum(axis=0) + 1e-300)
    return frames.any(axis=(0, 2)) & (shares >= ABSENT * np.median(shares, axis=1, keepdims=True)).all(axis=0)


def _over(background: Complexes, covariance: Complexes) -> Complexes:
    """The part that stands out most. A fan would otherwise fill in the bins in which a talker is weak."""
    factor = np.linalg.cholesky(background + LOADING * np.eye(background.shape[1]))
    whitener = np.linalg.inv(factor)
    values, vectors = np.linalg.eigh(whitener @ covariance @ whitener.conj().mT)
    response = factor @ vectors[..., -1:]
    return values[:, -1, None, None] * response @ response.conj().mT


def _principal(whitener: np.ndarray, covariance: Complexes) -> Complexes:
    return np.linalg.eigh(whitener @ covariance @ whitener.conj().mT)[1][..., -1]
