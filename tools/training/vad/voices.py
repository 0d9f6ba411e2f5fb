"""Turns of speech, changed in many ways, with the frames in which the voice is sounding."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, ndimage

from hearbeam.aliases import Samples
from tools.training.vad.corpus import excerpt
from tools.training.vad.sounds import FRAMES, LENGTH, PERIOD, RATE, TIMES, between, reverberant, wander, white

SPOKEN_DB, ABOVE_FLOOR_DB = -25, 12
"""A frame is spoken if it is this near the excerpt's loud frames, and this far above its quiet ones."""


class Voice(NamedTuple):
    sound: Samples
    spoken: NDArray[np.bool_]
    """For each period of the dry sound."""
    unknowable: NDArray[np.bool_]
    """Where nothing heard so far could show that this is a voice."""


def turns(generator: Generator, speech: list[Samples]) -> Voice:
    """People speak in turn at different levels, with pauses and overlaps, in one room."""
    sound, spoken = np.zeros(LENGTH, np.float32), np.zeros(FRAMES, bool)
    start = generator.choice([0, generator.integers(FRAMES // 2)], p=[0.25, 0.75])
    while start < FRAMES - 20:
        frames = min(generator.integers(30, 250), FRAMES - start)
        turn, own = _turn(generator, speech[generator.integers(len(speech))], frames)
        sound[start * PERIOD :][: len(turn)] += turn * 10 ** (generator.uniform(-8, 8) / 20)
        spoken[start : start + frames] |= own
        start += frames + generator.choice([generator.integers(-20, 25), generator.integers(25, 150)])
    return Voice(reverberant(generator, sound), spoken, np.zeros(FRAMES, bool))


def bursts(generator: Generator) -> Voice:
    """Noise that is switched on and off at the rate of syllables, as in a test signal. One burst could be anything."""
    rate_hz, start_s = generator.uniform(3.2, 5.4), generator.choice([0, generator.uniform(0, 3)])
    sound = np.zeros(LENGTH, np.float32)
    for _ in range(generator.choice([1, 1, 1, 2, 3])):
        on = (TIMES * rate_hz + generator.random()) % 1 < generator.uniform(0.35, 0.5)
        sound += white(generator) * on * between(generator, 0.4, 1)
        rate_hz = generator.uniform(3.2, 5.4)
    sound *= (start_s <= TIMES) & (start_s + generator.uniform(2, 10) > TIMES)
    spoken = _powers(sound) > 0.03
    unknowable = ndimage.binary_dilation(np.arange(FRAMES) == spoken.argmax() + 6, iterations=8)
    return Voice(sound, spoken, unknowable)


def _turn(generator: Generator, recording: Samples, frames: int) -> tuple[Samples, NDArray[np.bool_]]:
    speed = between(generator, 0.8, 1.25) if generator.random() < 0.85 else generator.uniform(1.25, 1.6)
    sound = excerpt(generator, recording, (frames + 100) * PERIOD, speed)
    powers = _powers(sound)
    quiet, loud = np.percentile(powers, [4, 95]) + 1e-12
    spoken = powers > np.clip(quiet * 10 ** (ABOVE_FLOOR_DB / 10), loud * 10 ** (SPOKEN_DB / 10), loud / 10)
    spoken = ndimage.binary_opening(spoken, np.ones(3)) & (loud > 0.02)  # a click, or an excerpt of a pause
    first = max(spoken[:100].argmax() - generator.integers(4), 0)
    sound, spoken = sound[first * PERIOD :][: frames * PERIOD] / np.sqrt(max(loud, 0.02)), spoken[first:][:frames]
    manner = generator.random()
    if manner < 0.07:
        sound = whispered(generator, sound)
    elif manner < 0.14:  # shouted: brighter, and compressed
        sound = np.tanh(between(generator, 0.5, 3) * (sound - 0.8 * np.roll(sound, 1)))
    elif manner < 0.18:  # laughing: breathy, and in quick pulses
        pulses = np.sin(np.pi * generator.uniform(4, 6) * TIMES[: len(sound)] + wander(generator, 2, len(sound))) ** 2
        sound = (sound + 0.5 * whispered(generator, sound)) * (0.1 + pulses)
    fade = np.minimum(np.minimum(TIMES[: len(sound)] / 0.008, TIMES[: len(sound)][::-1] / 0.02), 1)
    return sound * fade, spoken


def whispered(generator: Generator, sound: Samples) -> Samples:
    """A noise vocoder: noise with the sound's spectral envelope, less its lowest frequencies."""
    window = np.sin(np.pi * (np.arange(PERIOD, dtype=np.float32) + 0.5) / PERIOD)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(sound, PERIOD // 2), PERIOD)[:: PERIOD // 2]
    envelope = np.sqrt(abs(ndimage.uniform_filter1d(abs(fft.rfft(frames * window)) ** 2, 4)))
    envelope *= np.minimum(fft.rfftfreq(PERIOD, 1 / RATE) / generator.uniform(200, 900), 1) ** 2
    noise = fft.irfft(envelope * fft.rfft(white(generator, frames.size).reshape(frames.shape))) * window
    out = (noise[1:, : PERIOD // 2] + noise[:-1, PERIOD // 2 :]).ravel()
    return out * (sound.std() / (out.std() + 1e-9))


def _powers(sound: Samples) -> Samples:
    return np.mean(sound.reshape(-1, PERIOD) ** 2, axis=1)
