"""Fresh mixtures of voices and other sound, as the detector's features with the answers that it should give."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, ndimage

from hearbeam.aliases import Floats, Samples
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import copy
from hearbeam.stft.filterbank import FilterBank, hann
from hearbeam.vad.features import EDGES, FEATURES, Features, cell_overlaps, measure
from tools.training.vad import sounds, voices
from tools.training.vad.corpus import Corpus, excerpt
from tools.training.vad.sounds import FRAMES, LENGTH, PERIOD, RATE, between, colour

LATENCIES_MS = 5, 5, 5, 5, 5, 2, 10, 16, 32, 64, 64, 64, 128, None, None, None, None
"""Of the filter banks whose analysis windows are trained on. `None` is the Hann window of `doa.srp`."""
KINDS = {"recorded": 5, "recorded music": 4, "music": 4, "typing": 3, "slams": 3, "fan": 2}
KINDS |= {"hiss": 1, "wind": 1, "dishes": 1, "knocks": 1}
"""How often each kind of noise is drawn."""
VOICES, NOISES, STREAMS = 28, 36, 48
"""In a round, so many sounds are made, and mixed into so many streams."""
HOLD = 8
"""Frames. A shorter gap is part of the word, and for so long after a word either answer will do."""
FALSE_ALARM, LOUD_FALSE_ALARM = 1.0, 4.0
"""What they cost, relative to a miss. The second is added for sound that stands out."""

Spectra = NDArray[np.complex64]


class Stream(NamedTuple):
    features: Samples
    targets: Samples
    """(frames, presence and the bands' shares)"""
    costs: Samples
    """Of an error in each frame's presence."""


def analysis_window(latency_ms: float | None, rate: int = RATE) -> Samples:
    if latency_ms is None:
        return hann(FilterBank.design(rate, 32).size).astype(np.float32)
    return FilterBank.design(rate, latency_ms, max(0.048, 0.0015 * latency_ms)).windows()[0]


def spectra_of(sound: Samples, window: Samples) -> Spectra:
    """Frame t ends with period t."""
    padded = np.pad(sound.astype(np.float32), (len(window) - PERIOD, 0))
    return fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, len(window))[::PERIOD] * window)


def noise(generator: Generator, corpus: Corpus, kind: str) -> Samples:
    if kind in sounds.MACHINES:
        return sounds.reverberant(generator, sounds.MACHINES[kind](generator))
    names = [name for name in corpus.noises if ("music" in name) == ("music" in kind)] or list(corpus.noises)
    sound = np.zeros(LENGTH, np.float32)
    for name in generator.choice(names, generator.choice([1, 1, 2])):
        piece = excerpt(generator, corpus.noises[name], LENGTH, between(generator, 0.55, 1.9))
        sound += piece[:: generator.choice([1, 1, 1, -1])] / (piece.std() + 1e-9)
    return sounds.reverberant(generator, sound) if generator.random() < 0.5 else sound


def streams(generator: Generator, corpus: Corpus) -> list[Stream]:
    """One round, through one window. A stream has from one to four scenes."""
    mixer = _Mixer(generator, corpus)
    made = []
    for count in generator.choice([1, 1, 1, 2, 4], STREAMS):
        power, targets, costs = map(np.concatenate, zip(*(mixer.scene() for _ in range(count)), strict=True))
        features = np.zeros((len(power), FEATURES), np.float32)
        measure_all(Features.create(mixer.frequencies_hz, 1), power, features)
        made.append(Stream(features, targets, costs))
    return made


@kernel
def measure_all(state: Features, power: Samples, out: Samples) -> None:
    for t in range(len(power)):
        measure(state, 0, power[t])
        copy(state.values, out[t])


def band_sums(frequencies_hz: Floats) -> Samples:
    """(bins, bands)"""
    return np.add.reduceat(cell_overlaps(frequencies_hz), EDGES[:-1]).T.astype(np.float32)


