"""Synthetic singing, whistling, laughing and shouting, between stretches of a speaker's speech."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from hearbeam.aliases import Floats

RATE = 16000
FORMANTS_HZ = (280, 850), (850, 2400), (2300, 3100), (3300, 4200)


def performance(speech: Floats, generator: Generator) -> Floats:
    """The speech, with one or two stretches of it replaced, or most of it."""
    sound, length = speech.copy(), len(speech)
    for _ in range(generator.integers(1, 3)):
        count = min(round(generator.uniform(1, generator.choice([4.5, 4.5, 16])) * RATE), length)
        span = slice(start := generator.integers(length - count + 1), start + count)
        act = generator.choice([_sung, _sung, _whistled, _whistled, _whistled, _laughed, _shouted])
        own = act(speech[span], generator) * signal.windows.tukey(count, generator.uniform(0.02, 0.15) * RATE / count)
        sound[span] = own * speech.std() / (own.std() + 1e-9) * 10 ** (generator.uniform(-6, 8) / 20)
    return sound


def _melody(length: int, hertz: float, generator: Generator) -> Floats:
    """The phase of one held note, or of several with glides between, with jitter and perhaps vibrato."""
    seconds, note_s = np.arange(length) / RATE, generator.choice([0.25, 0.5, 1, 9, 9])
    steps = generator.integers(-4, 5, 40)[(seconds / note_s).astype(int)]
    semitones = ndimage.uniform_filter1d(steps.astype(float), round(generator.uniform(0.02, 0.2) * RATE))
    semitones += generator.choice([0, generator.uniform(0, 0.6)]) * np.sin(
        2 * np.pi * generator.uniform(4, 7) * seconds
    )
    semitones += generator.uniform(0, 0.4) ** 2 * _wander(length, generator.uniform(2, 20), generator)
    return 2 * np.pi * np.cumsum(hertz * 2 ** (semitones / 12)) / RATE


def _wander(length: int, per_s: float, generator: Generator) -> Floats:
    points = generator.standard_normal(round(per_s * length / RATE) + 2)
    return np.interp(np.linspace(0, len(points) - 1, length), range(len(points)), points)


def _swell(length: int, generator: Generator) -> Floats:
    """In nepers. Some notes are quite steady."""
    return generator.uniform(0, 0.5) ** 2 * _wander(length, generator.uniform(2, 5), generator)


def _vowel(phase: Floats, breath: float, generator: Generator) -> Floats:
    """Some are bare harmonics, like a hum or an instrument."""
    highest, slope = int(0.48 * 2 * np.pi / np.diff(phase).max()), generator.uniform(0.7, 1.6)
    sound = sum(np.sin(k * phase) / k**slope for k in range(1, min(highest, generator.integers(6, 70)) + 1))
    sound += breath * generator.standard_normal(len(phase))
    for low, high in FORMANTS_HZ if generator.random() < 0.75 else ():
        resonance = signal.iirpeak(generator.uniform(low, high), generator.uniform(5, 14), RATE)
        sound += generator.uniform(2, 8) * signal.lfilter(*resonance, sound)
    return sound


def _sung(speech: Floats, generator: Generator) -> Floats:
    phase = _melody(len(speech), 90 * 2 ** generator.uniform(0, 2.6), generator)
    return _vowel(phase, generator.uniform(0, 0.01), generator) * np.exp(_swell(len(speech), generator))


def _whistled(speech: Floats, generator: Generator) -> Floats:
    phase = _melody(len(speech), 600 * 2 ** generator.uniform(0, 2.3), generator)
    sound = np.sin(phase) + generator.choice([0, 0.03]) * np.sin(2 * phase)
    sound += generator.choice([0, 0.02]) * generator.standard_normal(len(speech))
    return sound * np.exp(_swell(len(speech), generator))


def _laughed(speech: Floats, generator: Generator) -> Floats:
    """Breathy pulses, in each of which the pitch falls."""
    beats = np.arange(len(speech)) / RATE * generator.uniform(4, 6) + 0.1 * _wander(len(speech), 2, generator)
    hertz = generator.uniform(180, 450) * (1.15 - 0.3 * (beats % 1)) * np.exp(-0.015 * beats)
    voiced = _vowel(2 * np.pi * np.cumsum(hertz) / RATE, generator.uniform(0.03, 0.3), generator)
    return voiced * (0.05 + np.sin(np.pi * beats) ** 4)


def _shouted(speech: Floats, generator: Generator) -> Floats:
    """Higher, brighter and compressed."""
    raised = np.resize(signal.resample_poly(speech, 10, generator.integers(12, 16)), len(speech))
    bright = raised - 0.85 * np.roll(raised, 1)
    return np.tanh(generator.uniform(0.2, 0.8) * bright / (bright.std() + 1e-9))
