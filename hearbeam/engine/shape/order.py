"""Whether a named array's channels are in the right order, and if not, which that is.

An order is judged by the divergence that `fit` minimises, of the array's own diffuse field. That cannot tell an array
from its turned and mirrored selves. Only an aim can choose among those.
"""

import math
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.models import normalised
from hearbeam.arrays.order import Order, channels_for, is_reorderable, symmetries, with_places
from hearbeam.engine.shape.channels import largest_array, original_channels
from hearbeam.engine.shape.evidence import Evidence
from hearbeam.engine.shape.fit import Divergence, fit_positions_m
from hearbeam.engine.shape.listening import Layout, Listener
from hearbeam.engine.tuning import ShapeTuning
from hearbeam.errors import HearbeamWarning
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

SEEMS_LARGER = 1.1
"""In a room, as `ShapeTuning.scale` explains."""
TURNS = 12
"""The search starts from the learnt shape, laid on the array at so many angles."""
AIM_DEG = 15
AS_STRONG = 0.6
"""An order puts a talker at the target if the sound from there has this share of the strongest direction's."""
SOUNDS_ALIKE = 0.9
SUSPICIOUS, TELLING = 0.5, 3.0
"""Times `least_order_gain`. A swap that gains the first calls for a search. If none does, and one loses the second,
the sound can tell orders apart, and the given one is right."""
LONGEST_S = 60.0


def _has_other_shapes(array: Array) -> bool:
    """Every order of a pair, or of an even triangle, is the same shape."""
    return len(array) > 3 or len(symmetries(array.positions_m)) < math.factorial(len(array))


class Orders:
    """All the orders of one array's channels, as the evidence judges them. Signal k is microphone `order[k]`'s."""

    def __init__(self, array: Array, evidence: Evidence, tuning: ShapeTuning) -> None:
        self._array = array
        self._evidence = evidence
        self._tuning = tuning
        self._everyone = list(range(len(array)))
        self._frequencies_hz, self._coherence = evidence.for_fitting(self._everyone)
        self._free = Divergence(self._frequencies_hz, self._coherence)
        self._precision = self._free.precision
        diffuse = array.model.diffuse_covariance(array.positions_m, SEEMS_LARGER * self._frequencies_hz)
        self._diffuse = normalised(diffuse).real + self._free.loading

    def gains_of_swaps(self) -> Floats:
        """How much the divergence falls with each swap of two channels."""
        return self._gains_of_swaps(np.arange(len(self._array)))

    def better(self) -> list[Order]:
        """The best order and its symmetries, by how few channels they move, if it is clearly better than the given."""
        if largest_array(self._evidence, original_channels(self._evidence), self._tuning) != self._everyone:
            return []  # a broken, copied or late channel would fit anywhere
        given = np.arange(len(self._array))
        learnt_m = fit_positions_m(self._frequencies_hz, self._coherence, self._tuning)
        best = min(map(self._climbed, [given, *self._starts(learnt_m)]), key=self._divergence)
        least_gain = self._tuning.least_order_gain
        if self._divergence(given) - self._divergence(best) < max(least_gain, self._misfit(best, learnt_m)):
            return []
        alike = [np.array(symmetry)[best] for symmetry in symmetries(self._array.positions_m)]
        alike = [order for order in alike if self._divergence(order) < self._divergence(best) + least_gain / 2]
        return [tuple(order.tolist()) for order in sorted(alike, key=lambda order: np.sum(order != given))]

    def aimed(self, orders: list[Order], target: Direction) -> tuple[Order, bool]:
        """The one that best puts a talker at the target, and whether all others that do would sound alike there."""
        vectors = np.vstack([unit_vectors(*target), even_sphere(400)])
        is_near = vectors @ vectors[0] > np.cos(np.radians(AIM_DEG))
        phases = np.exp(1j * np.angle(self._array.response(self._frequencies_hz, vectors)))
        strengths = np.array([self._strengths(phases, order) for order in orders])
        strengths -= strengths.mean(axis=1, keepdims=True)
        shares = strengths[:, is_near].max(axis=1) / strengths.max(axis=1)
        ranked = np.argsort(-shares.round(1), kind="stable")
        if not (plausible := [orders[k] for k in ranked if shares[k] > AS_STRONG]):
            return orders[0], False
        steering = phases[:, plausible, 0]
        likeness = abs(np.mean(steering * steering[:, :1].conj(), axis=-1)).mean(axis=0)
        return plausible[0], bool(likeness.min() > SOUNDS_ALIKE)

    def _strengths(self, phases: Complexes, order: Order) -> Floats:
        """The steered response of what the diffuse field leaves unexplained, with the treble counting most."""
        placed = np.argsort(order)
        excess = self._coherence[:, placed][..., placed] - self._diffuse * (1 - np.eye(len(order))) - np.eye(len(order))
        return self._frequencies_hz @ np.sum(phases.conj() * (excess @ phases), axis=1).real

    def _divergence(self, order: np.ndarray) -> float:
        """Less the terms that no order changes."""
        return float(np.log(np.sum(self._precision * self._diffuse[:, order][..., order], axis=(1, 2))).mean())

    def _misfit(self, order: np.ndarray, learnt_m: Floats) -> float:
        """How much better any shape at all would fit. A source that drowns the room's sound fits no order well."""
        volume = np.linalg.slogdet(self._diffuse)[1].mean() / len(order)
        return self._divergence(order) - volume - self._free.minimised(learnt_m[:, :2])[1]

    def _gains_of_swaps(self, order: np.ndarray) -> Floats:
        """(signals, signals). A swap is a reflection, which changes tr(C⁻¹Γ) by a few entries of the matrices."""
        diffuse = self._diffuse[:, order][..., order]
        product: Floats = np.matmul(self._precision, diffuse)
        changes = _contrasts(self._precision) * _contrasts(diffuse) - 2 * _contrasts(product)
        return -np.log1p(changes / np.einsum("fii->f", product)[:, None, None]).mean(axis=0)

    def _climbed(self, order: np.ndarray) -> np.ndarray:
        order = order.copy()
        while (gains := self._gains_of_swaps(order)).max() > 1e-6:
            first, second = np.unravel_index(gains.argmax(), gains.shape)
            order[[first, second]] = order[[second, first]]
        return order

    def _starts(self, learnt_m: Floats) -> Iterator[np.ndarray]:
        """Swaps alone cannot turn a stretch of a line round."""
        from scipy.optimize import linear_sum_assignment

        learnt = learnt_m @ [1j, 1, 0]
        centred = self._array.positions_m - self._array.positions_m.mean(axis=0)
        named = centred @ np.linalg.svd(centred)[2][:2].T @ [1, 1j]
        for shape in learnt, learnt.conj():
            for turn in np.exp(2j * np.pi * np.arange(TURNS) / TURNS):
                yield linear_sum_assignment(abs(turn * shape[:, None] - named) ** 2)[1]


