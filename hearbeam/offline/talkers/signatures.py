"""The spatial signatures of the sources in a whole recording, found blind.

One stretch after another is clustered, and each source in it is matched with those heard before by their response at
the microphones. What comes out is one response per talker for the whole recording, so nobody can change places.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays import Array
from hearbeam.arrays.directions import Direction, direction_of
from hearbeam.arrays.models import normalised
from hearbeam.offline.talkers.clustering import cluster
from hearbeam.offline.tuning import TalkerTuning
from hearbeam.stft.filterbank import ADAPTIVE_BAND_HZ, FilterBank, fast_size, hann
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

    def add(self, samples: Samples) -> None:
        """Half a stretch is held back, so that the last is never too short to learn from."""
        self._held, length = np.concatenate([self._held, samples]), round(STRETCH_S * self._rate)
        while len(self._held) > 1.5 * length:
            self._listen(self._held[:length])
            self._held = self._held[length:]

    def signatures(self) -> list[Signature]:
        """Once all samples have been added. The strongest come first."""
        if len(self._held) > SHORTEST_S * self._rate:
            self._listen(self._held)
            self._held = self._held[:0]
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

    def _listen(self, samples: Samples) -> None:
        frames = np.lib.stride_tricks.sliding_window_view(samples.T, self._size, axis=1)[:, :: self._size // 2]
        if (frames := frames[:, _heard_by_all(frames)]).shape[1] < SHORTEST_S / FRAME_S:
            return
        window = (hann(self._size) / abs(samples).max()).astype(np.float32)
        spectra = np.stack([scipy.fft.rfft(each * window).T[: len(self._room)] for each in frames], axis=1)
        masks, strengths, salience = cluster(spectra, self._voiced, self._tuning)
        amplitudes = np.linalg.norm(spectra, axis=1, keepdims=True) + np.float32(1e-15)
        unit = spectra / amplitudes
        identity = 1e-9 * np.eye(spectra.shape[1])
        for weights in masks[:, -1:], 1:
            self._room += len(samples) * normalised((unit * weights) @ unit.conj().mT + identity) / self._rate
        background = normalised((spectra * (salience == 0)[:, None]) @ spectra.conj().mT + identity / 1e9)
        for k, strength in enumerate(strengths):
            heard = masks[:, k] * amplitudes[:, 0]
            plain = cleaned = (unit * heard[:, None]) @ unit.conj().mT
            own = np.average(salience[self._voiced], weights=masks[self._voiced, k] + 1e-9)
            is_background = own <= salience[self._voiced].mean()
            if self._tuning.responses_over_background and not is_background:
                cleaned = _over(background, (unit * (heard * (salience + 0.001))[:, None]) @ unit.conj().mT)
            covariances = (np.stack([plain, cleaned]) + identity / 1e9) * abs(samples).max()
            seconds = masks[self._voiced, k].mean(axis=0).sum() * FRAME_S / 2
            signature = Signature(
                covariances, strength, seconds, 0.0, _dominance(masks[self._voiced, k], salience[self._voiced])
            )
            signature.voice_share = self._voice_share(spectra, masks[:, k], signature)
            self._enrol(signature)

    def _voice_share(self, spectra: Complexes, mask: Floats, signature: Signature) -> float:
        """The beam is an MVDR one. It goes back to samples, since the voice detector takes shorter frames."""
        response = self.response(signature)[..., None]
        noise = normalised((spectra * (1.001 - mask[:, None])) @ spectra.conj().mT + 1e-20)
        weights = np.linalg.solve(noise + LOADING * np.eye(spectra.shape[1]), response)
        beam = ((weights / (response.conj().mT @ weights)).conj().mT @ spectra)[:, 0] * mask**self._tuning.mask_exponent
        frames, hop = scipy.fft.irfft(beam.T, self._size), self._size // 2
        sound = (frames[:-1, -hop:] + frames[1:, :hop]).ravel()
        bank = FilterBank.design(self._rate, 32)
        short = np.lib.stride_tricks.sliding_window_view(sound, bank.size)[:: bank.period]
        power = abs(scipy.fft.rfft(short * hann(bank.size))) ** 2
        voice = np.sum(voice_activity(power, bank.frequencies_hz).shares * power, axis=1) / (power.sum(axis=1) + 1e-30)
        centres = (bank.period * np.arange(len(short)) + bank.size / 2) / hop
        heard = np.interp(centres, np.arange(len(frames)), mask[self._voiced].mean(axis=0) ** 2)
        return float(np.average(voice, weights=heard * np.sqrt(power.sum(axis=1)) + 1e-30))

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
