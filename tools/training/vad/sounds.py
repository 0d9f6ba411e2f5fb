"""Synthetic sounds that are no voice, and synthetic rooms. Each sound is `LENGTH` samples at `RATE`, at any level."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from hearbeam.aliases import Samples

RATE, PERIOD, FRAMES = 8000, 128, 384
LENGTH = FRAMES * PERIOD
TIMES = np.arange(LENGTH, dtype=np.float32) / RATE
TURN = np.float32(2 * np.pi)


def between(generator: Generator, low: float, high: float) -> float:
    """Uniform on a logarithmic scale."""
    return float(low * (high / low) ** generator.random())


def white(generator: Generator, length: int = LENGTH) -> Samples:
    return generator.standard_normal(length, np.float32)


def wander(generator: Generator, rate_hz: float, length: int = LENGTH) -> Samples:
    """A random curve of about unit size, with so many corners a second."""
    corners = generator.standard_normal(int(rate_hz * length / RATE) + 2)
    return np.interp(TIMES[:length] * rate_hz, np.arange(len(corners)), corners).astype(np.float32)


def colour(generator: Generator, frequencies_hz: np.ndarray, depth_db: float) -> Samples:
    """Random smooth gains, with a tilt."""
    octaves, corners = np.log2(np.maximum(frequencies_hz, 40) / 600), generator.integers(4, 16)
    curve_db = np.interp(octaves, np.linspace(-4, 3, corners), generator.normal(0, depth_db, corners))
    return (10 ** ((curve_db + generator.normal(0, depth_db / 2) * octaves) / 20)).astype(np.float32)


def reverberant(generator: Generator, sound: Samples) -> Samples:
    """Through a few early reflections and a tail of decaying noise. A quarter of sounds stay dry."""
    if generator.random() < 0.25:
        return sound
    rt60_s = between(generator, 0.12, 1.1)
    tail = white(generator, int(rt60_s * RATE))
    tail[generator.integers(10, 300, 6)] *= 6
    tail *= np.exp(-6.9 / rt60_s * TIMES[: len(tail)])
    tail *= 10 ** (generator.uniform(-15, 8) / 20) / np.linalg.norm(tail)
    tail[: generator.integers(4, 60)], tail[0] = 0, 1
    return signal.fftconvolve(sound, tail)[:LENGTH]


def hiss(generator: Generator) -> Samples:
    """From white noise to rumble."""
    return _lowpassed(white(generator), generator.choice([0, 0, 0.5, 0.8, 0.9, 0.97, 0.995]))


def fan(generator: Generator) -> Samples:
    """Noise and a motor's harmonics, which may beat, drift and throb."""
    pitch_hz = between(generator, 25, 500) * np.exp(between(generator, 1e-3, 0.15) * wander(generator, 0.7))
    noise, hum = hiss(generator), _tone(_wavetable(generator, pitch_hz.max()), pitch_hz)
    throb = 1 + generator.random() ** 2 * 0.8 * np.sin(TURN * between(generator, 0.5, 40) * TIMES)
    return (noise / noise.std() + between(generator, 0.02, 10) * hum) * throb


def wind(generator: Generator) -> Samples:
    gusts = sum(
        generator.uniform(0, depth) * wander(generator, rate) for rate, depth in [(0.7, 1.2), (3, 0.7), (12, 0.5)]
    )
    return _lowpassed(white(generator), 1 - between(generator, 0.003, 0.5)) * np.exp(gusts)


def typing(generator: Generator) -> Samples:
    """Keys go down and come up, several times a second."""
    decay_s, gap_s, pole = between(generator, 0.001, 0.018), between(generator, 0.1, 0.4), generator.uniform(-0.5, 0.9)
    ringing, release = generator.choice([0, 1, 3]), generator.choice([0, 0.3, 0.8])
    jitter, spread = generator.choice([0.05, 0.5, 0.6]), generator.uniform(0, 0.6)

    def key() -> Samples:
        click = _lowpassed(_thud(generator, decay_s), pole)
        click += ringing * _ring(generator, 150, 3500, decay_s)
        both = np.pad(click, (0, later := int(generator.uniform(0.04, 0.11) * RATE)))
        both[later:] += release * click
        return both * generator.lognormal(0, spread)

    return _scattered(
        key, np.cumsum(gap_s * generator.uniform(1 - jitter, 1 + jitter, 60)) - generator.uniform(-0.5, 1)
    )


def dishes(generator: Generator) -> Samples:
    def clink() -> Samples:
        sound = _ring(generator, 500, 3800, between(generator, 0.01, 0.3))
        sound[:80] += white(generator, 80) * np.exp(-TIMES[:80] / 0.003)
        return sound * generator.lognormal(0, 0.8)

    return _scattered(clink, np.cumsum(generator.exponential(between(generator, 0.15, 1.5), 40)))


def knocks(generator: Generator) -> Samples:
    """In runs, as on a door or of footsteps."""
    decay_s = between(generator, 0.005, 0.05)
    knock = _ring(generator, 70, 1200, decay_s)
    runs = [start + between(generator, 0.12, 0.6) * np.arange(generator.integers(1, 7)) for start in _starts(generator)]
    return _scattered(
        lambda: (knock + 0.3 * _lowpassed(_thud(generator, decay_s), 0.7)) * generator.lognormal(0, 0.3),
        np.concatenate(runs),
    )


