"""The standard form that `admm` solves, in NumPy's layout with one leading axis of problems."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from hearbeam.aliases import Complexes, Floats
from hearbeam.solvers.algebra import quadratic
from hearbeam.solvers.penalised.admm import Discs, State

LEAST = 1e-12
"""Keeps prices and penalties off zero."""


@dataclass(frozen=True)
class Bounds:
    """Constraints |aᵢᴴw − dᵢ| + δᵢ‖w‖ ≤ 1 for the first `hard` of them, and ≤ t at a price of μt for the rest."""

    steering: Complexes
    """(problems, n, constraints)"""
    centre: Floats
    margin: Floats
    price: Floats
    hard: int

    @classmethod
    def of(
        cls,
        targets: Complexes,
        interferers: Complexes,
        tolerances: Floats,
        limits: Floats,
        mismatch: Floats,
        price: Floats,
    ) -> Self:
        """From |aᴴw − 1| + δ‖w‖ ≤ tolerance for the targets, and |aᴴw| + δ‖w‖ ≤ limit·t for the interferers."""
        weight, hard = 1 / np.hstack([tolerances, limits]), targets.shape[-1]
        steering = np.dstack([targets, interferers])
        steering *= weight[:, None]
        return cls(steering, weight * (np.arange(weight.shape[-1]) < hard), mismatch[:, None] * weight, price, hard)

    def keeping(self, gains: Complexes) -> Self:
        """With |wᴴa − g| in place of |wᴴa| in the penalised constraints. `gains` is each g over its limit.

        A disc's centre must be real, so each vector is turned by the phase of its g.
        """
        steering = self.steering.copy()
        steering[..., self.hard :] *= np.exp(-1j * np.angle(gains))[:, None]
        return replace(self, steering=steering, centre=np.hstack([self.centre[:, : self.hard], abs(gains)]))

    def levels(self, weights: Complexes) -> Floats:
        """The left side of each constraint."""
        responses = (weights.conj()[:, None] @ self.steering)[:, 0]
        return np.abs(responses - self.centre) + self.margin * np.linalg.norm(weights, axis=-1, keepdims=True)

    def only_hard(self) -> Self:
        hard = np.s_[..., : self.hard]
        return replace(self, steering=self.steering[hard], centre=self.centre[hard], margin=self.margin[hard])

    def objective(self, covariance: Complexes, weights: Complexes) -> Floats:
        worst = self.levels(weights)[:, self.hard :].max(axis=-1, initial=0)
        return quadratic(covariance, weights) + self.price * worst

    def in_units(self, length: Floats) -> Self:
        """The same problem for weights that are `length` times as long. Its objective is length² times as large."""
        steering, margin = self.steering * (1 / length)[:, None, None], self.margin / length[:, None]
        return replace(self, steering=steering, margin=margin, price=self.price * length**2)

    def discs(self, dtype: DTypeLike) -> Discs:
        margin, price = self.margin.T, np.maximum(self.price, LEAST)
        widest = margin[self.hard :].max(axis=0, initial=0)
        growth = np.concatenate([-margin[: self.hard], widest - margin[self.hard :]])
        norm_limit = 1 / margin[: self.hard].max(axis=0, initial=1e-30)
        reals = [self.centre.T, margin, growth, norm_limit, price * widest, price]
        return Discs._make([*(np.ascontiguousarray(each, dtype) for each in reals), self.hard])

    def cold_start(self, dtype: DTypeLike) -> State:
        """A state whose first step gives Capon's weights, lightly loaded, if the objective is near 1."""
        problems, n, count = self.steering.shape
        hard, penalty = self.hard, np.empty((count + 1, problems))
        penalty[:hard] = 1 / np.maximum(self.centre.T[:hard], 1) / max(hard, 1)
        penalty[hard:count] = self.price**2 / (2 * max(count - hard, 1)) + LEAST
        penalty[count] = (self.margin / np.maximum(self.centre, 1)).min(axis=-1) + LEAST
        point = np.zeros((count + n, 2, problems), dtype)
        point[:hard, 0] = -np.minimum(self.centre.T[:hard], 1)
        weights, norm = np.zeros((n, 2, problems), dtype), np.zeros(problems, dtype)
        return State(weights, point, np.ones_like(penalty, dtype), penalty.astype(dtype), norm, norm.copy())
