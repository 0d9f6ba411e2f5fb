"""What the mixer's network is told of each beam, per band. All are ratios, so none depends on the level."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.bands import BANDS, CENTRES_HZ
from hearbeam.engine.scene.activity import Activity, quiet_heard
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, TINY, logarithm
from hearbeam.vad.features import band_of_bins

OUTPUT, FILTERED, MASKED, MICROPHONE = range(POWERS := 4)
"""A beam's band powers: before and after its post-filter, what its mask gives to its talker, and the reference's."""
RATIOS = 8
SCENE_FEATURES = 7
VOICE_SHARE, SPEECH = 0, 5
"""Two scene features that the post-filter is told too, each from −1 to 1: the share of each band that is voice, and the
probability that this voice comes from the beam's own target."""
FEATURES = RATIOS + 1 + SCENE_FEATURES
PER_NEPER, LARGEST = np.float32(0.3), np.float32(3)
RECENT_S, MEMORY_S, FLOOR_S = 0.15, 3.0, 1.0
"""The floor is the least power in the last one or two stretches of `FLOOR_S`."""
DEPTH = np.float32(1e-8)
"""Powers further below the frame's than this are rounding errors."""
RECENT, LEAST, LEAST_BEFORE, QUIET = range(4)
_VAD_BANDS = band_of_bins(CENTRES_HZ)


@kernel
def describe_scene(activity: Activity, k: int, out: Reals) -> None:
    """A beam's scene features: the voice detector's view of it, and how much of the sound is its own, and when."""
    for b in range(BANDS):
        out[VOICE_SHARE, b] = 2 * activity.vad.shares[k, _VAD_BANDS[b]] - 1
    for row in range(3):
        share = activity.means[row - 1, k] if row else activity.mixture_weights[k]
        fill(out[1 + row], np.log(share + 0.003) / 2 + 1.5)
    fill(out[4], 2.0 * activity.vad.presence[k] - 1)
    fill(out[SPEECH], 2.0 * activity.speech[k] - 1)
    fill(out[6], quiet_heard(activity))


class Features(NamedTuple):
    values: Reals
    """(beams, features, bands). The first is the logarithm of the beam's share of the power."""
    step_s: float
    memory: Reals
    """(beams, 4, bands): the recent power, and logarithms of the floor's two stretches and of that while quiet."""
    talking: Reals
    """The mean logarithm of all the beams' power while somebody talks."""
    counts: Reals
    """The time in the floor's stretch, and how full the two means are."""
    totals: Reals

    @classmethod
    def create(cls, step_s: float) -> Self:
        shapes = (MOST_BEAMS, 4, BANDS), BANDS, 3, (2, BANDS)
        return cls(aligned_zeros((MOST_BEAMS, FEATURES, BANDS)), step_s, *map(aligned_zeros, shapes))


@kernel
def measure(state: Features, powers: Reals, scene_features: Reals, voice: float) -> None:
    """Take a step, from powers shaped (beams, `POWERS`, bands). Digital silence says nothing, and is passed over."""
    beams, least, counts, total, recent_total = (
        len(scene_features),
        TINY,
        state.counts,
        state.totals[0],
        state.totals[1],
    )
    for b in range(BANDS):
        least += DEPTH * powers[0, MICROPHONE, b]
    if least < np.float32(3) * TINY:
        return
    fill(state.totals, 0)
    for k in range(beams):
        recent, filtered = state.memory[k, RECENT], powers[k, FILTERED]
        for b in range(BANDS):
            recent[b] += np.float32(state.step_s / RECENT_S) * (filtered[b] + least - recent[b])
            total[b] += filtered[b] + least
            recent_total[b] += recent[b]
    is_first, counts[0] = counts[1] + counts[2] == 0, (counts[0] + state.step_s) % FLOOR_S
    quiet_rate = _mean_rate(state.step_s / MEMORY_S * (1 - voice) ** 2, counts[1:])
    talking_rate = _mean_rate(state.step_s / MEMORY_S * voice**2, counts[2:])
    for b in range(BANDS):
        total[b] = logarithm(total[b])
        state.talking[b] += talking_rate * (total[b] - state.talking[b])
    for k in range(beams):
        _remember(state.memory[k], powers[k, OUTPUT], least, is_first, counts[0] < state.step_s, quiet_rate)
        _compare(state, state.memory[k], powers[k], least, state.values[k])
        copy(scene_features[k], state.values[k, RATIOS + 1 :])


@kernel
def _mean_rate(rate: float, filled: Reals) -> np.float32:
    """That of a running mean which starts empty."""
    filled[0] += (rate + 1e-9) * (1 - filled[0])
    return np.float32((rate + 1e-9) / filled[0])


@kernel
def _remember(
    memory: Reals, output: Reals, least: np.float32, is_first: bool, new_stretch: bool, rate: np.float32
) -> None:
    for b in range(BANDS):
        now = logarithm(output[b] + least)
        if is_first or new_stretch:
            memory[LEAST_BEFORE, b], memory[LEAST, b] = now if is_first else memory[LEAST, b], now
        memory[LEAST, b] = min(memory[LEAST, b], now)
        memory[QUIET, b] += rate * (now - memory[QUIET, b])


@kernel
def _compare(state: Features, memory: Reals, powers: Reals, least: np.float32, out: Reals) -> None:
    total, recent_total = state.totals[0], state.totals[1]
    for b in range(BANDS):
        output, filtered = logarithm(powers[OUTPUT, b] + least), logarithm(powers[FILTERED, b] + least)
        recent = logarithm(memory[RECENT, b])
        out[0, b], out[1, b] = filtered - total[b], recent - logarithm(recent_total[b])
        out[2, b], out[3, b] = output - min(memory[LEAST, b], memory[LEAST_BEFORE, b]), output - memory[QUIET, b]
        out[4, b], out[5, b] = filtered - output, output - logarithm(powers[MICROPHONE, b] + least)
        out[6, b], out[7, b] = filtered - state.talking[b], filtered - recent
        out[RATIOS, b] = np.float32(2) * powers[MASKED, b] / (powers[OUTPUT, b] + least) - ONE
    for row in range(RATIOS):
        for b in range(BANDS):
            out[row, b] = min(max(PER_NEPER * out[row, b], -LARGEST), LARGEST)