def slams(generator: Generator) -> Samples:
    """A burst of noise that dies away, perhaps with a boom, and a latch or a rattle."""

    def slam() -> Samples:
        decay_s = between(generator, 0.015, 0.2)
        sound = _lowpassed(_thud(generator, decay_s), 1 - between(generator, 0.02, 1))
        sound += generator.choice([0, 0, 1, 3]) * _ring(generator, 40, 600, decay_s)
        for later in generator.integers(80, 600, generator.choice([0, 0, 1, 3])):
            sound[later:] += generator.uniform(0.2, 2) * sound[:-later]
        return sound

    return _scattered(slam, _starts(generator))


def music(generator: Generator) -> Samples:
    """One to three instruments play chords or melodies, and there may be drums."""
    beat_s = between(generator, 0.1, 0.5)
    parts = [_instrument(generator, beat_s) for _ in range(generator.integers(1, 4))]
    if generator.random() < 0.3:
        drums = [_lowpassed(_thud(generator, between(generator, 0.01, 0.08)), pole) for pole in (0.98, 0.5, -0.6)]
        parts.append(_scattered(lambda: drums[generator.integers(3)], np.arange(0, TIMES[-1], beat_s)))
    return sum(part / (part.std() + 1e-9) * generator.lognormal(0, 0.5) for part in parts)


MACHINES = {each.__name__: each for each in (hiss, fan, wind, typing, dishes, knocks, slams, music)}


def _instrument(generator: Generator, beat_s: float) -> Samples:
    root_hz, voices = between(generator, 70, 600), generator.choice([1, 1, 1, 2, 3, 4])
    table, legato = _wavetable(generator, 2 * root_hz), generator.choice([0.6, 0.9, 1, 1, 1.5])
    attack_s, release_s = between(generator, 0.002, 0.1), between(generator, 0.01, 0.1)
    decay_s, vibrato = generator.choice([between(generator, 0.1, 1), 100]), generator.choice([0, 0, 0.005, 0.01, 0.02])
    players = generator.choice([1, 1, 3]) if voices < 3 else 1
    lengths_s = beat_s * generator.choice([1, 1, 2, 4]) * generator.choice([1, 1, 2], 60)
    waiting = iter(lengths_s)

    def bend(times: Samples) -> Samples:
        """Each player has their own vibrato, and is a little out of tune."""
        sway = np.sin(TURN * (generator.uniform(4.5, 7) * times + generator.random()))
        return 1 + vibrato * (sway + generator.normal(0, 0.5))

    def chord() -> Samples:
        times = TIMES[: int(next(waiting) * legato * RATE)]
        envelope = np.minimum(np.minimum(times / attack_s, times[::-1] / release_s), 1) * np.exp(-times / decay_s)
        steps = np.repeat(generator.choice(13, voices, replace=False), players)
        notes = sum(_tone(table, root_hz * 2 ** (step / 12) * bend(times)) for step in steps)
        return envelope * notes * generator.lognormal(0, 0.3)

    return _scattered(chord, np.cumsum(lengths_s) - lengths_s)


def _wavetable(generator: Generator, highest_pitch_hz: float) -> Samples:
    harmonics = np.arange(1, max(min(int(1.1 * RATE / 2 / highest_pitch_hz), generator.choice([2, 8, 16, 60, 60])), 2))
    sizes = harmonics ** -generator.uniform(0, 2) * generator.lognormal(0, generator.random(), len(harmonics))
    table = fft.irfft(np.r_[0, sizes * np.exp(2j * np.pi * generator.random(len(harmonics)))], 4096)
    return (table / table.std()).astype(np.float32)


def _tone(table: Samples, pitch_hz: Samples) -> Samples:
    return table[(np.cumsum(pitch_hz, dtype=float) * (len(table) / RATE)).astype(int) % len(table)]


def _thud(generator: Generator, decay_s: float) -> Samples:
    times = TIMES[: int(6 * decay_s * RATE)]
    return white(generator, len(times)) * np.exp(-times / decay_s)


def _ring(generator: Generator, low_hz: float, high_hz: float, decay_s: float) -> Samples:
    times = TIMES[: int(6 * decay_s * RATE)]
    modes = [(between(generator, low_hz, high_hz), decay_s * generator.uniform(0.3, 1)) for _ in range(4)]
    return sum(generator.random() * np.sin(TURN * hz * times) * np.exp(-times / own_s) for hz, own_s in modes)


def _lowpassed(sound: Samples, pole: float) -> Samples:
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], sound).astype(np.float32)


def _starts(generator: Generator) -> np.ndarray:
    return generator.uniform(0, TIMES[-1] - 0.3, generator.integers(1, 6))


def _scattered(make: Callable[[], Samples], starts_s: np.ndarray) -> Samples:
    out = np.zeros(LENGTH, np.float32)
    for start in (starts_s[(starts_s >= 0) & (starts_s < TIMES[-1])] * RATE).astype(int):
        sound = make()[: LENGTH - start]
        out[start : start + len(sound)] += sound
    return out
