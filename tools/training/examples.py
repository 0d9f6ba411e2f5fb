"""The post-filter's examples: what the real engine tells each network, and the powers that its gains are judged on."""

from typing import Any

import numpy as np
import scipy.fft
from numpy.random import Generator

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine import bands
from hearbeam.engine.configuration import Configuration, filter_bank
from hearbeam.engine.frontend.ahead import Ahead
from hearbeam.engine.postfilter.files import cells, multiframe, network
from hearbeam.engine.postfilter.files.network import Weights
from hearbeam.engine.postfilter.learned import KEPT_STEPS
from hearbeam.engine.postfilter.model import Model, load_model
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.engine.tuning import TUNING
from hearbeam.errors import InputError
from hearbeam.evaluation.closed_loop import in_loop
from hearbeam.evaluation.tracing import whole_playback
from hearbeam.offline import one_microphone
from hearbeam.offline.engine_run import EngineRun, lined_up
from hearbeam.offline.request import FILE_LATENCY_MS, Mode
from tools.training import situations, store
from tools.training.scenes import one_of
from tools.training.situations import Situation

OUTPUT, TARGET, NOISE, DIRECT, WANTED = range(5)
"""The beam's output and its two parts, the direct sound, and the target at the level that it should have."""
LATENCIES_MS = {"short": (*[5] * 24, 2, 3, 8, 10, 16, 16, 16), "long": (32, 48, 64, 64, 128)}
LONG_SHARE = 0.05
"""Of the causal examples, those at a long latency."""
SECOND_SHARE = 0.8
"""Of the examples for files that could be of the second pass, those that are."""
FIRST_PASS_S = 4.0
"""Less than the engine's own, to save time."""
WIDTHS_HZ = np.gradient(bands.CENTRES_HZ)
POOLS = {"file": bands.averages(cells.CENTRES_HZ).astype(np.float32)}
"""From a kind of example's cells to bands, if they differ."""


def make(job: store.Job, generator: Generator) -> store.Examples:
    """One scene, heard causally and as a file."""
    situation = situations.drawn(job.corpus, situations.SHARES, generator)
    kind = "long" if generator.random() < LONG_SHARE else "short"
    first_pass = job.first_pass if generator.random() < SECOND_SHARE else None
    return {
        kind: _labelled(*_causal(situation, one_of(LATENCIES_MS[kind], generator), generator)),
        "file": _labelled(*_as_a_file(situation, first_pass, generator), POOLS["file"]),
    }


def _configuration(situation: Situation, settings: dict[str, Any]) -> Configuration:
    heard, array = situation
    rate = heard.scene.sample_rate
    playback = whole_playback(heard.playback, rate)
    headings = heard.scene.tracked_headings
    parsed = Settings.parse(settings)
    return Configuration(array, rate, parsed, model=_passing_model(), playback=playback, headings=headings, signals=2)


def _passing_model() -> Model:
    """Its causal network is told everything, and leaves the sound alone."""
    model = load_model()
    return model._replace(causal=model.causal._replace(gain_bias=np.full_like(model.causal.gain_bias, 1e4)))


