"""The adaptation half's side of the mixer: from the table of sources to what the mixing weights are found from."""

import functools
from typing import NamedTuple

import numpy as np

from hearbeam.engine.bands import BANDS
from hearbeam.engine.mixer.features import SCENE_FEATURES, describe_scene
from hearbeam.engine.scene.activity import Activity, machine
from hearbeam.engine.scene.dominant import Dominance
from hearbeam.engine.tuning import MixerTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals

LEAST_VOICE = 0.05
"""A lower probability of a voice costs a beam no more."""


class MixerParameters(NamedTuple):
    scene_features: Reals
    """(beams, features, bands): inputs of the networks."""
    bias: Reals
    """(beams,): added to the logarithm of each beam's mixing weights."""
    voices_only: bool
    """Whether every voice is wanted, and nothing else. If not, any sound in the beams counts."""
    voice: float
    """The probability that anybody talks."""
    gate: float = 1.0
    """A factor on the causal post-filter's gains."""


@functools.cache
def for_any_sound(beams: int) -> MixerParameters:
    """A target whom the user has named is kept, whatever sound they make."""
    features = np.zeros((beams, SCENE_FEATURES, BANDS), np.float32)
    return MixerParameters(features, np.zeros(beams, np.float32), False, 1.0)


def for_voices(
    activity: Activity,
    tuning: MixerTuning,
    dominance: Dominance | None = None,
    clearances: Reals | None = None,
    zone_lead: float = 0.0,
) -> MixerParameters:
    """A `dominance` favours the dominant talker. `clearances` are the beams' from an echo, if there is one."""
    beams = len(activity.speech)
    features = np.empty((beams, SCENE_FEATURES, BANDS), np.float32)
    bias = np.empty(beams, np.float32)
    _describe(activity, tuning.voice_exponent, features, bias)
    if dominance:
        _favour_dominant(activity, tuning, dominance.bias, dominance.duplicates, bias)
    if clearances is not None:
        bias += tuning.echo_exponent * clearances
    absence = max(1 - float(activity.speech.max()) / tuning.gate_opens, zone_lead)
    return MixerParameters(features, bias, True, float(activity.voice[0]), 10 ** (-absence * tuning.gate_db / 20))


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
