"""Talkers who walk, in a whole recording.

The peaks of one short stretch after another are linked into tracklets, which end when the sound does. One that moves
starts a walk. The walk then takes in every other tracklet, or every seat, that one person could have got to in time.
Two who sit side by side are never heard in between, so neither starts a walk. Places are compared as they look from
above, since most arrays hear elevation badly.
"""

import itertools
import math

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import Direction
from hearbeam.doa.bearing_map import SEPARATION, BearingMap
from hearbeam.doa.path import Path
from hearbeam.offline.tuning import TalkerTuning

STRETCH_S = 0.5
STEP_S = 0.25
GATE = math.radians(14)
"""A peak this near where a tracklet was, or was heading, carries it on."""
SILENCE_S = 1.0
"""A tracklet ends after this long without a peak."""
SMOOTHING_S = 0.6
FEWEST = 3
FEWEST_MOVING = 6
"""A tracklet is heard in so many stretches, and in the second number if it is to start a walk."""
LEAST_SHARE = 0.25
"""Of the best tracklet's evidence in a stretch. Reflections have less."""
SPEED = math.radians(45)
"""A walker's highest speed round the array, per second."""
LONGEST_JUMP = math.radians(90)
"""How far one may go on unheard."""

Tracklets = list[Path]


def explains(walk: Path, bearings: BearingMap, place: Direction) -> bool:
    """Whether most of the evidence for a place came while this walker was there."""
    evidence = bearings.evidence_for(bearings.folded(place))
    passing = walk.vectors_at(bearings.times_s())[:, :2]
    near = np.linalg.norm(passing - bearings.folded(place)[:2], axis=1) < SEPARATION
    return bool(evidence @ near > evidence.sum() / 2)


def find_walks(bearings: BearingMap, tuning: TalkerTuning) -> list[Path]:
    """The strongest first."""
    tracklets = _tracklets(bearings)
    best = max((each.evidence.mean() for each in tracklets if len(each.evidence) >= FEWEST_MOVING), default=0)
    tracklets = [each for each in tracklets if each.evidence.mean() >= LEAST_SHARE * best]
    tracklets.sort(key=lambda each: -each.evidence.sum())
    moving = [[each] for each in tracklets if _moves(each, tuning)]
    seats = _by_seat([each for each in tracklets if not _moves(each, tuning)])

    walks = []
    while moving:
        walk = moving.pop(0)
        while (moving or seats) and min(efforts := [_effort(walk, each, tuning) for each in moving + seats]) < 1:
            easiest = int(np.argmin(efforts))
            walk += moving.pop(easiest) if easiest < len(moving) else seats.pop(easiest - len(moving))
        walks.append(_joined(walk))
    return walks


class _Tracklet:
    """One that is still being heard."""

    def __init__(self) -> None:
        self.points: list[tuple[float, Floats, float]] = []
        self.time_s = -math.inf
        self._place = np.zeros(2)
        self._velocity = np.zeros(2)

    def distance(self, time_s: float, vector: Floats) -> float:
        ahead = self._place + self._velocity * (time_s - self.time_s)
        return min(math.dist(vector[:2], place) for place in (self._place, ahead))

    def add(self, time_s: float, vector: Floats, evidence: float) -> None:
        self.points.append((time_s, vector, evidence))
        times_s, vectors, weights = map(np.array, zip(*self.points[-FEWEST_MOVING:], strict=True))
        self._place, self._velocity = _line(times_s, vectors, weights, time_s)[:, :2]
        self.time_s = time_s

    def smoothed(self) -> Path:
        times_s, vectors, evidence = map(np.array, zip(*self.points, strict=True))
        smooth = np.empty_like(vectors)
        for k, time_s in enumerate(times_s):
            near = slice(*np.searchsorted(times_s, time_s + SMOOTHING_S * np.array([-3, 3])))
            weights = evidence[near] * np.exp(-0.5 * ((times_s[near] - time_s) / SMOOTHING_S) ** 2)
            smooth[k] = _line(times_s[near], vectors[near], weights, time_s)[0]
        return Path(times_s, smooth / np.linalg.norm(smooth, axis=1, keepdims=True), evidence)


def _tracklets(bearings: BearingMap) -> Tracklets:
    begun: list[_Tracklet] = []
    heard: list[_Tracklet] = []
    for start_s in np.arange(0, bearings.duration_s - STEP_S, STEP_S).tolist():
        time_s = start_s + STRETCH_S / 2
        heard = [each for each in heard if time_s - each.time_s <= SILENCE_S]
        for evidence, vector in bearings.clear_peaks(start_s, start_s + STRETCH_S):
            near = [each for each in heard if each.distance(time_s, vector) < GATE]
            tracklet = max(near, key=lambda each: len(each.points), default=None) or _Tracklet()
            if not near:
                begun.append(tracklet)
                heard.append(tracklet)
            if tracklet.time_s < time_s:
                tracklet.add(time_s, vector, evidence)
    return [each.smoothed() for each in begun if len(each.points) >= FEWEST]


def _moves(tracklet: Path, tuning: TalkerTuning) -> bool:
    places = tracklet.vectors[:, :2]
    farthest = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmax()]
    span = np.sort(np.linalg.norm(places - farthest, axis=1))[-2]
    return len(places) >= FEWEST_MOVING and span > math.radians(tuning.least_walk_deg)


def _by_seat(tracklets: Tracklets) -> list[Tracklets]:
    """Those in one place are one person's. A walk takes all of them or none."""
    seats: dict[tuple[float, ...], Tracklets] = {}
    for tracklet in tracklets:
        place = tuple(np.average(tracklet.vectors[:, :2], axis=0, weights=tracklet.evidence))
        seat = next((seat for seat in seats if math.dist(seat, place) < GATE / 2), place)
        seats.setdefault(seat, []).append(tracklet)
    return list(seats.values())


def _effort(walk: Tracklets, others: Tracklets, tuning: TalkerTuning) -> float:
    """Below 1 if one person could be both: never too fast, and somewhere taking up soon where they left off."""
    rows = [(each, False) for each in walk] + [(each, True) for each in others]
    rows.sort(key=lambda row: row[0].times_s[0])
    least = math.inf
    for (first, first_is_new), (second, second_is_new) in itertools.pairwise(rows):
        if first_is_new == second_is_new:
            continue
        gap_s = second.times_s[0] - first.times_s[-1]
        jump = math.dist(first.vectors[-1, :2], second.vectors[0, :2])
        if gap_s < -STRETCH_S or jump > SEPARATION + SPEED * (gap_s + STRETCH_S):
            return math.inf
        if gap_s < tuning.longest_gap_s:
            least = min(least, jump / LONGEST_JUMP)
    return least


def _joined(tracklets: Tracklets) -> Path:
    times_s, vectors, evidence = map(np.concatenate, zip(*tracklets, strict=True))
    times_s, order = np.unique(times_s, return_index=True)
    return Path(times_s, vectors[order], evidence[order])


def _line(times_s: Floats, vectors: Floats, weights: Floats, time_s: float) -> Floats:
    """The place at a time, and the velocity, by least squares. Few points give little velocity."""
    mean_s, mean = np.average(times_s, weights=weights), np.average(vectors, axis=0, weights=weights)
    lags_s = times_s - mean_s
    velocity = (weights * lags_s) @ (vectors - mean) / (weights @ (lags_s**2 + (STEP_S / 2) ** 2))
    return np.array([mean + velocity * (time_s - mean_s), velocity])
