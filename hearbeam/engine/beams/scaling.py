"""From a beamformer's weights to a filter for every microphone, bin and output, and a guide for the post-filter."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes
from hearbeam.arrays.signatures import Signatures
from hearbeam.engine.beams.beamformer import Beamformer
from hearbeam.engine.beams.filter import Filter
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.postfilter import wiener
from hearbeam.engine.postfilter.guide import NO_ECHO, Guide
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Vector, get, power, put, split
from hearbeam.kernels.linalg import ONE, TINY, scaled
from hearbeam.stft.filterbank import FilterBank

MOST_RESTORED = 16.0
"""The largest factor on the target's power that makes up for lost reverberation: 12 dB."""
TIMING_HZ = 200
"""Low enough that no phase across an array wraps."""


class _Recipe(NamedTuple):
    ears: NDArray[np.intp]
    """Positions among the microphones in use."""
    ear_gains: Reals
    most_restored: float
    scratch: Vector


class Finisher:
    def __init__(self, aim: Aim, settings: Settings, bank: FilterBank) -> None:
        (size, bins), microphones = aim.manifold.shape, np.array(aim.manifold.microphones)
        ears = ear_microphones(aim.manifold) if settings.binaural else np.zeros(1, np.intp)
        most_restored = 1.0 if settings.is_baseline else MOST_RESTORED
        # Above the adaptive band the array is many wavelengths wide, and delay-and-sum is the best fixed beam.
        steering = aim.changed(manifold=aim.manifold.at(bank.frequencies_hz)).steering
        ear_gains = _making_up(steering, ears, bank) if settings.binaural else np.ones(1, np.float32)
        if isinstance(model := aim.manifold.array.model, Signatures):
            own, gain = model.output_for(aim.target)
            if own in microphones:
                ears, ear_gains = np.flatnonzero(microphones == own), np.full(1, gain, np.float32)
        self._recipe = _Recipe(ears, ear_gains, most_restored, np.zeros((size, 2, bins), np.float32))
        weights = np.zeros((len(steering), len(aim.manifold.array)), complex)
        weights[:, microphones] = steering / np.vecdot(steering, steering)[:, None]
        reference, falls_back = int(microphones[0]), not settings.is_baseline
        self._fixed = Filter(split(weights), split(steering[:, ears]), microphones[ears], reference, falls_back)
        blocking, mask = np.zeros((wiener.blocking_rows(size), 2, bins), np.float32), np.zeros(bins, np.float32)
        lowest_gain, learned = 10 ** (-settings.post_filter_db / 20), settings.post_filter_kind == "learned"
        self._guide = Guide(blocking, mask, 0.0, 1.0, False, microphones, lowest_gain, learned, NO_ECHO)
        self._latest: tuple[object, Filter, Vector] | None = None

    def idle(self) -> tuple[Filter, Guide]:
        """Delay-and-sum, with no post-filter."""
        return self._fixed, self._guide._replace(lowest_gain=1.0)

    def finish(self, beamformer: Beamformer, gains: Reals) -> tuple[Filter, Guide]:
        """`gains` are those by which the front end has corrected the microphones."""
        (weights, ears, ear_microphones, reference, falls_back), models = self._fixed, beamformer.models
        blocking, _, _, _, _, microphones, lowest_gain, learned, echo = self._guide
        echo = beamformer.leak.echo.copy() if beamformer.leak else echo
        seen = models.mask.copy(), beamformer.high_snr, beamformer.pace, beamformer.is_idle
        if self._latest and (latest := self._latest)[0] is beamformer.version:
            return latest[1], Guide(latest[2], *seen, microphones, lowest_gain, learned, echo)
        filter = Filter(weights.copy(), ears.copy(), ear_microphones, reference, falls_back)
        guide = Guide(np.empty(blocking.shape, np.float32), *seen, microphones, lowest_gain, learned, echo)
        _fill_in(self._recipe, beamformer.statistics, beamformer.weights, models.rtf.shape, gains, filter, guide)
        self._latest = beamformer.version, filter, guide.blocking
        return filter, guide


def ear_microphones(manifold: Manifold) -> NDArray[np.intp]:
    """Among those in use, the leftmost and rightmost microphones; for a line from front to back, its ends."""
    x, y, _ = manifold.positions_m.T.round(4)
    sideways = y if np.ptp(y) > 0 else x
    return np.array([sideways.argmax(), sideways.argmin()])


def _making_up(steering: Complexes, ears: NDArray[np.intp], bank: FilterBank) -> Reals:
    """For each ear, the gain that makes up for what the windows take from it.

    For the nearer ear the other microphones' sound must be advanced, and short windows pass less of that.
    """
    low = np.searchsorted(bank.frequencies_hz, TIMING_HZ)
    leads = np.angle(steering[low]) / (2 * np.pi) * bank.size / low
    passed = bank.gain_when_advanced(leads[[0, *ears], None] - leads).mean(axis=1)
    return (passed[0] / passed[1:]).astype(np.float32)


@pinned
@kernel
def _fill_in(
    recipe: _Recipe,
    statistics: Statistics,
    weights: Vector,
    target: hermitian.Packed,
    gains: Reals,
    filter: Filter,
    guide: Guide,
) -> None:
    level, high_snr = recipe.scratch[0, 0], guide.high_snr
    _place(weights, gains, guide.microphones, filter.weights)
    _restoring_gain(weights, target, recipe.most_restored, recipe.scratch[1, 0], level)
    _place_ears(statistics.steering, target, gains, recipe, level, filter.ears)
    if guide.lowest_gain < 1:
        wiener.set_blocking(statistics, gains, high_snr, recipe.scratch, guide.blocking)


@kernel
def _place(weights: Vector, gains: Reals, microphones: NDArray[np.intp], out: Vector) -> None:
    for i, microphone in enumerate(microphones):
        scaled(weights[i], gains[i], out[microphone])


@kernel
def _restoring_gain(weights: Vector, target: hermitian.Packed, most: float, passed: Reals, out: Reals) -> None:
    """√(T₀₀/wᴴTw). Without it, the reverberation that a beam drops, more in some bins, colours the voice."""
    hermitian.quadratic(target, weights, passed)
    reference, highest = target[0, 0], np.float32(most)
    for f in range(len(out)):
        out[f] = np.sqrt(min(max(reference[f] / (passed[f] + TINY), ONE / highest), highest))


@kernel
def _place_ears(
    steering: Vector, target: hermitian.Packed, gains: Reals, recipe: _Recipe, level: Reals, out: Vector
) -> None:
    """Each ear gets the response's phase, and a level halfway between the response's and the covariance's.

    The response leaves out the reverberation that evens the ears out, and the covariance takes in some of the noise.
    """
    reference = target[0, 0]
    for side, ear in enumerate(recipe.ears):
        response, own, placed, gain = steering[ear], target[ear, ear], out[side], recipe.ear_gains[side] / gains[ear]
        for f in range(len(level)):
            excess = own[f] / (reference[f] * power(get(response, f)) + TINY)
            put(placed, f, get(response, f) * (gain * level[f] * np.sqrt(np.sqrt(excess))))
