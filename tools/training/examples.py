"""Examples: what the real engine tells the network in a scene, and the band powers that its gains are judged on."""

import contextlib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.engine.offline import Mode
from hearbeam.engine.postfilter import bands
from hearbeam.engine.postfilter.gains import KEPT_STEPS
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.evaluation import simulate
from hearbeam.evaluation.tracing import trace
from tools.training import scenes
from tools.training.corpus import Corpus

ALL_BUT_OFF_DB = 1e-3
"""A post-filter that measures its inputs and leaves the sound alone."""
OUTPUT, TARGET, NOISE, DIRECT, WANTED = range(5)
"""The beam's output and its two parts, the direct sound, and the target at the level that it should have."""
ROOT = 4
"""Powers are stored as this root, which fits in float16."""


class Job(NamedTuple):
    corpus: Corpus
    seed: list[int]
    path: Path


def make(job: Job) -> None:
    """One scene, heard at a short latency and at a long one."""
    generator, arrays = np.random.default_rng(job.seed), dict[str, Any]()
    while not arrays:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=HearbeamWarning):
            arrays = _examples(job.corpus, generator)  # a scene or method that is refused is drawn again
    np.savez(draft := job.path.with_suffix(".draft.npz"), **arrays)
    draft.replace(job.path)


def _examples(corpus: Corpus, generator: np.random.Generator) -> dict[str, Any]:
    scene = scenes.scene(corpus.noises, generator)
    heard, rate, arrays = simulate(scene, speech=corpus.speech), scene.sample_rate, {}
    for name in "short", "long":
        (noise,) = scenes.coloured([sum(heard.interferers, heard.noise)], rate, 2, generator)
        target, noise, direct = scenes.coloured([heard.target, noise, heard.direct], rate, 3, generator)
        settings = scenes.settings(scene, name == "long", generator)
        direct = target[:, 0] if scene.target.recording else direct  # other sound must pass as it is
        arrays[f"{name}_features"], arrays[f"{name}_powers"] = example(
            target, noise, direct, scene.array, rate, settings
        )
    return arrays


def example(
    target: Samples, noise: Samples, direct: Samples, array: Array, rate: int, settings: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Features as (steps, bands, features), and roots of powers as (steps, bands, 5)."""
    steps: list[np.ndarray] = []
    streams: list[Stream] = []

    def watch(stream: Stream) -> None:
        state, streams[:] = stream.audio.post_filter, [stream]
        steps.extend(state.inputs[n % KEPT_STEPS].T.astype(np.float16) for n in range(len(steps), state.steps[0]))

    chosen = Settings.parse(settings | {"post_filter_db": ALL_BUT_OFF_DB, "post_filter_kind": "learned"})
    traced = trace(target + noise, [target], array, rate, chosen, mode=Mode.given(settings), watch=watch)
    bank, every = streams[0].bank, streams[0].audio.post_filter.every
    if len(steps) < len(target) // (every * bank.hop):
        raise InputError("The post-filter was off for a part of this scene.")
    signals = np.stack([traced.output, traced.parts[0], traced.output - traced.parts[0], direct, target[:, 0]])
    # A step's gains apply to `every` frames, each around a sample that lies half the latency before its end.
    lag = max(bank.latency - (every - 1) * bank.hop, 0) // 2
    powers = band_powers(np.pad(signals, ((0, 0), (lag, 0))), rate, every * bank.hop)[: len(steps)]
    usual = powers.mean(axis=0) + 1e-9 * powers.mean()
    wanted = usual[:, TARGET] * np.clip(usual[:, WANTED] / usual[:, TARGET], 0.5, 2) ** 0.5
    powers[..., WANTED] = powers[..., TARGET] * wanted / usual[:, TARGET]
    powers[..., DIRECT] *= wanted / usual[:, DIRECT]
    roots = powers ** (1 / ROOT)
    return np.array(steps), (roots / roots[..., TARGET].mean()).astype(np.float16)


def band_powers(signals: Samples, rate: int, hop: int, overlap_s: float = 0.016) -> np.ndarray:
    """(steps, bands, signals), with step n centred on sample n·hop."""
    length, size = round(overlap_s * rate) + hop, round(0.04 * rate)
    padded = np.pad(signals, ((0, 0), (length // 2, length)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)[:, ::hop]
    spectra = scipy.fft.rfft(frames * np.hanning(length).astype(np.float32), size)
    weights = bands.averages(np.fft.rfftfreq(size, 1 / rate)) * np.gradient(bands.CENTRES_HZ)[:, None]
    return ((spectra.real**2 + spectra.imag**2) @ weights.T.astype(np.float32)).transpose(1, 2, 0)