class _Steps:
    """The causal network's features since it was last off, as it is before an unknown array has been sorted out."""

    def __init__(self) -> None:
        self.features: list[Samples] = []
        self.end = 0
        """The number of the step after the last, counted from the start of the sound."""
        self._taken = 0

    def take_new(self, stream: Stream) -> None:
        (state,) = stream.audio.post_filters
        if state.steps[0] == self._taken:
            self.features.clear()
        self.features += [state.inputs[n % KEPT_STEPS].T.copy() for n in range(self._taken, state.steps[0])]
        self._taken = state.steps[0]
        self.end = -(-stream.ring.count // (stream.bank.hop * stream.audio.frames.step))


def _causal(situation: Situation, latency_ms: float, generator: Generator) -> tuple[Samples, Samples]:
    """Features as (steps, bands, features), and powers as (steps, bands, 5)."""
    scene = situation.heard.scene
    configuration = _configuration(situation, situations.settings(scene, latency_ms, generator))
    signals, direct = situations.recorded(situation, generator)
    steps = _Steps()
    if scene.feedback and situation.heard.feedback_paths is not None:
        loop = scene.feedback.loop(situation.heard.feedback_paths, scene.sample_rate)
        sound, stream = in_loop(configuration, loop, list(signals), steps.take_new)
    else:
        stream = Stream(configuration)
        sound = np.concatenate([each.sound for each in lined_up(stream, [signals], lambda: steps.take_new(stream))], 1)
    output, target = sound[..., 0]
    parts = np.stack([output, target, output - target, direct, signals[1, :, 0]])

    # A step's gains apply to `every` frames, each around a sample that lies half the latency before its end.
    bank, every = stream.bank, stream.audio.frames.step
    lag = max(bank.latency - (every - 1) * bank.hop, 0) // 2
    powers = band_powers(np.pad(parts, ((0, 0), (lag, 0))), scene.sample_rate, every * bank.hop)
    powers = powers[steps.end - len(steps.features) : steps.end]
    if len(powers) < steps.end / 2:
        raise InputError("The post-filter was off for much of this scene.")
    return np.array(steps.features[: len(powers)]), powers


def _as_a_file(situation: Situation, first_pass: Weights | None, generator: Generator) -> tuple[Samples, Samples]:
    """Features as (frames, cells, features), and powers as (frames, cells, 5)."""
    scene = situation.heard.scene
    hop = cells.hop_at(scene.sample_rate)
    signals, direct = situations.recorded(situation, generator)
    configuration = _configuration(situation, situations.settings(scene, None, generator))
    if len(situation.array) == 1:
        features, (output, target) = _of_one_microphone(configuration, signals)
    else:
        configuration = configuration.changed(array=scene.array, talkers=situations.found_talkers(scene, generator))
        features, (output, target) = _of_beams(configuration, signals, first_pass)
    spectra = np.stack([output, target, output - target, *cells.spectra_of(np.stack([direct, signals[1, :, 0]]), hop)])
    widths = np.interp(cells.CENTRES_HZ, bands.CENTRES_HZ, WIDTHS_HZ).astype(np.float32)
    return features, (cells.in_cells(abs(spectra) ** 2) * widths).transpose(1, 2, 0)


def _of_beams(configuration: Configuration, signals: Samples, first_pass: Weights | None) -> tuple[Samples, Spectra]:
    """The features, and each signal's spectra as the gains will find them."""
    run = EngineRun(configuration, Mode.FILE)
    outputs = lined_up(run.stream, run.prepared([signals], FIRST_PASS_S))
    _, rows, microphones = (np.concatenate(parts, axis=1).mT for parts in zip(*outputs, strict=True))
    hop = cells.hop_at(run.stream.bank.sample_rate)
    features, _ = cells.describe(cells.spectra_of(rows[0, 1:], hop))
    beams = cells.spectra_of(rows[:, :1], hop)
    if first_pass:
        lowest_gain = 10 ** (-configuration.settings.post_filter_db / 20)
        gains = network.run(first_pass, features).clip(lowest_gain, 1)
        refined = multiframe.refined(beams, cells.spectra_of(microphones, hop), cells.in_bins(gains, hop))
        cells.describe_second_pass(features, gains, beams[0], refined[0])
        return features, refined[:, 0]
    return features, beams[:, 0]


def _of_one_microphone(configuration: Configuration, signals: Samples) -> tuple[Samples, Spectra]:
    bank = filter_bank(configuration.sample_rate, FILE_LATENCY_MS)
    ahead = Ahead(configuration.array, bank, configuration.settings, TUNING, len(signals))
    versions = np.concatenate(list(ahead.cleaned([signals])), axis=2)[..., 0]
    spectra = cells.spectra_of(versions[1], cells.hop_at(bank.sample_rate))
    features, _ = cells.describe(one_microphone.feature_signals(versions[:, 0], spectra[0], bank.sample_rate))
    return features, spectra


def _labelled(features: Samples, powers: Samples, pool: Samples | None = None) -> np.ndarray:
    """What is wanted is the beam's target, halfway to its level at the microphone. The direct sound gets that level."""
    usual = powers.mean(axis=0) + 1e-9 * powers.mean()
    usual = usual if pool is None else bands.triangles(cells.CENTRES_HZ).T @ (pool @ usual)
    wanted = usual[:, TARGET] * np.clip(usual[:, WANTED] / usual[:, TARGET], 0.5, 2) ** 0.5
    powers[..., WANTED] = powers[..., TARGET] * wanted / usual[:, TARGET]
    powers[..., DIRECT] *= wanted / usual[:, DIRECT]
    return store.packed(features, powers, while_talking(powers[..., TARGET]))


def while_talking(powers: Samples) -> Samples:
    """The rows of (steps, bands) that are no pause."""
    levels = powers.mean(axis=1)
    return powers[levels > 1e-4 * levels.mean()]


def band_powers(signals: Samples, rate: int, hop: int, overlap_s: float = 0.016) -> np.ndarray:
    """(steps, bands, signals), with step n centred on sample n·hop."""
    length, size = round(overlap_s * rate) + hop, round(0.04 * rate)
    padded = np.pad(signals.astype(np.float32), ((0, 0), (length // 2, length)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)[:, ::hop]
    spectra = scipy.fft.rfft(frames * np.hanning(length).astype(np.float32), size)
    weights = bands.averages(np.fft.rfftfreq(size, 1 / rate)) * WIDTHS_HZ[:, None]
    return ((spectra.real**2 + spectra.imag**2) @ weights.T.astype(np.float32)).transpose(1, 2, 0)
