"""Recordings built from the kinds of channel that people bring, and what became of each turn in them."""

import functools
from typing import NamedTuple

import numpy as np
import pyroomacoustics
import soundfile
import soxr
from scipy import signal

from hearbeam.evaluation.speech import find_speech

RATE = 16000
SPEAKERS = [paths[0] for paths in find_speech(None).speakers]


class Said(NamedTuple):
    """One talker's sound as their own microphone hears it, and their turns in seconds."""

    sound: np.ndarray
    turns: list


def during(turn):
    return slice(round(turn[0] * RATE), round(turn[1] * RATE))


def level_db(audio):
    return 10 * np.log10(np.mean(np.square(audio, dtype=float)) + 1e-30)


@functools.cache
def _words(path):
    audio, rate = soundfile.read(path)
    audio = soxr.resample(audio, rate, RATE)
    frames = audio[: len(audio) // 320 * 320].reshape(-1, 320)
    powers = np.convolve(np.mean(frames**2, axis=1), np.ones(7), "same")
    words = frames[powers > powers.max() / 500].ravel()
    return 0.05 * words / words.std()


def voice(speaker, seconds, *turns):
    """Silence, in which a speaker talks without long pauses during the turns."""
    words, track = _words(SPEAKERS[speaker % len(SPEAKERS)]), np.zeros(round(seconds * RATE))
    for span in map(during, turns):
        length = len(track[span])
        track[span] = np.resize(words, length) * signal.windows.tukey(length, 400 / length)
        words = np.roll(words, -length)
    return track


@functools.cache
def _responses():
    """From four seats to a square of microphones on a table, as (seats, taps, microphones)."""
    size, centre = [5, 4.4, 2.7], np.array([2.4, 2.1, 0.8])
    absorption = pyroomacoustics.Material(pyroomacoustics.inverse_sabine(0.3, size)[0])
    room = pyroomacoustics.ShoeBox(size, fs=RATE, materials=absorption, max_order=14)
    for azimuth in np.radians([20, 130, -110, -40]):
        room.add_source(centre + np.array([np.cos(azimuth), np.sin(azimuth), 0.35]))
    room.add_microphone_array(
        (centre + 0.04 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])).T
    ).compute_rir()
    responses = np.array([[each[:2800] for each in microphone] for microphone in room.rir]).transpose(1, 2, 0)[:, 40:]
    return responses / np.linalg.norm(responses[..., :1], axis=1, keepdims=True)


def at_table(track, seat=0, microphones=4):
    return signal.fftconvolve(track[:, None], _responses()[seat, :, :microphones], axes=0)[: len(track)]


def direct_sound(track, seat=0):
    """At the first microphone on the table."""
    response = _responses()[seat, :, 0]
    return signal.fftconvolve(track, response[: abs(response).argmax() + 40])[: len(track)]


def hissing(audio, below_db=50, seed=0):
    """With independent noise in each channel, so far below a voice."""
    return audio + 0.05 * 10 ** (-below_db / 20) * np.random.default_rng(seed).standard_normal(audio.shape)


def close_microphones(tracks, bleed_db):
    """A channel for each, in which the others are heard across the room."""
    bleeds = [10 ** (bleed_db / 20) * at_table(track, k % 4, 1)[:, 0] for k, track in enumerate(tracks)]
    return np.transpose([track + sum(bleeds) - own for track, own in zip(tracks, bleeds, strict=True)])


def delayed(track, seconds):
    return np.pad(track, (round(seconds * RATE), 0))[: len(track)]


def changes(said, output):
    """For each turn, the output's level against the talker's own in dB, and how late it is in ms."""
    found = []
    for span in map(during, said.turns):
        cross = np.fft.rfft(output[span]) * np.fft.rfft(said.sound[span]).conj()
        match = abs(
            np.fft.fftshift(np.fft.irfft(cross / (abs(cross) + 1e-30)))
        )  # whitened, or a pitch would mislead it
        late_ms = 1000 * (match.argmax() - len(match) // 2) / RATE
        found.append((round(float(level_db(output[span]) - level_db(said.sound[span])), 1), round(float(late_ms), 1)))
    return found


def lost(talkers, output):
    """The turns that are not in their place, or not within 6 dB of their level."""
    return [
        (number, turn, change)
        for number, said in enumerate(talkers)
        for turn, change in zip(said.turns, changes(said, output), strict=True)
        if abs(change[0]) > 6 or abs(change[1]) > 5
    ]


def _dry_track(tracks, generator):
    return tracks[0][:, None], tracks


def _remote_track(tracks, generator):
    return at_table(tracks[0], seat := generator.integers(4), 1), [direct_sound(tracks[0], seat)]


def _array(tracks, generator):
    microphones, seated = generator.integers(2, 5), list(zip(tracks, generator.permutation(4), strict=False))
    return sum(at_table(*each, microphones) for each in seated), [direct_sound(*each) for each in seated]


def _close_pair(tracks, generator):
    gains = 10 ** (generator.uniform(-6, 6, 2) / 20)
    return gains * close_microphones(tracks, generator.uniform(-50, -8)), list(gains[:, None] * tracks)


def _call_with_echo(tracks, generator):
    echo = 10 ** (generator.uniform(-40, -15) / 20) * delayed(tracks[0], generator.uniform(0.03, 0.4))
    return np.c_[tracks[0], tracks[1] + echo], tracks


KINDS = [(_dry_track, 1), (_remote_track, 1), (_array, 1), (_array, 2), (_close_pair, 2), (_call_with_echo, 2)]
"""With how many people each has."""


def random_recording(seed):
    """One to three kinds, up to 30 dB apart, with copies, silence and late starts, in any order; and who said what."""
    generator = np.random.default_rng(seed)
    kinds = [KINDS[k] for k in generator.integers(len(KINDS), size=generator.integers(1, 4))]
    people = sum(count for _, count in kinds)
    turns, seconds = [[] for _ in range(people)], 0.5
    for who in generator.permutation([*range(people), *generator.integers(people, size=3)]):
        turns[who].append((seconds, seconds := seconds + generator.uniform(1, 2.5)))
        seconds += generator.uniform(0.5, 0.8)
    tracks = [
        voice(speaker, seconds, *own) for speaker, own in zip(generator.permutation(len(SPEAKERS)), turns, strict=False)
    ]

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
