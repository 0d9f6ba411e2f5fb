"""The mixer's network in PyTorch. `hearbeam.engine.mixer.network` describes it, and runs it."""

import numpy as np
from torch import Tensor
from torch.nn.functional import linear

from hearbeam.engine.bands import BANDS
from hearbeam.engine.mixer.features import FEATURES
from hearbeam.engine.mixer.network import UNITS, Weights
from hearbeam.engine.mixer.stage import SQUARED
from tools.training.network import banded


def initial_weights(generator: np.random.Generator) -> Weights:
    """It starts as a vote by power alone."""
    shapes = (UNITS, FEATURES), (UNITS, 2 * UNITS), (UNITS, 2 * UNITS), (1, UNITS)
    own, joint, across, out = (generator.normal(0, shape[1] ** -0.5, shape) for shape in shapes)
    bias = np.zeros((UNITS, BANDS))
    return Weights(*(each.astype(np.float32) for each in (own, bias, joint, across / 2, bias, out / 4)))


def run(weights: Weights, features: Tensor) -> Tensor:
    """From (..., beams, bands, features) to mixing weights, (..., beams, bands)."""
    w = weights
    own = banded(features, w.own, w.own_bias).relu_()
    best = own.amax(-3, keepdim=True)
    joint_own, joint_best = w.joint.split(UNITS, 1)
    across_own, across_best = w.across.split(UNITS, 1)
    shared = banded(best, joint_best, w.joint_bias) + linear(best.mean(-2, keepdim=True), across_best)
    joint = linear(own, joint_own) + linear(own.mean(-2, keepdim=True), across_own) + shared
    votes = linear(joint.relu_(), w.out)[..., 0].float()
    return (float(SQUARED) * features[..., 0].float() + votes).softmax(-2)
