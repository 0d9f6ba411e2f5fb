"""What a listener's two ears get in a scene, and its figures."""

from typing import Any, NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays.channels import in_own_order
from hearbeam.arrays.samples import microphone_samples
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.hearing_aid import compressor_for
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import hearing_metrics
from hearbeam.evaluation.closed_loop import in_loop
from hearbeam.evaluation.interaural import cue_errors
from hearbeam.evaluation.simulation import Simulation
from hearbeam.evaluation.tracing import trace, whole_playback

CUE_ERRORS = {
    "itd_error_us": ("Error in each source's interaural time difference, µs", 0),
    "ild_error_db": ("Error in each source's interaural level difference, dB", 1),
    "coherence_error": ("Error in each source's interaural coherence", 2),
}
"""In the order of `Cues`, each with its title and decimals."""
TARGET = "the target"


class TwoEars(NamedTuple):
    """Each sound is (samples, 2)."""

    played: Samples
    """With any fitting."""
    sources: list[Samples]
    """The target and each interferer, before the fitting, which changes their levels on purpose."""


def bare_ears(heard: Simulation) -> TwoEars:
    """Each ear's own microphone, with the same fitting and no feedback."""
    mixture, *sources = (image[:, heard.scene.ear_microphones] for image in _images(heard))
    return TwoEars(fitted(mixture, heard.scene.settings(), heard.scene.sample_rate), sources)


def aided_ears(heard: Simulation, settings: Settings) -> TwoEars:
    scene = heard.scene
    array = in_own_order(scene.array)
    mixture, *sources = _images(heard)
    if scene.feedback:
        assert heard.feedback_paths is not None
        playback = whole_playback(heard.playback, scene.sample_rate)
        configuration = Configuration(array, scene.sample_rate, settings, playback=playback)
        loop = scene.feedback.loop(heard.feedback_paths, scene.sample_rate)
        (played, *passed), _ = in_loop(
            configuration, loop, [microphone_samples(each, array) for each in _images(heard)]
        )
        return TwoEars(played, passed)
    inputs: dict[str, Any] = {"mode": scene.mode, "headings": scene.tracked_headings, "playback": heard.playback}
    traced = trace(mixture, sources, array, scene.sample_rate, settings.unfitted, **inputs)
    return TwoEars(fitted(traced.output, settings, scene.sample_rate), traced.parts)


def fitted(ears: Samples, settings: Settings, sample_rate: int) -> Samples:
    compressor = compressor_for(settings, sample_rate)
    return compressor.compressed(ears) if compressor else ears


def score_ears(heard: Simulation, ears: TwoEars) -> dict[str, Any]:
    scene = heard.scene
    rate = scene.sample_rate
    names = TARGET, *scene.interferer_names
    before = [image[:, scene.ear_microphones] for image in _images(heard)[1:]]
    errors = [cue_errors(*pair, rate) for pair in zip(before, ears.sources, strict=True)]
    by_cue = zip(CUE_ERRORS, np.transpose(errors).tolist(), strict=True)
    record: dict[str, Any] = {key: dict(zip(names, values, strict=True)) for key, values in by_cue}
    if hearing_metrics.is_installed():
        assert heard.direct_at_ears is not None
        sounds = heard.direct_at_ears[scene.scored], ears.played[scene.scored], rate
        record["mbstoi"] = hearing_metrics.mbstoi(*sounds)
        if (settings := scene.settings()).audiogram:
            record["haspi"] = hearing_metrics.haspi(*sounds, settings)
            record["hasqi"] = hearing_metrics.hasqi(*sounds, settings)
    return record


def _images(heard: Simulation) -> list[Samples]:
    return [heard.mixture, heard.target, *heard.interferers]
