"""Short calls: the far end talks throughout, and the near end joins in from 5 to 8 s."""

import numpy as np
from pystoi import stoi

from tests.engine.rooms import RATE, level_db, room

SECONDS, ALONE, BOTH, AGAIN = 11, slice(2 * RATE, 5 * RATE), slice(5 * RATE, 8 * RATE), slice(9 * RATE, None)


def call(scene=None, **loudspeaker):
    keys = {"duration_s": SECONDS, "level_dbfs": -45, "sensor_noise": {"snr_db": 35}, "room": {"rt60_s": 0.3}}
    keys |= {"target": {"azimuth_deg": 30, "turns_s": [[5, 8]]}} | (scene or {})
    return room(**keys, loudspeaker={"azimuth_deg": 170, "distance_m": 0.5, "turns_s": [[0, SECONDS]]} | loudspeaker)


def removed_db(audio, output, span):
    return level_db(audio[span, 0]) - level_db(output[span])


def double_talk(heard, output):
    return stoi(heard.direct[BOTH], output[BOTH], RATE)


def with_playback_channel(heard):
    """As a ReSpeaker delivers it."""
    return np.c_[heard.mixture[:, 0], heard.mixture, heard.playback]
