"""The dominant talker: the loudest of the last second or so, among those who still talk."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.engine.scene.activity import TALKS, Activity
from hearbeam.engine.tuning import DominanceTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import clipped
from hearbeam.kernels.records import fixed

NOBODY = -1
BIAS_EXPONENT = 4.0
"""Under "auto", a mixing weight is multiplied by this power of its target's score."""
APART, TOGETHER = 0.05, 0.3
"""From the first of these nearnesses to the second, two beams come to be on one talker."""
NOTHING = 1e-300


class Dominance(NamedTuple):
    tuning: DominanceTuning
    vectors: Floats
    """(targets, 3): towards where each is heard."""
    nearness: Floats
    """(targets, targets): from 1 in the same direction to 0 far apart."""
    energies: Floats
    """(targets,): the recent power of their speech."""
    scores: Floats
    """(targets,): that energy, with a share of their neighbours'."""
    duplicates: Floats
    """(targets,): from 0 to 1, how far each beam is second to a stronger one on the same talker."""
    bias: Floats
    """(targets,): in nepers, for the mixer under "auto". It is graded, so that a close call does little harm."""
    overlap: Floats
    """One number, from 0 to 1: how much two people have lately talked at once."""
    towards: Floats
    """Where the dominant talker was last heard, as a vector of any length."""


class DominantTalker:
    """Starts from the `direction` of an earlier one, if there was one.

    Attributes:
        target: Their beam. It is `None` until someone has talked.
        places: Where each target is heard.
    """

    def __init__(self, targets: int, tuning: DominanceTuning, direction: Direction | None = None) -> None:
        self.target: int | None = None
        self.places: Sequence[Direction] = ()
        self.state = Dominance(
            tuning=tuning,
            vectors=np.zeros((targets, 3)),
            nearness=np.eye(targets),
            energies=np.full(targets, NOTHING),
            scores=np.full(targets, NOTHING),
            duplicates=np.zeros(targets),
            bias=np.zeros(targets),
            overlap=np.zeros(1),
            towards=unit_vectors(*direction) if direction else np.zeros(3),
        )
        self._fixed = fixed(self.state)

    @property
    def direction(self) -> Direction | None:
        """Where they were last heard."""
        return direction_of(self.state.towards) if self.state.towards.any() else None

    def favoured(self) -> list[bool]:
        """For each target, whether "auto" lets them through."""
        return (self.state.bias.max() - self.state.bias < self.state.tuning.most_bias / 2).tolist()

    def update(self, activity: Activity, places: Sequence[Direction]) -> None:
        if places != self.places:
            self.places = places
            self.state.vectors[:] = vectors = unit_vectors(*np.transpose(places))
            self.state.nearness[:] = np.exp((vectors @ vectors.T - 1) / self.state.tuning.near)
        before = NOBODY if self.target is None else self.target
        target = _update(self._fixed, activity.speech, activity.talking, activity.powers, before)
        self.target = None if target == NOBODY else target


@pinned
@kernel
def _update(state: Dominance, speech: Reals, talking: Reals, powers: Reals, dominant: int) -> int:
    """Return who is dominant now."""
    _add_energies(state, speech, powers, dominant)
    best = _find_scores(state, speech)
    leads = dominant == NOBODY or state.scores[best] > state.tuning.lead * state.scores[dominant]
    if leads and speech[best] > TALKS:
        dominant = best
    _find_bias(state, talking, best)
    if dominant != NOBODY and speech[dominant] > TALKS:
        _find_direction(state, dominant)
    return dominant


@kernel
def _add_energies(state: Dominance, speech: Reals, powers: Reals, dominant: int) -> None:
    """A rival's frames are limited, since a louder voice lasts and a bang does not."""
    energies = state.energies
    is_talking = dominant != NOBODY and speech[dominant] > TALKS
    most = state.tuning.most_rivalry * energies[dominant]
    for k in range(len(energies)):
        counted = min(powers[k], most) if is_talking and k != dominant else powers[k]
        energies[k] += state.tuning.energy_rate * (speech[k] * counted - energies[k])


@kernel
def _find_scores(state: Dominance, speech: Reals) -> int:
    """Find `scores` and `duplicates`, and return the target with the best score."""
    energies = state.energies
    best = 0
    for k in range(len(energies)):
        state.scores[k] = NOTHING
        state.duplicates[k] = 0.0
        for j in range(len(energies)):
            nearness = state.nearness[k, j]
            discount = state.tuning.overhead_discount * abs(state.vectors[j, 2])
            state.scores[k] += nearness * energies[j] * speech[j] * (1 - discount)
            ratio = energies[j] * speech[j] ** 2 / (energies[k] * speech[k] ** 2 + NOTHING)
            same_talker = clipped((nearness - APART) / (TOGETHER - APART))
            is_stronger = clipped((ratio - 1) / (state.tuning.lead - 1))
            state.duplicates[k] = max(state.duplicates[k], same_talker * is_stronger)
        if state.scores[k] > state.scores[best]:
            best = k
    return best


@kernel
def _find_bias(state: Dominance, talking: Reals, best: int) -> None:
    """There is none while people only take turns, so that nobody's first words are lost."""
    tuning = state.tuning
    at_once = 0.0
    for k in range(len(talking)):
        for j in range(len(talking)):
            at_once = max(at_once, (1 - state.nearness[k, j]) * talking[k] * talking[j])
    state.overlap[0] += tuning.energy_rate * (at_once - state.overlap[0])
    lasting = clipped((state.overlap[0] - tuning.brief_overlap) / (tuning.lasting_overlap - tuning.brief_overlap))
    for k in range(len(talking)):
        behind = BIAS_EXPONENT * np.log(state.scores[k] / state.scores[best])
        state.bias[k] = lasting * max(tuning.most_bias + behind, 0.0)


@kernel
def _find_direction(state: Dominance, dominant: int) -> None:
    """A talker on a sector's border lies between the places at which the two beams hear them."""
    for axis in range(3):
        total = 0.0
        for j in range(len(state.energies)):
            nearness = state.nearness[dominant, j]
            if nearness > 0.2:
                total += np.sqrt(nearness * state.energies[j]) * state.vectors[j, axis]
        state.towards[axis] = total
