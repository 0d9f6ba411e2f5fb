"""Which of the beams' outputs are handed over: each voice once, strongest first."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples
from hearbeam.offline.turns import Turn
from hearbeam.stft.filterbank import fast_size, hann

FRAME_S, VOICED_HZ = 0.25, (200, 4000)
"""Frames are long, so that a reflection is still coherent with its source."""
SAME_VOICE = 0.5
"""The mean magnitude-squared coherence of two outputs that hold one voice. Leakage gives far less."""


class Selection:
    def __init__(self, outputs: int, sample_rate: int) -> None:
        self._window = hann(fast_size(FRAME_S * sample_rate))[:, None]
        self._bins = slice(*np.searchsorted(np.fft.rfftfreq(len(self._window), 1 / sample_rate), VOICED_HZ))
        self._held, self._energies, self._frames = np.zeros((0, outputs)), np.zeros(outputs), 0
        self._cross = np.zeros((len(range(len(self._window) // 2 + 1)[self._bins]), outputs, outputs), complex)

    def add(self, block: Samples) -> None:
        """(samples, outputs)"""
        self._energies += np.sum(block**2, axis=0, dtype=float)
        count, size = divmod(len(held := np.concatenate([self._held, block])), len(self._window))[0], len(self._window)
        frames, self._held = held[: count * size].reshape(count, size, held.shape[1]), held[count * size :]
        spectra = scipy.fft.rfft(frames * self._window, axis=1)[:, self._bins].transpose(1, 2, 0)
        self._cross, self._frames = self._cross + spectra @ spectra.conj().mT, self._frames + count

    def chosen(self, turns: Sequence[Sequence[Turn]], given: int, count: int | None) -> list[int]:
        """The first `given` outputs stay whatever they hold. Others that speak join them, up to a `count`."""
        powers = np.einsum("fii->fi", self._cross).real + 1e-300
        coherence = np.mean(abs(self._cross / np.sqrt(powers[..., None]) / np.sqrt(powers[:, None])) ** 2, axis=0)
        by_chance, kept = 2 / max(self._frames, 1), list(range(given))
        for k in (ranked := np.argsort(-self._energies, kind="stable").tolist()):
            is_new = k not in kept and (coherence[k, kept] < SAME_VOICE + by_chance).all()
            if is_new and turns[k] and len(kept) < (count or np.inf):
                kept.append(k)
        return [k for k in ranked if k in kept]
