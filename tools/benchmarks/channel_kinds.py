"""Recordings built from the kinds of channel that people bring, and what became of each turn in them."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyroomacoustics
import soundfile
import soxr
from scipy import signal

from hearbeam.evaluation.speech import Speech, find_speech

RATE = 16000
VOICE_RMS = 0.05
BUNDLED = find_speech(None)

Turn = tuple[float, float]
Built = tuple[np.ndarray, Sequence[np.ndarray]]
"""Some channels, as (samples, channels), and each talker's direct sound in them."""


class Said(NamedTuple):
    """One talker's sound as their own microphone hears it, and their turns in seconds."""

    sound: np.ndarray
    turns: list[Turn]


def during(turn: Turn) -> slice:
    return slice(round(turn[0] * RATE), round(turn[1] * RATE))


def level_db(audio: np.ndarray) -> float:
    return float(10 * np.log10(np.mean(np.square(audio, dtype=float)) + 1e-30))


@functools.cache
def _words(path: Path) -> np.ndarray:
    audio, rate = soundfile.read(path)
    audio = soxr.resample(audio, rate, RATE)
    frames = audio[: len(audio) // 320 * 320].reshape(-1, 320)
    powers = np.convolve(np.mean(frames**2, axis=1), np.ones(7), "same")
    words = frames[powers > powers.max() / 500].ravel()
    return VOICE_RMS * words / words.std()


def voice(speaker: int, seconds: float, *turns: Turn, speech: Speech = BUNDLED) -> np.ndarray:
    """Silence, in which a speaker talks without long pauses during the turns."""
    words, track = _words(speech.speakers[speaker % len(speech.speakers)][0]), np.zeros(round(seconds * RATE))
    for span in map(during, turns):
        length = len(track[span])
        track[span] = np.resize(words, length) * signal.windows.tukey(length, 400 / length)
        words = np.roll(words, -length)
    return track


@functools.cache
def _responses() -> np.ndarray:
    """From four seats to a square of microphones on a table, as (seats, taps, microphones)."""
    size, centre = [5, 4.4, 2.7], np.array([2.4, 2.1, 0.8])
    absorption = pyroomacoustics.Material(pyroomacoustics.inverse_sabine(0.3, size)[0])
    room = pyroomacoustics.ShoeBox(size, fs=RATE, materials=absorption, max_order=14)
    for azimuth in np.radians([20, 130, -110, -40]):
        room.add_source(centre + np.array([np.cos(azimuth), np.sin(azimuth), 0.35]))
    square = 0.04 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    room.add_microphone_array((centre + square).T).compute_rir()
    responses = np.array([[each[:2800] for each in microphone] for microphone in room.rir]).transpose(1, 2, 0)[:, 40:]
    return responses / np.linalg.norm(responses[..., :1], axis=1, keepdims=True)


def at_table(track: np.ndarray, seat: int = 0, microphones: int = 4) -> np.ndarray:
    return signal.fftconvolve(track[:, None], _responses()[seat, :, :microphones], axes=0)[: len(track)]


def direct_sound(track: np.ndarray, seat: int = 0) -> np.ndarray:
    """At the first microphone on the table."""
    response = _responses()[seat, :, 0]
    return signal.fftconvolve(track, response[: abs(response).argmax() + 40])[: len(track)]


def hissing(audio: np.ndarray, below_db: float = 50, seed: int = 0) -> np.ndarray:
    """With independent noise in each channel, so far below a voice."""
    return audio + VOICE_RMS * 10 ** (-below_db / 20) * np.random.default_rng(seed).standard_normal(audio.shape)


def close_microphones(tracks: Sequence[np.ndarray], bleed_db: float) -> np.ndarray:
    """A channel for each, in which the others are heard across the room."""
    bleeds = [10 ** (bleed_db / 20) * at_table(track, k % 4, 1)[:, 0] for k, track in enumerate(tracks)]
    return np.transpose([track + sum(bleeds) - own for track, own in zip(tracks, bleeds, strict=True)])


def delayed(track: np.ndarray, seconds: float) -> np.ndarray:
    return np.pad(track, (round(seconds * RATE), 0))[: len(track)]


def changes(said: Said, output: np.ndarray) -> list[tuple[float, float]]:
    """For each turn, the output's level against the talker's own in dB, and how late it is in ms."""
    found = []
    for span in map(during, said.turns):
        cross = np.fft.rfft(output[span]) * np.fft.rfft(said.sound[span]).conj()
        match = abs(np.fft.fftshift(np.fft.irfft(cross / (abs(cross) + 1e-30))))  # whitened, or pitch would mislead it
        late_ms = 1000 * int(match.argmax() - len(match) // 2) / RATE
        found.append((round(level_db(output[span]) - level_db(said.sound[span]), 1), late_ms))
    return found


def lost(talkers: Sequence[Said], output: np.ndarray) -> list[tuple[int, Turn, tuple[float, float]]]:
    """The turns that are not in their place, or not within 6 dB of their level, with their talkers and `changes`."""
    return [
        (number, turn, change)
        for number, said in enumerate(talkers)
        for turn, change in zip(said.turns, changes(said, output), strict=True)
        if abs(change[0]) > 6 or abs(change[1]) > 5
    ]


def _dry_track(tracks: list[np.ndarray], generator: np.random.Generator) -> Built:
    return tracks[0][:, None], tracks


def _remote_track(tracks: list[np.ndarray], generator: np.random.Generator) -> Built:
    return at_table(tracks[0], seat := generator.integers(4), 1), [direct_sound(tracks[0], seat)]


def _array(tracks: list[np.ndarray], generator: np.random.Generator) -> Built:
    microphones, seated = generator.integers(2, 5), list(zip(tracks, generator.permutation(4), strict=False))
    return sum(at_table(*each, microphones) for each in seated), [direct_sound(*each) for each in seated]


def _close_pair(tracks: list[np.ndarray], generator: np.random.Generator) -> Built:
    gains = 10 ** (generator.uniform(-6, 6, 2) / 20)
    return gains * close_microphones(tracks, generator.uniform(-50, -8)), list(gains[:, None] * tracks)


def _call_with_echo(tracks: list[np.ndarray], generator: np.random.Generator) -> Built:
    echo = 10 ** (generator.uniform(-40, -15) / 20) * delayed(tracks[0], generator.uniform(0.03, 0.4))
    return np.c_[tracks[0], tracks[1] + echo], tracks


KINDS = [(_dry_track, 1), (_remote_track, 1), (_array, 1), (_array, 2), (_close_pair, 2), (_call_with_echo, 2)]
"""With how many people each has."""


def random_recording(seed: int, speech: Speech = BUNDLED) -> tuple[np.ndarray, list[Said]]:
    """One to three kinds, up to 30 dB apart, with copies, silence and late starts, in any order; and who said what."""
    generator = np.random.default_rng(seed)
    kinds = [KINDS[k] for k in generator.integers(len(KINDS), size=generator.integers(1, 4))]
    people = sum(count for _, count in kinds)
    turns, seconds = [list[Turn]() for _ in range(people)], 0.5
    for who in generator.permutation([*range(people), *generator.integers(people, size=3)]):
        turns[who].append((seconds, seconds := seconds + generator.uniform(1, 2.5)))
        seconds += generator.uniform(0.5, 0.8)
    speakers = generator.permutation(len(speech.speakers))
    tracks = [voice(speaker, seconds, *own, speech=speech) for speaker, own in zip(speakers, turns, strict=False)]

    channels, talkers = [], []
    for (kind, count), gain_db in zip(kinds, generator.permutation([0, -30, generator.uniform(-30, 0)]), strict=False):
        own = slice(len(talkers), len(talkers) + count)
        audio, sounds = kind(tracks[own], generator)
        if generator.random() < 0.7:
            audio = hissing(audio, generator.uniform(40, 60), generator.integers(1000))
        if generator.random() < 0.4:  # the last channel, or a whole array, is muted until it is needed
            first_s = min(each[0][0] for each in turns[own]) if kind is _array else turns[own][-1][0][0]
            audio[: round((first_s - 0.3) * RATE), 0 if kind is _array else -1 :] = 0
        channels += list(10 ** (gain_db / 20) * audio.T)
        talkers += [Said(10 ** (gain_db / 20) * sound, each) for sound, each in zip(sounds, turns[own], strict=True)]
    if generator.random() < 0.4:
        channels.append(generator.choice([1, -1, 0.7]) * channels[generator.integers(len(channels))])
    if generator.random() < 0.4:
        channels.append(np.zeros_like(channels[0]))
    return np.transpose(channels)[:, generator.permutation(len(channels))], talkers
