"""The cACGMM's online driver: each target's mask, frame by frame.

Each class starts from what the array's model says of its directions, and learns the room's version. Neighbouring bins
say much the same, so only every `STRIDE`th is heard.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.scene import cacgmm
from hearbeam.engine.scene.anchors import Anchors, find_rates
from hearbeam.engine.scene.cacgmm import CACGMM
from hearbeam.engine.scene.pauses import Pauses, find_adaptation_rates
from hearbeam.engine.scene.sources import Kind
from hearbeam.engine.schedule import SETTLED
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import MaskTuning, in_float32
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Vector, fill, five_bins
from hearbeam.kernels.linalg import ONE, TINY

STRIDE = 2
LEARN_EVERY = 2
"""Frames overlap, so the scatter takes in only one in so many."""
SPEECH_BAND_HZ = 180, 5000


def importance(frequencies_hz: Floats, tuning: MaskTuning) -> Floats:
    outside = [frequencies_hz < SPEECH_BAND_HZ[0], frequencies_hz > SPEECH_BAND_HZ[1]]
    return np.select(outside, [tuning.bass_importance, tuning.treble_importance], 1.0)


class OnlineMasks(NamedTuple):
    """The targets are the first classes, and the named interferers the last."""

    model: CACGMM
    tuning: MaskTuning
    learns: np.ndarray
    """(classes,): whether each learns at all."""
    rates: Reals
    """(classes,): from 0 to 1, how fast each learns from the present frame."""
    anchors: Anchors
    pauses: Pauses
    importance: Reals
    reliability: Reals
    bin_weights: Reals
    """How much each bin counts towards the mixture weights."""
    frame: Vector
    level: Reals
    """‖x‖²"""

    @classmethod
    def create(cls, manifold: Manifold, kinds: Sequence[Kind], tuning: MaskTuning) -> Self:
        """For classes of these kinds, with no priors yet. The manifold has only the bins that are heard."""
        size, bins = manifold.shape
        targets = kinds.count(Kind.TARGET)
        anchored = len(kinds) - kinds.count(Kind.INTERFERER)
        model = CACGMM.create(len(kinds), size, bins, tuning.sensor_noise, sharpened=True)
        model.prior_frames[:] = [tuning.target_prior if kind is Kind.TARGET else tuning.other_prior for kind in kinds]
        return cls(
            model=model,
            tuning=in_float32(tuning),
            learns=np.array([kind is not Kind.DIFFUSE or tuning.diffuse_learns for kind in kinds]),
            rates=np.ones(len(kinds), np.float32),
            anchors=Anchors.create(size, manifold.frequencies_hz, targets, anchored, kinds.index(Kind.DIFFUSE)),
            pauses=Pauses.create(targets, bins),
            importance=importance(manifold.frequencies_hz, tuning).astype(np.float32),
            reliability=np.ones(bins, np.float32),
            bin_weights=np.zeros(bins, np.float32),
            frame=np.zeros((size, 2, bins), np.float32),
            level=np.zeros(bins, np.float32),
        )

    def set_prior(self, k: int, prior: Complexes) -> None:
        self.model.prior[k] = hermitian.pack(prior)
        if k < len(self.anchors.wins):
            self.anchors.place(k, prior[self.anchors.bins] + self.model.loading * np.eye(prior.shape[-1]))

    def inherit(self, earlier: "OnlineMasks", classes: dict[int, int]) -> None:
        """Take over what has been learnt. `classes` maps those here to those there."""
        self.model.scatter[list(classes)] = earlier.model.scatter[list(classes.values())]
        targets = range(len(self.pauses.adaptation_rates))
        self.pauses.inherit(earlier.pauses, {k: origin for k, origin in classes.items() if k in targets})


@pinned
@kernel
def estimate_masks(
    state: OnlineMasks, frame: Vector, reliability: Reals, age: int, masks: Reals, mixture_weights: Reals
) -> None:
    """Write each target's mask and mixture weight, and learn. `age` counts the frames since the classes changed."""
    model = state.model
    _take_frame(state, frame, reliability)
    _update_covariances(state, age)
    cacgmm.find_likelihoods(model, state.frame)
    kept = state.tuning.weights_forgetting
    for k in range(len(model.weights)):
        model.weights[k] = kept * model.weights[k] + (ONE - kept) / np.float32(len(model.weights))
    for _ in range(2):
        cacgmm.reestimate_weights(model, state.bin_weights)
    cacgmm.find_posteriors(model)
    find_adaptation_rates(state.pauses, state.tuning, model.posterior, model.weights, state.level, state.bin_weights)
    if age % LEARN_EVERY == 0:
        find_rates(state.anchors, state.tuning, state.frame, state.rates)
        _learn(state)
    for k in range(len(masks)):
        _spread(model.posterior[k], masks[k])
        mixture_weights[k] = model.weights[k]


@kernel
def _take_frame(state: OnlineMasks, frame: Vector, reliability: Reals) -> None:
    """A bin that is far below the rest has little say, or the hiss between a note's harmonics would outweigh them."""
    for i in range(len(frame)):
        for part in range(2):
            _thin(frame[i, part], state.frame[i, part])
    _thin(reliability, state.reliability)
    level = state.level
    bin_weights = state.bin_weights
    linalg.squared_norm(state.frame, level)
    floor = TINY
    faint = state.tuning.faint / np.float32(len(level))
    for f in range(len(level)):
        bin_weights[f] = state.reliability[f] * state.importance[f]
        floor += faint * bin_weights[f] * level[f]
    total = TINY
    for f in range(len(level)):
        bin_weights[f] *= level[f] / (level[f] + floor)
        total += bin_weights[f]
    for f in range(len(level)):
        bin_weights[f] /= total


@kernel
def _thin(values: Reals, out: Reals) -> None:
    for f in range(len(out)):
        out[f] = values[STRIDE * f]


@kernel
def _update_covariances(state: OnlineMasks, age: int) -> None:
    """All of them for new classes, and from then on one class at a time, in rotation."""
    every = LEARN_EVERY * (state.tuning.settled_slowdown if age > SETTLED else 1)
    classes = len(state.learns)
    for k in range(classes):
        if age == 0 or (state.learns[k] and age % (every * classes) == every * k + 1):
            cacgmm.update_covariance(state.model, k)


@kernel
def _learn(state: OnlineMasks) -> None:
    """A silent target is neither learnt nor forgotten."""
    adaptation_rates = state.pauses.adaptation_rates
    forgotten = ONE - state.tuning.forgetting**LEARN_EVERY
    for k in range(len(state.learns)):
        if state.learns[k]:
            rate = adaptation_rates[k] if k < len(adaptation_rates) else ONE
            forgetting = np.float32(ONE - rate * forgotten)
            cacgmm.add_to_scatter(state.model, k, forgetting, rate * state.rates[k], state.reliability)


@kernel
def _spread(posterior: Reals, out: Reals) -> None:
    """Give every bin the mean of the five nearest that were heard."""
    for f in range(len(posterior) - 4):
        mean = five_bins(posterior, f) * np.float32(0.2)
        for between in range(STRIDE):
            out[STRIDE * (f + 2) + between] = mean
    end = STRIDE * (len(posterior) - 2)
    fill(out[: 2 * STRIDE], out[2 * STRIDE])
    fill(out[end:], out[end - 1])
