"""The cACGMM's batch driver: expectation-maximisation over a stretch of a recording, with no priors."""

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.scene import cacgmm
from hearbeam.engine.scene.cacgmm import CACGMM
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Matrix, Reals, copy, fill
from hearbeam.kernels.linalg import ONE, TINY

LOADING = 0.02


class Stretch:
    """Frames to fit models to.

    Args:
        vectors: (bins, microphones, frames), of unit length.
        bin_weights: (bins, frames): how much each counts.
        voiced: The bins that decide each frame's mixture weights.
    """

    def __init__(self, vectors: Complexes, bin_weights: Floats, voiced: slice) -> None:
        self._frames = np.ascontiguousarray(np.stack([vectors.real.T, vectors.imag.T], axis=2), np.float32)
        self._bin_weights = np.ascontiguousarray(bin_weights.T, np.float32)
        self._voiced = int(voiced.start), int(voiced.stop)

    def fit(self, covariances: Complexes, mixture_weights: Floats, iterations: int) -> tuple[Floats, Complexes]:
        """From (bins, classes, M, M) and (classes, frames) to masks, as (bins, classes, frames), and covariances."""
        bins, classes, microphones, _ = covariances.shape
        model = CACGMM.create(classes, microphones, bins, LOADING, sharpened=False)
        model.scatter[:] = [hermitian.pack(each) for each in covariances.swapaxes(0, 1)]
        weights = np.array(mixture_weights.T, np.float32, order="C")
        masks = np.empty((len(self._frames), classes, bins), np.float32)
        for _ in range(iterations):
            _iterate(model, self._frames, self._bin_weights, *self._voiced, weights, masks)
        scatter = hermitian.unpacked(model.scatter).swapaxes(0, 1)
        traces = np.einsum("...ii", scatter).real[..., None, None]
        return np.ascontiguousarray(masks.T), scatter * (microphones / (traces + np.float32(1e-20)))


@pinned
@kernel
def _iterate(
    model: CACGMM, frames: Matrix, bin_weights: Reals, first: int, stop: int, weights: Reals, masks: Reals
) -> None:
    """Every frame has mixture `weights` of its own, which become its mean posteriors over bins `first` to `stop`."""
    for k in range(len(model.weights)):
        cacgmm.update_covariance(model, k)
    fill(model.scatter, 0)
    for t in range(len(frames)):
        copy(weights[t], model.weights)
        cacgmm.find_likelihoods(model, frames[t])
        cacgmm.find_posteriors(model)
        copy(model.posterior, masks[t])
        for k in range(len(model.weights)):
            cacgmm.add_to_scatter(model, k, ONE, ONE, bin_weights[t])
            mean = _mean(model.posterior[k, first:stop], bin_weights[t, first:stop])
            weights[t, k] = mean + cacgmm.LEAST_WEIGHT


@kernel
def _mean(values: Reals, weights: Reals) -> np.float32:
    total = np.float32(0)
    total_weight = TINY
    for f in range(len(values)):
        total += weights[f] * values[f]
        total_weight += weights[f]
    return total / total_weight
