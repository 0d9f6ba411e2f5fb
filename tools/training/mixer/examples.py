"""Examples: what the real engine tells the mixer's network, and the band amplitudes that its weights are judged on."""

import contextlib
import warnings

import numpy as np

from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.evaluation import simulate
from hearbeam.offline.engine_run import EngineRun, finished
from hearbeam.offline.request import Mode
from tools.training.corpus import Corpus
from tools.training.examples import Job, band_powers
from tools.training.mixer import scenes
from tools.training.scenes import coloured


def make(job: Job) -> None:
    generator, arrays = np.random.default_rng(job.seed), dict[str, np.ndarray]()
    while not arrays:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=HearbeamWarning):
            arrays = _example(job.corpus, generator)  # a scene that is refused is drawn again
    np.savez(draft := job.path.with_suffix(".draft.npz"), **arrays)
    draft.replace(job.path)


def _example(corpus: Corpus, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """A step for each update: (steps, beams, bands, features), and amplitudes of the beams and of what is wanted."""
    scene, chosen = scenes.conversation(corpus.noises, generator)
    heard, rate, settings = simulate(scene, speech=corpus.speech), scene.sample_rate, Settings.parse(chosen)
    mixture, target, direct = coloured([heard.mixture, heard.target[:, 0], heard.direct], rate, 3, generator)
    run = EngineRun(Configuration(scene.array, rate, settings, mixes=False), Mode.given(chosen))
    stream, blocks, steps = run.stream, run.prepared([np.ascontiguousarray(mixture, np.float32)[None]]), []
    features, bank = stream.audio.mixer.features.values[: len(stream.adaptation.aims)], stream.bank
    beams = np.concatenate(list(finished(stream, blocks, lambda: steps.append(features.mT.astype("e")))), axis=1)[0]

    # The last step before an update is for a step of frames, each around a sample half the latency before its end.
    centre = bank.period - (bank.latency + (stream.audio.frames.step + 1) * bank.hop) // 2
    signals = np.pad(np.vstack([beams.T, target, direct]), ((0, 0), (max(-centre, 0), 0)))[:, max(centre, 0) :]
    powers = band_powers(signals, rate, bank.period, 0.008)[: len(steps)].mT
    powers[:, -1] *= powers[:, -2].mean(axis=0) / (powers[:, -1].mean(axis=0) + 1e-30)
    loud = powers[:, -2] > np.quantile(powers[:, -2], 0.8, axis=0)  # what is wanted has the level that beams give it
    powers[:, -2:] *= np.clip(np.median((powers[:, :-2].max(axis=1) / (powers[:, -2] + 1e-30))[loud]), 0.3, 1)
    talking = (level := powers[:, -1].sum(axis=1)) > 0.03 * level.mean()
    amplitudes = np.sqrt(powers) / np.mean(powers[talking, -2] ** 0.25) ** 2
    lowest_gate = np.float32(stream.adaptation.coefficients.mixer.lowest_gate)
    return {
        "features": np.array(steps[: len(powers)]),
        "amplitudes": amplitudes.astype("e"),
        "lowest_gate": lowest_gate,
    }
