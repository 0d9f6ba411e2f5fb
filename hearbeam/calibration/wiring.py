"""Whether the channels' order and the talker's direction fit the geometry.

An order is judged by how well a talker in a reverberant room explains the coherence C between its channels: the
misfit is the least ‖C − Γ − s·(aaᴴ − Γ)‖² over directions a and shares s, where Γ is a diffuse field's coherence. The
talker says which microphones are nearer to them, and the reverberation which are near each other.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import angle_between_deg, direction_of, parse_direction
from hearbeam.arrays.models import SPEED_OF_SOUND
from hearbeam.arrays.order import symmetries
from hearbeam.calibration.excerpt import Excerpt, coherence
from hearbeam.calibration.faults import Fault
from hearbeam.doa.grid import Grid
from hearbeam.engine.spatial.manifold import Manifold

TOLERANCE_DEG = 20
AS_GOOD, CLEARLY_WORSE = 1.2, 1.5
"""Ratios of one misfit to another."""
LEAST_MISFIT = 0.02
"""Per coherence: what is left when the model is as good as that of a real array can be."""
MIRRORS = {"mirrored left to right": (1, -1, 1), "mirrored front to back": (-1, 1, 1), "upside down": (1, 1, -1)}
REFINING_STEPS = np.radians([4, 1.3])
NUDGE = math.radians(4)
STARTS = 6
NEAR_M, CURVED = (0.3, 0.45, 0.7, 1.0, 1.6), 60.0
"""A talker is also tried at those of these distances that are under so many times the array's radius squared, per
metre. There the wavefront is curved by a centimetre, and a plane wave would fit a wrong order better."""

Order = tuple[int, ...]
"""For each position, the microphone whose signal belongs there."""


class _Fit(NamedTuple):
    misfit: float
    order: Order
    vector: tuple[float, ...]
    share: float
    distance_m: float = math.inf


class _Waves(NamedTuple):
    vectors: Floats
    phases: Complexes
    """(bins, microphones, directions)"""
    diffuse_match: Floats
    distance_m: float


class Wiring:
    def __init__(self, excerpt: Excerpt, array: Array) -> None:
        self._array = array
        self._grid = Grid(array)
        band = excerpt.band(200, self._grid.highest_hz)
        bins = slice(band.start, band.stop, 3)
        self._frequencies_hz = excerpt.frequencies_hz[bins]
        self._heard = coherence(excerpt.covariance(excerpt.onsets)[bins])
        self._diffuse = coherence(array.diffuse_covariance(self._frequencies_hz))
        self._manifold = Manifold(array, self._frequencies_hz, tuple(range(len(array))))
        radius_m = np.linalg.norm(array.positions_m - array.positions_m.mean(axis=0), axis=1).max()
        distances_m = [math.inf, *(each for each in NEAR_M if 1.2 * radius_m < each < CURVED * radius_m**2)]
        self._waves, *_ = self._all_waves = [self._waves_from(self._grid.vectors, each) for each in distances_m]
        self._given = self._fit(tuple(range(len(array))))
        self._best = min(self._climb(order) for order in {self._given.order, *self._orders_by_arrival()})

    def order_fault(self, target: Direction | None) -> Fault | None:
        best = self._best
        if self._given.misfit < CLEARLY_WORSE * best.misfit:
            return None
        # Microphones that the talker reaches almost together can hold a climb back. A nudge to the talker frees it.
        nudged = (best._replace(vector=tuple(vector)) for vector in _around(np.array(best.vector), NUDGE))
        fits = self._as_good_as(min(best, *map(self._climb, {self._after_swaps(fit) for fit in nudged})))
        channels, flag = self._channels(((target and self._aimed(fits, target)) or fits)[0])
        doubt = "" if target else " It may leave the array turned or mirrored, which --target rules out."
        message = f"The channels' order does not fit the geometry, but {flag} does.{doubt}"
        return Fault("order", channels, f"{message} Confirm it with a recording from another side.")

    def direction_fault(self, heard: Direction, target: Direction) -> Fault | None:
        misfits = self._misfits(self._given.order, self._waves)[0]
        vector = unit_vectors(*heard)
        near = [self._angle_deg(candidate, target) < TOLERANCE_DEG for candidate in self._grid.vectors]
        if self._angle_deg(vector, target) < TOLERANCE_DEG or (misfits[near] < AS_GOOD * self._given.misfit).any():
            return None
        causes = [name for name, signs in MIRRORS.items() if self._angle_deg(vector * signs, target) < TOLERANCE_DEG]
        turn_deg = parse_direction(target.azimuth_deg - heard.azimuth_deg).azimuth_deg
        if abs(turn_deg) > TOLERANCE_DEG / 2:
            causes.append(f"rotated {abs(turn_deg):.0f}° {'anticlockwise' if turn_deg > 0 else 'clockwise'}")
        message = (
            f"The talker is heard at {heard.in_words}, not at {target.in_words}. "
            f"The array seems {', or '.join(causes) or 'tilted'}. "
            "To tell rotated from mirrored, record from another side: only a rotated array is off by the same angle. "
        )
        for fit in self._aimed(self._as_good_as(self._given) + self._as_good_as(self._best), target)[:1]:
            channels, flag = self._channels(fit)
            return Fault("direction", channels, message + f"In this recording, {flag} puts the talker in place.")
        return Fault("direction", (), message + "Turn the array, or correct its positions.")

    def _channels(self, fit: _Fit) -> tuple[tuple[int, ...], str]:
        channels = tuple(self._array.channels[microphone] for microphone in fit.order)
        return channels, f"--channels {','.join(map(str, channels))}"

    def _as_good_as(self, best: _Fit) -> list[_Fit]:
        """The turns and reflections of an order that fit about as well, starting with the one that moves least."""
        orders = (tuple(best.order[place] for place in each) for each in symmetries(self._array.positions_m))
        fits = sorted(map(self._fit, orders))
        good = [fit for fit in fits if fit.misfit < AS_GOOD * fits[0].misfit]
        return sorted(good, key=lambda fit: np.not_equal(fit.order, self._given.order).sum())

    def _aimed(self, fits: list[_Fit], target: Direction) -> list[_Fit]:
        """Those that put the talker near the target, nearest first."""
        angles_deg = {fit: self._angle_deg(np.array(fit.vector), target) for fit in fits}
        return sorted((fit for fit in fits if angles_deg[fit] < TOLERANCE_DEG), key=lambda fit: round(angles_deg[fit]))

    def _angle_deg(self, vector: Floats, target: Direction) -> float:
        """As far as the array can tell. One that lies flat hears too little of elevation to be judged on it."""
        heard = direction_of(self._grid.fold(vector, unit_vectors(*target)))
        if self._grid.metric[2, 2] < 0.5 and abs(heard.elevation_deg - target.elevation_deg) < 60:
            heard = Direction(heard.azimuth_deg, target.elevation_deg)
        return angle_between_deg(heard, target)

    def _waves_from(self, vectors: Floats, distance_m: float) -> _Waves:
        response = self._array.response(self._frequencies_hz, vectors) * self._manifold.wavefront(vectors, distance_m)
        phases = np.exp(1j * np.angle(response))
        return _Waves(vectors, phases, _match(phases, self._diffuse), distance_m)

    def _misfits(self, order: Order, waves: _Waves) -> tuple[Floats, Floats]:
        """The misfit for each direction, and the share s that gives it."""
        excess = self._heard[:, order][..., order] - self._diffuse
        along = _match(waves.phases, excess) - np.vdot(self._diffuse, excess).real
        length = excess.size - 2 * waves.diffuse_match + np.vdot(self._diffuse, self._diffuse).real
        shares = np.clip(along / length, 0, 1)
        misfits = np.vdot(excess, excess).real - 2 * shares * along + shares**2 * length
        return misfits / excess.size + LEAST_MISFIT, shares

    def _fit(self, order: Order) -> _Fit:
        """The best direction on the grid is refined, or a wrong order could win by lying closer to a grid point."""
        waves = min(self._all_waves, key=lambda each: self._misfits(order, each)[0].min())
        for step in REFINING_STEPS:
            waves = self._waves_from(
                _around(waves.vectors[self._misfits(order, waves)[0].argmin()], step), waves.distance_m
            )
        misfits, shares = self._misfits(order, waves)
        best = misfits.argmin()
        return _Fit(misfits[best], order, tuple(waves.vectors[best]), shares[best], waves.distance_m)

    def _orders_by_arrival(self) -> list[Order]:
        """Good orders to start from: for some direction, sound reaches positions and channels in the same sequence."""
        positions_m = self._array.positions_m
        reach_s = 3 * np.linalg.norm(positions_m - positions_m[0], axis=1).max() / SPEED_OF_SOUND
        leads_s = np.linspace(-reach_s, reach_s, 1001)
        correlation = np.exp(-2j * math.pi * np.outer(leads_s, self._frequencies_hz)) @ self._heard[:, :, 0]
        by_arrival = np.argsort(correlation.real.argmax(axis=0))
        orders = by_arrival[np.argsort(np.argsort(self._grid.vectors @ positions_m.T))]
        placed = np.take_along_axis(self._waves.phases, np.argsort(orders).T[None], axis=1)
        scores = _match(placed, self._heard)
        return list(dict.fromkeys(tuple(order) for order in orders[np.argsort(-scores)].tolist()))[:STARTS]

    def _climb(self, order: Order) -> _Fit:
        """Swap pairs of channels and move the talker, in turn, while that helps."""
        fit = self._fit(order)
        while (better := self._fit(self._after_swaps(fit))).misfit < fit.misfit:
            fit = better
        return fit

    def _after_swaps(self, fit: _Fit) -> Order:
        wave = self._waves_from(np.array([fit.vector]), fit.distance_m).phases[..., 0]
        places = np.arange(len(fit.order))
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


def _around(vector: Floats, step: float) -> Floats:
    """A unit vector and its eight neighbours."""
    across = np.linalg.svd(vector[None])[2][1:]
    vectors = vector + step * np.array(list(itertools.product([0, -1, 1], repeat=2))) @ across
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _match(phases: Complexes, matrices: Complexes) -> Floats:
    """Σ aᴴXa over the bins, for each direction."""
    return (phases.conj() * (matrices @ phases)).real.sum(axis=(0, 1))
