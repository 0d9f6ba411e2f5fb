"""The adaptation half's side of the mixer: from the table of sources to what the mixing weights are found from."""

import functools
from typing import NamedTuple

import numpy as np

from hearbeam.engine.bands import BANDS
from hearbeam.engine.mixer.features import SCENE_FEATURES, describe_scene
from hearbeam.engine.scene.activity import Activity, machine
from hearbeam.engine.scene.sources import SourceTable
from hearbeam.engine.settings import Settings
from hearbeam.engine.tuning import MixerTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals

LEAST_VOICE = 0.05
"""A lower probability of a voice costs a beam no more."""


class MixerParameters(NamedTuple):
    scene_features: Reals
    """(beams, features, bands): inputs of the mixer's network."""
    bias: Reals
    """(beams,): added to the logarithm of each beam's mixing weights."""
    voices_only: bool
    """Whether the network judges the beams. If not, any sound in them counts."""
    voice: float
    """The probability that anybody talks."""
    lowest_gate: float
    highest_gate: float


@functools.cache
def for_any_sound(beams: int) -> MixerParameters:
    """A target whom the user has named is kept, whatever sound they make."""
    features = np.zeros((beams, SCENE_FEATURES, BANDS), np.float32)
    return MixerParameters(features, np.zeros(beams, np.float32), False, 1.0, 1.0, 1.0)


def for_voices(
    sources: SourceTable, clearances: Reals | None, settings: Settings, tuning: MixerTuning
) -> MixerParameters:
    """`clearances` are the beams' from an echo, if there is one."""
    beams = len(sources.masks)
    features = np.empty((beams, SCENE_FEATURES, BANDS), np.float32)
    bias = np.empty(beams, np.float32)
    _describe(sources.activity, tuning.voice_exponent, features, bias)
    if settings.target == "auto":
        dominance = sources.dominant.state
        _favour_dominant(sources.activity, tuning, dominance.bias, dominance.duplicates, bias)
    if clearances is not None:
        bias += tuning.echo_exponent * clearances
    voice, lately = sources.activity.voice.tolist()
    floor = 10 ** (-settings.post_filter_db / 20)
    return MixerParameters(
        features, bias, True, voice, floor**tuning.gate_share, max(lately / tuning.gate_opens, floor)
    )


@pinned
@kernel
def _describe(activity: Activity, voice_exponent: float, features: Reals, bias: Reals) -> None:
    for k in range(len(bias)):
        describe_scene(activity, k, features[k])
        bias[k] = voice_exponent * np.log(max(activity.vad.presence[k], LEAST_VOICE))


@pinned
@kernel
def _favour_dominant(activity: Activity, tuning: MixerTuning, dominance: Reals, duplicates: Reals, bias: Reals) -> None:
    for k in range(len(bias)):
        bias[k] += (
            dominance[k] - tuning.duplicate_penalty * duplicates[k] - tuning.machine_penalty * machine(activity, k)
        )
