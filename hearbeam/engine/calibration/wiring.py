"""Whether the channels' order and the talker's direction fit the geometry.

An order is judged by how well a talker in a reverberant room explains the coherence C between its channels: the
misfit is the least ‖C − Γ − s·(aaᴴ − Γ)‖² over directions a and shares s, where Γ is a diffuse field's coherence. The
talker says which microphones are nearer to them, and the reverberation which are near each other.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import angle_between_deg, direction_of
from hearbeam.arrays.models import SPEED_OF_SOUND, Complexes, Floats
from hearbeam.engine.calibration.excerpt import Excerpt, coherence
from hearbeam.engine.calibration.faults import Fault, Kind
from hearbeam.engine.tracking.grid import Grid

TOLERANCE_DEG = 20
CLEARLY_WORSE = 1.5
"""One misfit must be this many times another to count against it."""
STARTS = 6
MOST_SYMMETRIES = 64

Order = tuple[int, ...]
"""For each position, the microphone whose signal belongs there."""


class _Fit(NamedTuple):
    misfit: float
    order: Order
    direction: int
    share: float


class Wiring:
    def __init__(self, excerpt: Excerpt, array: Array) -> None:
        self._array, self._grid = array, Grid(array)
        band = excerpt.band(200, self._grid.highest_hz)
        bins = slice(band.start, band.stop, 3)
        self._frequencies_hz = excerpt.frequencies_hz[bins]
        self._heard = coherence(excerpt.covariance(excerpt.onsets)[bins])
        self._diffuse = coherence(array.diffuse_covariance(self._frequencies_hz))
        self._waves = np.exp(1j * np.angle(array.response(self._frequencies_hz, self._grid.vectors)))
        self._diffuse_match = self._match(self._diffuse)
        self._given = tuple(range(len(array)))
        # What is left when the model is as good as any real array's can be.
        self._floor = 0.02 * self._heard.size

    def order_fault(self, target: Direction | None) -> Fault | None:
        best = min(self._climb(order) for order in {self._given, *self._orders_by_arrival()})
        if self._fit(self._given).misfit < CLEARLY_WORSE * best.misfit:
            return None
        order, aimed = self._choose(best, target)
        doubt = "" if aimed else " An order that turns or mirrors the array may fit too: --target tells them apart."
        return self._fault("order", order, f"The channels' order does not fit the geometry, but {{}} does.{doubt}")

    def direction_fault(self, heard: Direction, target: Direction) -> Fault | None:
        best = self._fit(self._given)
        if self._is_near(unit_vectors(*heard), target) or self._agrees(best, target):
            return None
        turn_deg = (target.azimuth_deg - heard.azimuth_deg + 180) % 360 - 180
        causes = [
            f"mirrored {words}"
            for words, axis in (("left to right", 1), ("front to back", 0), ("top to bottom", 2))
            if self._is_near(unit_vectors(*heard) * np.where(np.arange(3) == axis, -1, 1), target)
        ]
        if abs(turn_deg) > TOLERANCE_DEG / 2:
            causes.append(f"rotated {abs(turn_deg):.0f}° {'anticlockwise' if turn_deg > 0 else 'clockwise'}")
        text = (
            f"The talker is heard at {heard}, not at {target}. The array seems {', or '.join(causes) or 'tilted'}. "
            "A recording from another side tells: a rotated array is off by the same angle there, a mirrored one is not."
        )
        order, aimed = self._choose(best, target)
        if aimed:
            return self._fault("direction", order, text + " For this recording, {} puts the talker in place.")
        return Fault("direction", (), text + " Turn the array, or correct positions_m.")

    def _fault(self, kind: Kind, order: Order, text: str) -> Fault:
        channels = tuple(self._array.channels[microphone] for microphone in order)
        return Fault(kind, channels, text.format(f"--channels {','.join(map(str, channels))}"))

    def _choose(self, best: _Fit, target: Direction | None) -> tuple[Order, bool]:
        """Of the orders that fit as well as the best, one that agrees with the target, or else moves fewest channels."""
        symmetries = itertools.islice(_symmetries(self._array.positions_m), MOST_SYMMETRIES)
        fits = [self._fit(tuple(best.order[place] for place in symmetry)) for symmetry in symmetries]
        fits = [fit for fit in fits if fit.misfit < CLEARLY_WORSE * best.misfit]
        aimed = [fit for fit in fits if target is not None and self._is_near(self._grid.vectors[fit.direction], target)]
        chosen = min(aimed or fits, key=lambda fit: np.not_equal(fit.order, self._given).sum() + fit.misfit / best.misfit)
        return chosen.order, bool(aimed)

    def _agrees(self, best: _Fit, target: Direction) -> bool:
        near = [self._is_near(vector, target) for vector in self._grid.vectors]
        return bool(self._misfits(best.order)[0][near].min(initial=np.inf) < 1.1 * best.misfit)

    def _is_near(self, vector: Floats, target: Direction) -> bool:
        """As far as the array can tell. One that lies flat hears too little of elevation to be judged on it."""
        heard = direction_of(self._grid.fold(vector, unit_vectors(*target)))
        if self._grid.metric[2, 2] < 0.5 and abs(heard.elevation_deg - target.elevation_deg) < 60:
            heard = Direction(heard.azimuth_deg, target.elevation_deg)
        return angle_between_deg(heard, target) < TOLERANCE_DEG

    def _match(self, matrices: Complexes) -> Floats:
        """Σ aᴴXa over the bins, for each direction."""
        return np.vecdot(self._waves, matrices @ self._waves, axis=1).real.sum(axis=0)

    def _misfits(self, order: Order) -> tuple[Floats, Floats]:
        """The misfit for each direction, and the share s that gives it."""
        excess = self._heard[:, order][..., order] - self._diffuse
        along = self._match(excess) - np.vdot(self._diffuse, excess).real
        length = excess.size - 2 * self._diffuse_match + np.vdot(self._diffuse, self._diffuse).real
        shares = np.clip(along / length, 0, 1)
        return np.vdot(excess, excess).real - 2 * shares * along + shares**2 * length + self._floor, shares

    def _fit(self, order: Order) -> _Fit:
        misfits, shares = self._misfits(order)
        direction = int(misfits.argmin())
        return _Fit(misfits[direction], order, direction, shares[direction])

    def _orders_by_arrival(self) -> list[Order]:
        """For each direction, the order in which sound would reach the positions as it does the channels. The best few."""
        positions_m = self._array.positions_m
        reach_s = 3 * np.linalg.norm(positions_m - positions_m[0], axis=1).max() / SPEED_OF_SOUND
        leads_s = np.linspace(-reach_s, reach_s, 1001)
        correlation = np.exp(-2j * math.pi * np.outer(leads_s, self._frequencies_hz)) @ self._heard[:, :, 0]
        by_arrival = np.argsort(correlation.real.argmax(axis=0))
        orders = by_arrival[np.argsort(np.argsort(self._grid.vectors @ positions_m.T))]
        placed = np.take_along_axis(self._waves, np.argsort(orders).T[None], axis=1)
        scores = np.vecdot(placed, self._heard @ placed, axis=1).real.sum(axis=0)
        return list(dict.fromkeys(tuple(order) for order in orders[np.argsort(-scores)].tolist()))[:STARTS]

    def _climb(self, order: Order) -> _Fit:
        """Swap pairs of channels and move the talker, in turn, while that helps."""
        fit = self._fit(order)
        while (better := self._fit(self._after_swaps(fit))).misfit < fit.misfit:
            fit = better
        return fit

    def _after_swaps(self, fit: _Fit) -> Order:
        wave, places = self._waves[..., fit.direction], np.arange(len(fit.order))
        model = self._diffuse + fit.share * (wave[:, :, None] * wave[:, None].conj() - self._diffuse)
        matches = np.tensordot(self._heard, model.conj(), (0, 0)).real
        swaps = np.tile(places, (1 + math.comb(len(places), 2), 1))
        for swap, (first, second) in zip(swaps[1:], itertools.combinations(places, 2), strict=True):
            swap[[first, second]] = second, first
        order = np.array(fit.order)
        for _ in swaps:
            orders = order[swaps]
            best = matches[orders[:, :, None], orders[:, None], places[:, None], places].sum(axis=(1, 2)).argmax()
            if best == 0:
                break
            order = orders[best]
        return tuple(order.tolist())


def _symmetries(positions_m: Floats) -> Iterator[Order]:
    """The orders that keep every distance: the array's rotations and reflections onto itself."""
    distances = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)

    def completions(start: Order) -> Iterator[Order]:
        if len(start) == len(distances):
            yield start
            return
        errors = abs(distances[:, start] - distances[len(start), : len(start)]).max(axis=1, initial=0)
        for place in np.flatnonzero(errors < 0.05 * distances[distances > 0].min()):
            yield from completions((*start, int(place)))

    return completions(())
