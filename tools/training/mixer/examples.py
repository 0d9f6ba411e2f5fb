"""The mixer's examples: what the real engine tells its network, and the powers that its weights are judged on."""

import numpy as np
from numpy.random import Generator

from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError
from hearbeam.offline.engine_run import EngineRun, finished
from hearbeam.offline.request import Mode
from tools.training import situations, store
from tools.training.examples import FIRST_PASS_S, band_powers, while_talking
from tools.training.scenes import one_of

TARGET, NOISE, WANTED, DIRECT = range(4)
"""A beam's two parts. The target at the microphone and its direct sound are the same for every beam."""
LATENCIES_MS = (*[5] * 14, 2, 10, 16, 32, *[None] * 6)
"""`None` is the mode for files."""


def make(job: store.Job, generator: Generator) -> store.Examples:
    """A step for each update, as (steps, beams, bands). The kind says how many beams there are.

    The beams get the classic post-filter, so that the mixer owes nothing to the networks that are trained after it.
    """
    situation = situations.drawn(job.corpus, situations.MIXER_SHARES, generator)
    scene = situation.heard.scene
    latency_ms = one_of(LATENCIES_MS, generator)
    chosen = situations.settings(scene, latency_ms, generator)
    chosen |= {"post_filter_kind": "classic", "post_filter_db": one_of([*[20] * 12, 0, 10, 30], generator)}
    talkers = () if latency_ms else situations.found_talkers(scene, generator)
    if len(talkers) == 1:
        raise InputError("One beam needs no mixer.")
    settings = Settings.parse(chosen)
    configuration = Configuration(scene.array, scene.sample_rate, settings, talkers=talkers, signals=2, mixes=False)
    signals, direct = situations.recorded(situation, generator)
    run = EngineRun(configuration, Mode.given(chosen))
    stream, bank = run.stream, run.stream.bank
    stream.adaptation.policy.voices_only = True  # as if the beams were mixed
    blocks = run.prepared([signals], FIRST_PASS_S)
    latest = stream.audio.mixer.features.values[: stream.outputs]
    features = []
    outputs, targets = np.concatenate(list(finished(stream, blocks, lambda: features.append(latest.mT.copy()))), 1).mT

    # The last step before an update is for a step of frames, each around a sample half the latency before its end.
    centre = bank.period - (bank.latency + (stream.audio.frames.step + 1) * bank.hop) // 2
    parts = np.vstack([targets, outputs - targets, signals[1, :, 0], direct])
    parts = np.pad(parts, ((0, 0), (max(-centre, 0), 0)))[:, max(centre, 0) :]
    powers = band_powers(parts, scene.sample_rate, bank.period, 0.008)[: len(features)].mT
    target, noise, wanted, direct = np.split(powers, np.cumsum([len(targets), len(targets), 1]), axis=1)
    direct *= wanted.mean(axis=0) / (direct.mean(axis=0) + 1e-30)
    loud = wanted > np.quantile(wanted, 0.8, axis=0)  # what is wanted has the level that beams give it
    level = np.clip(np.median((target.max(axis=1, keepdims=True) / (wanted + 1e-30))[loud]), 0.3, 1)
    powers = np.stack(np.broadcast_arrays(target, noise, level * wanted, level * direct), axis=-1)
    records = store.packed(np.array(features[: len(powers)]), powers, while_talking(powers[:, 0, :, WANTED]))
    return {f"beams-{len(targets)}": records}
