"""The standard form that `admm` solves, in NumPy's layout with one leading axis of problems."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hearbeam.arrays.models import Complexes, Floats
from hearbeam.kernels.layout import split
from hearbeam.solvers.penalised.admm import Constraints, State

LEAST_PRICE = 1e-12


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
    def of(cls, steering: Complexes, gain: Floats, limit: Floats, mismatch: Floats, price: Floats, hard: int) -> Self:
        """From constraints |aᵢᴴw − gainᵢ| + mismatch·‖w‖ ≤ limitᵢ, times t for those that are not hard."""
        weight = 1 / limit
        return cls(
            steering * weight[:, None], gain * weight, mismatch[:, None] * weight, np.maximum(price, LEAST_PRICE), hard
        )

    def __getitem__(self, problems: NDArray[np.intp]) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[problems] for field in fields(self)[:-1]})

    def levels(self, weights: Complexes) -> Floats:
        """The left side of each constraint."""
        responses = (weights.conj()[:, None] @ self.steering)[:, 0]
        return np.abs(responses - self.centre) + self.margin * np.linalg.norm(weights, axis=-1, keepdims=True)

    def only_hard(self) -> Self:
        hard = np.s_[..., : self.hard]
        return replace(self, steering=self.steering[hard], centre=self.centre[hard], margin=self.margin[hard])

    def for_kernels(self, dtype: DTypeLike) -> Constraints:
        margin = self.margin.T
        widest = margin[self.hard :].max(axis=0, initial=0)
        growth = np.concatenate([-margin[: self.hard], widest - margin[self.hard :]])
        norm_limit = 1 / margin[: self.hard].max(axis=0, initial=1e-30)
        reals = [self.centre.T, margin, growth, norm_limit, self.price * widest, self.price]
        centre, margin, growth, norm_limit, norm_price, price = (np.ascontiguousarray(each, dtype) for each in reals)
        steering = split(self.steering.mT, dtype)
        return Constraints(steering, centre, margin, growth, norm_limit, norm_price, price, self.hard)

    def cold_start(self, dtype: DTypeLike, objective: float = 1.0) -> State:
        """A state whose first step gives Capon's weights, lightly loaded, for a rough size of the objective."""
        problems, n, count = self.steering.shape
        hard, penalty = self.hard, np.empty((count + 1, problems))
        penalty[:hard] = objective / np.maximum(self.centre.T[:hard], 1) / max(hard, 1)
        penalty[hard:count] = self.price**2 / (2 * objective * max(count - hard, 1))
        penalty[count] = objective * (self.margin / np.maximum(self.centre, 1)).min(axis=-1) + LEAST_PRICE
        point = np.zeros((count + n, 2, problems), dtype)
        point[:hard, 0] = -np.minimum(self.centre.T[:hard], 1)
        weights, norm = np.zeros((n, 2, problems), dtype), np.zeros(problems, dtype)
        return State(weights, point, np.ones_like(penalty, dtype), penalty.astype(dtype), norm, norm.copy())
