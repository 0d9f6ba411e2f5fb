"""An `Enhancer` in a loop: its output is amplified, played, heard again, and given to it as the playback."""

import functools
import warnings
from typing import NamedTuple

import numpy as np
from pystoi import stoi

from hearbeam import Enhancer, HearbeamWarning
from tests.engine.rooms import RATE, level_db, room

HOWLS_AT_DB = 20


class Looped(NamedTuple):
    output: np.ndarray
    """The left ear's, without the gain or the delay."""
    statuses: list
    """The enhancer's `feedback` after each block."""
    warned: list


def aids(seed=0, **scene):
    keys = {"array": "hearing-aid", "duration_s": 8, "level_dbfs": -65, "room": {"rt60_s": 0.3}, "seed": seed}
    keys |= {"target": {"azimuth_deg": 0}, "babble": {"talkers": 4, "snr_db": 15}}
    return room(**keys | {"feedback": {"howls_at_db": HOWLS_AT_DB}} | scene)


def desk():
    loudspeaker = {"kind": "loudspeaker", "azimuth_deg": 170, "distance_m": 0.4, "howls_at_db": HOWLS_AT_DB}
    return room(duration_s=8, level_dbfs=-60, room={"rt60_s": 0.3}, sensor_noise={"snr_db": 35}, feedback=loudspeaker)


def looped(heard, past_howling_db, paths=None, audio=None, block=64, far_end=None, **settings):
    """`past_howling_db` and `paths` may be functions of the time in seconds."""
    audio = heard.mixture if audio is None else audio
    paths = heard.feedback_paths if paths is None else paths
    paths_at = paths if callable(paths) else lambda _: paths
    gain_at = past_howling_db if callable(past_howling_db) else lambda _: past_howling_db
    ears = paths_at(0).shape[2]
    settings = {"array": heard.scene.array, "target": heard.scene.aim, "binaural": ears == 2} | settings
    enhancer = Enhancer(sample_rate=RATE, **settings)
    size = 1 << (block + len(paths_at(0))).bit_length()
    response = functools.cache(lambda second: np.fft.rfft(paths_at(second), size, axis=0))
    microphones, played = np.pad(audio, ((0, size), (0, 0))), np.zeros((block, ears))
    outputs, statuses = [], []
    with warnings.catch_warnings(record=True, action="always", category=HearbeamWarning) as warned:
        for start in range(0, len(audio), block):
            if far_end is not None:
                played = played + far_end[start : start + block, None]
            spectra = np.einsum("fme,fe->fm", response(start // RATE), np.fft.rfft(played, size, axis=0))
            microphones[start : start + size] += np.fft.irfft(spectra, axis=0)
            outputs.append(enhancer.process(microphones[start : start + block], played).reshape(block, ears))
            played = np.clip(outputs[-1] * 10 ** ((HOWLS_AT_DB + gain_at(start / RATE)) / 20), -0.7, 0.7)
            statuses.append(enhancer.feedback)
    return Looped(np.pad(np.concatenate(outputs)[80:, 0], (0, 80)), statuses, [str(each.message) for each in warned])


def open_loop(heard, audio=None, **settings):
    """With no playback at all."""
    settings = {"array": heard.scene.array, "target": heard.scene.aim} | settings
    settings = {"binaural": heard.feedback_paths.shape[2] == 2} | settings
    output = Enhancer(sample_rate=RATE, **settings).process(heard.mixture if audio is None else audio)
    return np.pad(output.reshape(len(output), -1)[80:, 0], (0, 80))


def lost_stoi(heard, free, output, from_s=3):
    return np.subtract(*(stoi(heard.direct[from_s * RATE :], each[from_s * RATE :], RATE) for each in (free, output)))


def excesses_db(audio, output):
    """For each half second, the output's level over the first microphone's in the whole recording."""
    return np.array([level_db(each) for each in output.reshape(-1, RATE // 2)]) - level_db(audio[:, 0])
