"""Sounds that are no voice, made differently from those that the voice detector is trained on."""

import numpy as np
from scipy.signal import butter, fftconvolve, lfilter

RATE = 16000


def white(length, seed=0):
    return np.random.default_rng(seed).standard_normal(length)


def fan(seconds):
    times = np.arange(seconds * RATE) / RATE
    return lfilter([1], [1, -0.9], white(len(times))) + sum(np.sin(2 * np.pi * 95 * k * times) / k for k in range(1, 9))


def hiss(seconds):
    return white(seconds * RATE)


def wind(seconds):
    gusts = lfilter(*butter(2, 2, fs=RATE), white(seconds * RATE, 1))
    return lfilter(*butter(2, 200, fs=RATE), white(seconds * RATE)) * np.exp(0.7 * gusts / gusts.std())


def struck(seconds, gaps_s, strike):
    sound = np.zeros((seconds + 2) * RATE)
    for start in (np.cumsum(np.random.default_rng(2).uniform(*gaps_s, 20 * seconds)) * RATE).astype(int):
        if start < seconds * RATE:
            sound[start : start + len(strike(start))] += strike(start)
    return sound[: seconds * RATE]


def typing(seconds):
    return struck(seconds, (0.08, 0.25), lambda seed: white(400, seed) * np.exp(-np.arange(400) / 60))


def dishes(seconds):
    def clink(seed):
        times = np.arange(RATE // 2) / RATE
        modes_hz = np.random.default_rng(seed).uniform(900, 6000, (5, 1))
        return np.sin(2 * np.pi * modes_hz * times).sum(axis=0) * np.exp(-times / 0.06)

    return struck(seconds, (0.2, 1), clink)


def door(seconds):
    def slam(seed):
        return lfilter([1], [1, -0.9], white(2000, seed)) * np.exp(-np.arange(2000) / 400)

    room = np.r_[1, 0.05 * white(RATE // 2) * np.exp(-np.arange(RATE // 2) / 1100)]
    return fftconvolve(struck(seconds, (1, 2), slam), room)[: seconds * RATE]


def chords(seconds):
    generator, times = np.random.default_rng(0), np.arange(RATE // 2) / RATE
    envelope = np.minimum(times / 0.01, 1) * np.minimum(times[::-1] / 0.03, 1) * np.exp(-2 * times)
    pitches_hz = 196 * 2 ** (generator.integers(13, size=(2 * seconds, 3)) / 12)
    notes = sum(np.sin(2 * np.pi * k * pitches_hz[..., None] * times) / k for k in range(1, 12))
    return (notes.sum(axis=1) * envelope).ravel()


MACHINES = fan, hiss, wind, typing, dishes, door, chords