def labels(spoken: NDArray[np.bool_], voice: Samples, rest: Samples) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The frames with an audible voice, and those with none, from the bands' powers. Others could be either."""
    audible = spoken & ((voice > rest).sum(axis=1) >= 2)
    present = audible | ndimage.binary_closing(audible, np.ones(HOLD))
    since = np.convolve(spoken, np.ones(4 * HOLD))[: len(spoken)] > 0
    total = voice.sum(axis=1)
    ringing = since & (total > 0.01 * ndimage.maximum_filter1d(total, 8 * HOLD)) & (total > rest.sum(axis=1))
    near = np.convolve(spoken, np.ones(HOLD + 4))[3 : len(spoken) + 3] > 0
    return present, ~(present | near | ringing)


class _Mixer:
    def __init__(self, generator: Generator, corpus: Corpus) -> None:
        self._generator = generator
        window = analysis_window(LATENCIES_MS[generator.integers(len(LATENCIES_MS))])
        self.frequencies_hz = fft.rfftfreq(len(window), 1 / RATE)
        self._bands = band_sums(self.frequencies_hz)
        spoken = [voices.turns(generator, corpus.speech) for _ in range(VOICES - 2)]
        spoken += [voices.bursts(generator) for _ in range(2)]
        self._voices = [(spectra_of(each.sound, window), each) for each in spoken]
        kinds = generator.choice(list(KINDS), NOISES, p=np.divide(list(KINDS.values()), sum(KINDS.values())))
        self._noises = [spectra_of(self._switched(noise(generator, corpus, kind)), window) for kind in kinds]
        self._floors = [spectra_of(sounds.hiss(generator), window) for _ in range(4)]

    def scene(self) -> tuple[Samples, Samples, Samples]:
        """Power spectra, targets and costs."""
        generator = self._generator
        spectra, voice = self._voices[generator.integers(VOICES)]
        talking = generator.random() < 0.75
        spoken, spectra = voice.spoken & talking, self._scaled(spectra, 0, 4, voice.spoken) * np.float32(talking)
        floor_db = -generator.triangular(0, 25, 70) if generator.random() < 0.95 else -150
        rest = self._scaled(self._floors[generator.integers(4)], floor_db, 3)
        for index in generator.integers(NOISES, size=generator.choice([0, 1, 1, 1, 1, 2, 2])):
            rest += self._scaled(self._noises[index], -generator.triangular(-10, 3, 30), 5)
        if generator.random() < 0.25:  # an adaptive beam lets noise through unevenly
            rest *= np.exp(generator.uniform(0, 0.3) * generator.standard_normal((FRAMES, 1), np.float32))
        gains = np.exp(generator.uniform(0, 0.3) * generator.standard_normal(rest.shape[1], np.float32))
        gains *= 10 ** (generator.normal(0, 5) / 20)
        if generator.random() < 0.2:
            gains *= 1e-3 + np.minimum(self.frequencies_hz / between(generator, 80, 400), 1) ** 4
        own, other = (abs(each) ** 2 @ self._bands for each in (spectra, rest))
        present, absent = labels(spoken, own, other)
        shares = own / (own + other + 1e-30) * ~absent[:, None]
        loudness = other.sum(axis=1)
        loud = np.clip(np.log10((loudness + 1e-30) / (np.median(loudness) + 1e-30)), 0, 1)
        costs = present * ~voice.unknowable + absent * (FALSE_ALARM + LOUD_FALSE_ALARM * loud)
        power = (abs(spectra + rest) * gains) ** 2
        return power, np.c_[present, shares].astype(np.float32), costs.astype(np.float32)

    def _scaled(
        self, spectra: Spectra, level_db: float, depth_db: float, frames: NDArray[np.bool_] | None = None
    ) -> Spectra:
        """Coloured at random, with this mean power in those frames."""
        gains = colour(self._generator, self.frequencies_hz, depth_db * self._generator.uniform(0, 1.5))
        heard = spectra[frames] if frames is not None and frames.any() else spectra
        mean = float(np.mean(abs(heard) ** 2 @ (gains**2 * self._bands.sum(axis=1))))
        return spectra * (gains * np.float32(10 ** (level_db / 20) / np.sqrt(mean + 1e-6)))

    def _switched(self, sound: Samples) -> Samples:
        """Some machines start or stop."""
        if self._generator.random() < 0.25:
            start, length = self._generator.integers(LENGTH * 2 // 3), self._generator.integers(RATE // 2, LENGTH)
            sound[:start] = sound[start + length :] = 0
        return sound / (sound.std() + 1e-9)
