"""Noise that differs between microphones: wind, knocks on the housing, and their own hiss.

At low frequencies no sound wave can excite the weakest eigenvectors of the diffuse field's covariance Γ, but such noise
excites all alike, and a superdirective beam amplifies just those. So the power in them, xᴴQx with Q = ε²(Γ + εI)⁻²,
measures this noise within one frame, even under speech.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.arrays.directions import even_sphere
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import ObservationTuning
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals, fill, five_bins
from hearbeam.kernels.linalg import ONE, TINY, ZERO
from hearbeam.stft.filterbank import forgetting_factor

WEAK = 0.03
"""ε"""
MISFIT = 0.01
"""The share of a wave's power that a real array's departure from its model puts into those eigenvectors."""
FORGETTING = forgetting_factor(0.03)
GUST_FORGETTING, GUST_HELD, LOUD = forgetting_factor(4.0), forgetting_factor(0.15), np.float32(4)
USUAL_FRAMES = np.float32(125)
HIGHEST_HZ = 4000


class Wind(NamedTuple):
    form: Packed
    """Q, scaled so that xᴴQx has the mean ‖x‖² for such noise."""
    allowance: Reals
    """The most xᴴQx/‖x‖² that a wave gives."""
    measured: Reals
    powers: Reals
    """Running sums of xᴴQx, and of each microphone's power, with two bins of padding at each end."""
    share: Reals
    """The share of each bin's power that is such noise."""
    reliability: Reals
    """From 1 down to 0: how much a bin may teach the mask, the covariances and the gains."""
    levels: Reals
    """Each microphone's power, relative to their mean."""
    usual: Reals
    """The lowest bins' mean powers, and after the last how many frames that rests on."""
    strengths: Reals
    """How strong such noise usually is in the lowest bins, and how far a gust or a knock is above that. It then reaches
    the higher bins too, where it cannot be measured."""

    @classmethod
    def create(cls, manifold: Manifold) -> Self:
        size, bins = manifold.shape
        low = int(np.searchsorted(manifold.frequencies_hz, HIGHEST_HZ))
        root = np.linalg.inv(manifold.diffuse[:low] + WEAK * np.eye(size))
        form = root @ root
        form *= size / np.einsum("fii->f", form).real[:, None, None]
        waves = manifold.array.response(manifold.frequencies_hz[:low], even_sphere(40))[:, manifold.microphones]
        most = (np.sum(waves.conj() * (form @ waves), axis=1).real / np.sum(abs(waves) ** 2, axis=1)).max(axis=1)
        return cls(
            hermitian.quadratic_form(form),
            np.minimum(1.5 * most + MISFIT, 1e3).astype(np.float32),
            np.zeros(low, np.float32),
            np.zeros((1 + size, low + 4), np.float32),
            np.zeros(bins, np.float32),
            np.ones(bins, np.float32),
            np.ones((size, bins), np.float32),
            np.zeros(low // 8 + 1, np.float32),
            np.zeros(2, np.float32),
        )


@kernel
def measure(state: Wind, tuning: ObservationTuning, snapshot: Packed, level: Reals) -> None:
    """Update `share`, `levels` and `reliability`.

    A gust's strength is the share of such noise in the lowest bins, times their power over `LOUD` times the usual.
    """
    low, total = len(state.measured), state.measured
    hermitian.evaluate(state.form, snapshot, state.measured)
    for i in range(len(state.powers)):
        sums, latest = state.powers[i, 2:], snapshot[i - 1, i - 1] if i else state.measured
        for f in range(low):
            sums[f] = FORGETTING * sums[f] + latest[f] + TINY
    fill(total, 0)
    for i in range(len(snapshot)):
        own, sums = state.levels[i], state.powers[1 + i]
        for f in range(low):
            own[f] = five_bins(sums, f)
            total[f] += own[f]
    sums, size = state.powers[0], np.float32(len(snapshot))
    for f in range(low):
        allowance = state.allowance[f]
        state.share[f] = min(max(five_bins(sums, f) / total[f] - allowance, ZERO), ONE) * max(ONE - allowance, ZERO)
        total[f] = size / total[f]
    strength, usual = ZERO, state.usual
    usual[-1] = min(usual[-1] + ONE, USUAL_FRAMES)
    for f in range(low // 8):
        usual[f] += (min(level[f], LOUD * LOUD * usual[f] + level[f] / usual[-1] ** 2) - usual[f]) / usual[-1]
        strength += state.share[f] * min(level[f] / (usual[f] + TINY), LOUD) / (LOUD * np.float32(low // 8))
    state.strengths[0] += (ONE - GUST_FORGETTING) * (strength - state.strengths[0])
    state.strengths[1] = max(strength - np.float32(2) * state.strengths[0], GUST_HELD * state.strengths[1])
    lull = max(ONE - state.strengths[1] / tuning.strong_gust, np.float32(0.01)) ** 4
    for f in range(len(state.reliability)):
        state.reliability[f] = lull / (ONE + (state.share[f] / tuning.half_reliable) ** 2)
    for i in range(len(snapshot)):
        own = state.levels[i]
        for f in range(low):
            own[f] *= total[f]
