"""Microphones that are wired the wrong way round are inverted again.

Wherever sound comes from, microphones within a sixth of a wavelength of each other move together.
"""

import collections
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples, Spectra
from hearbeam.arrays import Array
from hearbeam.arrays.models import SPEED_OF_SOUND, spacings
from hearbeam.arrays.unknown import is_unknown
from hearbeam.engine.tuning import FrontEndTuning
from hearbeam.errors import HearbeamWarning
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Vector, get, split
from hearbeam.stft.filterbank import FilterBank, hann
from hearbeam.stft.ring import SampleRing, stretch

FREQUENCIES_HZ, FRAME_S = np.arange(100.0, 601, 50), 0.032
LOOKS, EVERY, LATER_EVERY = 12, 2, 16
"""A verdict rests on so many frames. They are so many updates apart, and further once all has seemed well twice."""
UNKNOWN_SPACING_M = 0.35
"""Microphones whose places are unknown are compared only in the bass, as if they were this far apart."""
AHEAD_S = 10.0
"""The most of a recording that is heard for a verdict before any of it goes on."""


def inverted(agreement: Floats, opposed: float) -> NDArray[np.bool_]:
    """From the mean coherence of each pair that should agree: the minority, or in a tie those unlike the first."""
    if agreement.min() >= opposed:
        return np.zeros(len(agreement), bool)
    signs = np.sign(np.linalg.eigh(agreement)[1][:, -1].round(6))
    flipped = signs * (signs.sum() or signs[np.flatnonzero(signs)[0]]) < 0
    return flipped & ((agreement * np.outer(1 - 2 * flipped, 1 - 2 * flipped)).min() > opposed / 2)


@kernel
def _transform(ring: Samples, end: int, waves: Vector, out: Spectra) -> bool:
    """The DFT of the frame before sample number `end`, at a few frequencies. Return whether it holds any sound."""
    size = waves.shape[-1]
    has_sound = False
    for m in range(len(ring)):
        samples = ring[m, stretch(ring, end - size, size)]
        for f in range(len(waves)):
            total = np.complex64(0)
            for n in range(size):
                total += samples[n] * get(waves[f], n)
            out[m, f] = total
            has_sound |= total != 0
    return has_sound


class Polarity:
    """Keeps watch on a ring.

    Attributes:
        signs: What to multiply the microphones by, or `None` if all are upright. It is replaced whole.
        verdicts: How many there have been since the last change.
    """

    def __init__(self, array: Array, bank: FilterBank, tuning: FrontEndTuning) -> None:
        self._opposed = tuning.opposed_coherence
        self.signs: Samples | None = None
        self.verdicts, self._looks, self._channels, self._period = 0, 0, array.channels, bank.period
        size, distances_m = round(FRAME_S * bank.sample_rate), spacings(array.positions_m)
        waves = np.exp(-2j * np.pi * np.outer(range(size), FREQUENCIES_HZ) / bank.sample_rate) * hann(size)[:, None]
        if is_unknown(array):
            distances_m = UNKNOWN_SPACING_M * (1 - np.eye(len(array)))
        self._waves = split(waves - waves.mean(axis=0))
        diffuse = array.diffuse_covariance(FREQUENCIES_HZ).real
        levels = np.sqrt(np.einsum("fii->fi", diffuse))
        near = (FREQUENCIES_HZ[:, None, None] * distances_m < SPEED_OF_SOUND / 6) & (distances_m > 0)
        usable = near & (diffuse > 0.7 * levels[:, :, None] * levels[:, None])
        self._weights = usable / np.maximum(usable.sum(axis=0), 1)
        self._spectra = np.zeros((LOOKS, len(array), len(FREQUENCIES_HZ)), np.complex64)

    def check(self, ring: SampleRing, end: int) -> bool:
        """Return whether the signs have changed. The ring holds the samples as they were corrected."""
        if end // self._period % (EVERY if self.verdicts < 2 else LATER_EVERY):
            return False
        if not _transform(ring.samples, end, self._waves, self._spectra[self._looks]):
            return False
        self._looks = (self._looks + 1) % LOOKS
        if self._looks:
            return False
        phases = np.exp(1j * np.angle(self._spectra.T)) * (self._spectra.T != 0)
        coherence = np.sum(self._weights * (phases @ phases.conj().mT).real, axis=0) / LOOKS
        flipped = inverted(coherence, self._opposed)
        self.verdicts = 0 if flipped.any() else self.verdicts + 1
        if flipped.any():
            self._flip(flipped)
        return bool(flipped.any())

    def _flip(self, flipped: NDArray[np.bool_]) -> None:
        signs = np.where(flipped, -1, 1).astype(np.float32) * (1 if self.signs is None else self.signs)
        self.signs = signs if signs.min() < 0 else None
        for microphone in np.flatnonzero(flipped & (signs < 0)):
            message = f"Channel {self._channels[microphone]} has the opposite polarity to the others"
            warnings.warn(f"{message}, and is turned over. Swap its two wires.", HearbeamWarning, stacklevel=2)


def upright(blocks: Iterator[Samples], array: Array, bank: FilterBank, tuning: FrontEndTuning) -> Iterator[Samples]:
    """The same blocks of (signals, samples, microphones), with an inverted microphone turned over from the start."""
    trial = Polarity(array, bank, tuning)
    ring = SampleRing(len(array), bank)
    held = collections.deque[Samples]()

    def pieces() -> Iterator[Samples]:
        for block in blocks:
            held.append(block)
            yield from (block[0, piece] for piece in ring.pieces(block.shape[1], bank.period))

    for piece in pieces():
        ring.write(np.ascontiguousarray(piece if trial.signs is None else piece * trial.signs))
        if ring.count % bank.period == 0:
            trial.check(ring, ring.count)
        if trial.verdicts > 2 or ring.count > AHEAD_S * bank.sample_rate:
            break
    for block in itertools.chain((held.popleft() for _ in range(len(held))), blocks):
        yield block if trial.signs is None else block * trial.signs