def _contrasts(matrices: np.ndarray) -> Floats:
    """(eᵢ − eⱼ)ᵀA(eᵢ − eⱼ) for every i and j."""
    diagonal = np.einsum("fii->fi", matrices)
    return diagonal[:, :, None] + diagonal[:, None] - matrices - matrices.mT


class OrderCheck:
    """Listens until the order is settled, which usually takes a second or two.

    Attributes:
        layout: The latest.
        target: Where the user says that a talker is, as the array sees it.
    """

    def __init__(self, array: Array, bank: FilterBank, target: Direction | None, tuning: ShapeTuning) -> None:
        self.layout = Layout(array, tuple(range(len(array))), {})
        self.target = target
        self.is_done = not (tuning.mends_order and is_reorderable(array) and _has_other_shapes(array))
        self._tuning = tuning
        self._listener = Listener(len(array), bank, tuning)
        self._suspected: list[Order] = []

    def update(self, ring: SampleRing, end: int) -> bool:
        """Return whether the layout has changed. Two verdicts in a row must agree on that."""
        if self.is_done or (block := self._listener.block(ring, end)) is None:
            return False
        if not self._listener.hear(block, may_rest=True):
            return False
        array = self.layout.array
        orders = Orders(array, self._listener.evidence, self._tuning)
        gains = orders.gains_of_swaps() / self._tuning.least_order_gain
        earlier = self._suspected
        self._suspected = orders.better() if gains.max() > SUSPICIOUS else []
        if not self._suspected or self._suspected[0] not in earlier:
            is_right = gains.max() < SUSPICIOUS and gains.min() < -TELLING
            self.is_done = is_right or self._listener.evidence.heard_s > LONGEST_S
            return False
        order, is_sure = orders.aimed(self._suspected, self.target) if self.target else (self._suspected[0], True)
        warnings.warn(_message(array, order, is_sure=is_sure), HearbeamWarning, stacklevel=2)
        self.layout = self.layout._replace(array=with_places(array, order))
        self.is_done = True
        return True

    def forget(self) -> None:
        self._listener.forget()
        self._suspected = []


def in_heard_order(
    blocks: Iterable[Samples], array: Array, bank: FilterBank, target: Direction | None, tuning: ShapeTuning
) -> Array:
    """The array as the start of a recording shows it to be wired. The blocks are (samples, microphones)."""
    check = OrderCheck(array, bank, target, tuning)
    ring = SampleRing(len(array), bank)
    for block in blocks:
        for piece in ring.pieces(len(block), bank.period):
            if check.is_done or ring.count > LONGEST_S * bank.sample_rate:
                return check.layout.array
            ring.write(np.ascontiguousarray(block[piece]))
            check.update(ring, ring.count)
    return check.layout.array


def _message(array: Array, order: Order, *, is_sure: bool) -> str:
    doubt = "" if is_sure else " The sound leaves open which way the array then faces, so the aim may be off."
    return (
        f"Some channels are swapped: the sound fits {array.name} in the order {channels_for(array, order)}, and "
        f"they are taken so.{doubt} To keep that, give it as `channels` in an array file, or run `hearbeam calibrate`."
    )
