"""Short scenes, and how clear the engine makes them."""

import functools
import json
import warnings

import numpy as np
from pystoi import stoi

from hearbeam import Array, HearbeamWarning, enhance
from hearbeam.evaluation import simulate

RATE = 16000
LIVE, FILE = {"latency_ms": 5}, {}
BOARD = "respeaker-usb"


def room(**scene):
    """An `array` that is a list holds positions."""
    return _room(json.dumps({"array": BOARD, "duration_s": 6, "target": {"azimuth_deg": 30}} | scene, default=str))


@functools.lru_cache(maxsize=8)
def _room(text):
    scene = json.loads(text)
    return simulate(scene | ({"array": Array(scene["array"])} if isinstance(scene["array"], list) else {}))


def enhanced(heard, audio=None, target=None, **settings):
    audio, target = heard.mixture if audio is None else audio, heard.scene.aim if target is None else target
    with warnings.catch_warnings(action="ignore", category=HearbeamWarning):
        return enhance(audio, heard.scene.array, heard.scene.sample_rate, target, **settings)


def clarity(heard, audio, from_s=1):
    rate = heard.scene.sample_rate
    return stoi(heard.direct[from_s * rate :], (audio if audio.ndim == 1 else audio[:, 0])[from_s * rate :], rate)


def best_fixed_beam(heard, audio=None, **settings):
    outputs = (enhanced(heard, audio, method=name, post_filter_db=0, **settings) for name in FIXED_BEAMS)
    return max(clarity(heard, output) for output in outputs)


def level_db(audio):
    return 10 * np.log10(np.mean(np.square(audio, dtype=float)) + 1e-30)


def chords(seconds):
    """Held notes with fifteen partials, which change every second."""
    generator, time_s = np.random.default_rng(1), np.arange(RATE) / RATE
    hertz = 196 * 2 ** (generator.integers(13, size=(seconds, 3, 1, 1)) / 12) * np.arange(1, 16)[:, None]
    partials = np.sin(2 * np.pi * hertz * time_s + generator.uniform(0, 6, hertz.shape)) / np.arange(1, 16)[:, None]
    return 0.02 * (partials.sum(axis=(1, 2)) * np.minimum(30 * np.minimum(time_s, 1 - time_s), 1)).ravel()


def typing(seconds):
    generator, keys = np.random.default_rng(3), np.zeros((seconds + 2) * RATE)
    for start in (np.cumsum(generator.uniform(0.07, 0.25, 4 * seconds)) * RATE).astype(int):
        keys[start : start + 300] += 0.2 * generator.standard_normal(300) * np.exp(-np.arange(300) / 50)
    return keys[: seconds * RATE]


FIXED_BEAMS = "delay-and-sum", "superdirective"
