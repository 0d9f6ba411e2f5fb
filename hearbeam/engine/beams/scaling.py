"""Output scaling: from the beamformers' weights to a filter for every microphone, bin and ear."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.signatures import Signatures
from hearbeam.engine.beams.beamformer import Beamformer
from hearbeam.engine.beams.kept import KeptInterferers
from hearbeam.engine.beams.parameters import BeamParameters
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Vector, get, power, put, split
from hearbeam.kernels.linalg import ONE, TINY, scaled
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank

TIMING_HZ = 200
"""Low enough that no phase across an array wraps."""


class _Scaling(NamedTuple):
    microphones: NDArray[np.intp]
    """Those in use."""
    ears: NDArray[np.intp]
    """(beams, ears): positions among those."""
    ear_gains: Reals
    """(beams, ears)"""
    most_restored: np.float32
    rows: Reals


class OutputScaling:
    """For one set of aims. Above the adaptive band an array is many wavelengths wide, and delay-and-sum does best."""

    def __init__(
        self, aims: Sequence[Aim], bank: FilterBank, settings: Settings, tuning: BeamTuning, *, in_place: bool = False
    ) -> None:
        self._in_place = in_place
        manifold = aims[0].manifold.at(bank.frequencies_hz)
        microphones = np.array(manifold.microphones)
        steering = np.array([aim.on(manifold).steering for aim in aims])
        chosen = [_ears(aim, own, bank, binaural=settings.binaural) for aim, own in zip(aims, steering, strict=True)]
        ears = np.array([own for own, _ in chosen])
        weights = np.zeros((*steering.shape[:2], len(manifold.array)), complex)
        weights[..., microphones] = steering / np.vecdot(steering, steering)[..., None]
        self._latest = BeamParameters(
            weights=np.array(list(map(split, weights))),
            ears=np.array([split(own[:, sides]) for own, sides in zip(steering, ears, strict=True)]),
            ear_microphones=microphones[ears],
            reference=int(microphones[0]),
            falls_back=tuning.falls_back,
        )
        ear_gains = np.array([gains for _, gains in chosen], np.float32)
        rows = np.zeros((2, aims[0].manifold.shape[1]), np.float32)
        self._state = fixed(_Scaling(microphones, ears, ear_gains, np.float32(tuning.most_restored), rows))
        self._microphones = microphones
        keeps = settings.keeps_interferers and aims[0].interferers
        self._kept = KeptInterferers(aims[0], ears[0].tolist(), settings, tuning) if keeps else None

    def parameters(self, beams: Sequence[Beamformer], solved: Sequence[int], gains: Reals) -> BeamParameters:
        """With new weights for the beams that have been `solved`. The front end applied `gains` to the microphones."""
        if solved and not self._in_place:
            weights, ears, *rest = self._latest
            self._latest = BeamParameters._make([weights.copy(), ears.copy(), *rest])
        for k in solved:
            beam = beams[k]
            learnt = beam.weights, beam.statistics.steering, beam.estimators.rtf.covariance
            _scale(self._state, k, *learnt, gains, self._latest.weights, self._latest.ears)
        if self._kept and 0 in solved:
            added = self._kept.weights(beams[0], gains, self._latest.ears[0])
            kept = np.zeros((len(added), *self._latest.weights.shape[1:]), np.float32)
            kept[:, self._microphones, :, : added.shape[-1]] = added
            self._latest = self._latest._replace(kept=kept)
        return self._latest


def _ears(aim: Aim, steering: Complexes, bank: FilterBank, *, binaural: bool) -> tuple[NDArray[np.intp], Reals]:
    """The microphones at which a beam's target is to be heard, as positions among those in use, and a gain for each."""
    manifold = aim.manifold
    if isinstance(model := manifold.array.model, Signatures):
        own, gain = model.output_for(aim.target)
        if own in manifold.microphones:
            return np.array([manifold.microphones.index(own)]), np.array([gain])
    if not binaural:
        return np.zeros(1, np.intp), np.ones(1)
    ears = ear_microphones(manifold)
    return ears, _window_compensation(steering, ears, bank)


def ear_microphones(manifold: Manifold) -> NDArray[np.intp]:
    """Among those in use."""
    return outermost(manifold.array.positions_m[list(manifold.microphones)])


def outermost(positions_m: Floats) -> NDArray[np.intp]:
    """The leftmost and rightmost microphones; for a line from front to back, its ends."""
    x, y, _ = positions_m.T.round(4)
    sideways = y if np.ptp(y) > 0 else x
    return np.array([sideways.argmax(), sideways.argmin()])


def _window_compensation(steering: Complexes, ears: NDArray[np.intp], bank: FilterBank) -> Reals:
    """For each ear, the gain that makes up for what the windows take from it.

    For the nearer ear the other microphones' sound must be advanced, and short windows pass less of that.
    """
    low = np.searchsorted(bank.frequencies_hz, TIMING_HZ)
    leads = np.angle(steering[low]) / (2 * np.pi) * bank.size / low
    passed = bank.gain_when_advanced(leads[[0, *ears], None] - leads).mean(axis=1)
    return passed[0] / passed[1:]


@pinned
@kernel
def _scale(
    state: _Scaling,
    k: int,
    weights: Vector,
    steering: Vector,
    target: hermitian.Packed,
    gains: Reals,
    all_weights: Reals,
    all_ears: Reals,
) -> None:
    """Fill in beam k's part of the last two, over the adaptive bins."""
    for i, microphone in enumerate(state.microphones):
        scaled(weights[i], gains[i], all_weights[k, microphone])
    level = state.rows[0]
    _restoring_gain(weights, target, state.most_restored, state.rows[1], level)
    for side, ear in enumerate(state.ears[k]):
        gain = state.ear_gains[k, side] / gains[ear]
        _ear_factor(steering[ear], target[ear, ear], target[0, 0], gain, level, all_ears[k, side])


@kernel
def _restoring_gain(weights: Vector, target: hermitian.Packed, most: np.float32, passed: Reals, out: Reals) -> None:
    """√(T₀₀/wᴴTw). Without it, the reverberation that a beam drops, more in some bins, colours the voice."""
    hermitian.quadratic(target, weights, passed)
    reference = target[0, 0]
    for f in range(len(out)):
        out[f] = np.sqrt(min(max(reference[f] / (passed[f] + TINY), ONE / most), most))


@kernel
def _ear_factor(response: Reals, own: Reals, reference: Reals, gain: np.float32, level: Reals, out: Reals) -> None:
    """An ear gets the response's phase, and the level that the target's covariance gives it.

    The response's own level leaves out reverberation, and on a real head it is too low at the far ear.
    `own` and `reference` are the target's power at the ear and at the reference microphone.
    """
    for f in range(len(level)):
        excess = own[f] / (reference[f] * power(get(response, f)) + TINY)
        put(out, f, get(response, f) * (gain * level[f] * np.sqrt(excess)))
