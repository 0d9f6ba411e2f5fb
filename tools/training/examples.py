"""Examples: what the real engine tells each network in a scene, and the powers that its gains are judged on."""

import contextlib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples
from hearbeam.engine import bands
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.postfilter.files import cells
from hearbeam.engine.postfilter.learned import KEPT_STEPS
from hearbeam.engine.postfilter.model import Model, load_model
from hearbeam.engine.settings import Settings
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.evaluation import Simulation, simulate
from hearbeam.evaluation.tracing import whole_playback
from hearbeam.offline.engine_run import EngineRun, lined_up
from hearbeam.offline.request import Mode
from tools.training import scenes, situations
from tools.training.corpus import Corpus

OUTPUT, TARGET, NOISE, DIRECT, WANTED = range(5)
"""The beam's output and its two parts, the direct sound, and the target at the level that it should have."""
ROOT, STEPS_PER_UNIT = 4, 42
"""Powers are stored as this root, which fits in float16, and features in bytes."""
FIRST_PASS_S = 4.0
"""Less than the engine's own, to save time."""
LONG_SHARE = 0.06
"""Of the causal examples, those at a latency of 32 ms or more."""
WIDTHS_HZ = np.gradient(bands.CENTRES_HZ)
POOLS = {"file": bands.averages(cells.CENTRES_HZ).astype(np.float32)}
"""From a kind of example's cells to bands, if they differ."""


class Job(NamedTuple):
    corpus: Corpus
    seed: list[int]
    path: Path


def make(job: Job) -> None:
    """One scene, heard causally and as a file, each time in other colours and with more or less noise."""
    generator, arrays = np.random.default_rng(job.seed), dict[str, Any]()
    while not arrays:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=HearbeamWarning):
            arrays = _examples(job.corpus, generator)  # a scene or method that is refused is drawn again
    np.savez(draft := job.path.with_suffix(".draft.npz"), **arrays)
    draft.replace(job.path)


def _examples(corpus: Corpus, generator: np.random.Generator) -> dict[str, Any]:
    scene, speech = situations.drawn(corpus, generator)
    heard, arrays = simulate(scene, speech=speech), {}
    for kind in "long" if generator.random() < LONG_SHARE else "short", "file":
        features, powers = example(heard, scenes.settings(scene, kind, generator), generator)
        roots = _labelled(powers, POOLS.get(kind)) ** (1 / ROOT)
        arrays[f"{kind}_features"] = np.rint(STEPS_PER_UNIT * features).astype(np.int8)
        arrays[f"{kind}_powers"] = (roots / roots[..., TARGET].mean()).astype(np.float16)
    return arrays


def example(heard: Simulation, settings: dict[str, Any], generator: np.random.Generator) -> tuple[Samples, Samples]:
    """Features as (steps, bands or cells, features), and powers as (steps, bands or cells, 5)."""
    scene, rate, gain = heard.scene, heard.scene.sample_rate, 10 ** (generator.uniform(-3, 3) / 20)
    (noise,) = scenes.coloured([gain * sum(heard.images[2:], heard.noise)], rate, 2, generator)
    target, noise, direct = scenes.coloured([heard.target, noise, heard.direct], rate, 3, generator)
    direct = target[:, 0] if scene.target.recording else direct  # other sound must pass as it is
    configuration = Configuration(
        scene.array,
        rate,
        Settings.parse(settings),
        model=_passing_model(),
        playback=whole_playback(heard.playback, rate),
        headings=scene.tracked_headings,
        signals=2,
    )
    run = EngineRun(configuration, Mode.given(settings))
    stream, steps = run.stream, list[Samples]()
    blocks = run.prepared([np.ascontiguousarray([target + noise, target], np.float32)], FIRST_PASS_S)

    def keep_new_steps() -> None:
        for state in stream.audio.post_filters:
            steps.extend(state.inputs[n % KEPT_STEPS].T.copy() for n in range(len(steps), state.steps[0]))

    outputs = list(lined_up(stream, blocks, keep_new_steps))
    output, part = np.concatenate([each.sound[..., 0] for each in outputs], axis=1)
    signals = np.stack([output, part, output - part, direct, target[:, 0]])
    if stream.configuration.has_file_post_filter:
        features = np.concatenate([each.features[0, :, 1:] for each in outputs]).T
        sides, spectra = (cells.spectra_of(each, cells.hop_at(rate)) for each in (features, signals))
        widths = np.interp(cells.CENTRES_HZ, bands.CENTRES_HZ, WIDTHS_HZ)
        return cells.describe(sides)[0], (cells.in_cells(abs(spectra) ** 2) * widths).transpose(1, 2, 0)
    bank, every = stream.bank, stream.audio.frames.step
    if len(steps) < len(target) // (every * bank.hop):
        raise InputError("The post-filter was off for a part of this scene.")
    # A step's gains apply to `every` frames, each around a sample that lies half the latency before its end.
    lag = max(bank.latency - (every - 1) * bank.hop, 0) // 2
    return np.array(steps), band_powers(np.pad(signals, ((0, 0), (lag, 0))), rate, every * bank.hop)[: len(steps)]


def _passing_model() -> Model:
    """Its causal network is told everything, and leaves the sound alone."""
    model = load_model()
    return model._replace(causal=model.causal._replace(gain_bias=np.full_like(model.causal.gain_bias, 1e4)))


def _labelled(powers: Samples, pool: Samples | None) -> Samples:
    """What is wanted is the beam's target, halfway to its level at the microphone. The direct sound gets that level."""
    usual = powers.mean(axis=0) + 1e-9 * powers.mean()
    usual = usual if pool is None else bands.triangles(cells.CENTRES_HZ).T @ (pool @ usual)
    wanted = usual[:, TARGET] * np.clip(usual[:, WANTED] / usual[:, TARGET], 0.5, 2) ** 0.5
    powers[..., WANTED] = powers[..., TARGET] * wanted / usual[:, TARGET]
    powers[..., DIRECT] *= wanted / usual[:, DIRECT]
    return powers


def band_powers(signals: Samples, rate: int, hop: int, overlap_s: float = 0.016) -> np.ndarray:
    """(steps, bands, signals), with step n centred on sample n·hop."""
    length, size = round(overlap_s * rate) + hop, round(0.04 * rate)
    padded = np.pad(signals.astype(np.float32), ((0, 0), (length // 2, length)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)[:, ::hop]
    spectra = scipy.fft.rfft(frames * np.hanning(length).astype(np.float32), size)
    weights = bands.averages(np.fft.rfftfreq(size, 1 / rate)) * WIDTHS_HZ[:, None]
    return ((spectra.real**2 + spectra.imag**2) @ weights.T.astype(np.float32)).transpose(1, 2, 0)
