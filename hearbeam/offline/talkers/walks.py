"""Talkers who walk, in a whole recording: the peaks of one short stretch after another, linked into paths.

Two who sit side by side are never heard in between, and that tells them from one who walks. Places are compared as
they look from above, since most arrays hear elevation badly.
"""

import math

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays.directions import Direction
from hearbeam.doa.bearing_map import SEPARATION, BearingMap
from hearbeam.doa.path import Path
from hearbeam.offline.tuning import TalkerTuning

STRETCH_S, STEP_S = 0.5, 0.25
GATE = math.radians(11)
"""A peak this near where a path was, or was heading, carries it on."""
SMOOTHING_S, COASTS_S = 0.6, 2.0
FEWEST, FEWEST_IN_PIECE = 8, 3
"""A walk is heard in so many stretches."""
LEAST_SHARE = 0.25
"""Of the best path's evidence in a stretch. Echoes have less."""
SPEED, LONGEST_GAP = math.radians(25), math.radians(60)
"""A walker may go on unheard at this speed per second, and so far."""


def explains(walk: Path, bearings: BearingMap, place: Direction) -> bool:
    """Whether most of the evidence for a place came while this walker was there."""
    evidence = bearings.evidence_for(bearings.folded(place))
    passing = walk.vectors_at(bearings.times_s())[:, :2]
    near = np.linalg.norm(passing - bearings.folded(place)[:2], axis=1) < SEPARATION
    return bool(evidence @ near > evidence.sum() / 2)


class _Trail:
    def __init__(self) -> None:
        self.points: list[tuple[float, Floats, float]] = []
        self._place, self._velocity, self.time_s = np.zeros(2), np.zeros(2), -math.inf

    def distance(self, time_s: float, vector: Floats) -> float:
        ahead = self._place + self._velocity * min(time_s - self.time_s, COASTS_S)
        return min(math.dist(vector[:2], place) for place in (self._place, ahead))

    def add(self, time_s: float, vector: Floats, evidence: float) -> None:
        self.points.append((time_s, vector, evidence))
        recent = [point for point in self.points[-10:] if point[0] > time_s - COASTS_S]
        times_s, vectors, weights = map(np.array, zip(*recent, strict=True))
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


def find_walks(bearings: BearingMap, tuning: TalkerTuning) -> list[Path]:
    """The strongest first."""
    pieces = [path.smoothed() for path in _paths(bearings) if len(path.points) >= FEWEST_IN_PIECE]
    least = LEAST_SHARE * max((each.evidence.mean() for each in pieces if len(each.evidence) >= FEWEST), default=0)
    pieces = [each for each in pieces if each.evidence.mean() >= least]
    walks = []
    while moving := [
        k
        for k, each in enumerate(pieces)
        if len(each.evidence) >= FEWEST and _span(each) > math.radians(tuning.least_walk_deg)
    ]:
        walk = pieces.pop(max(moving, key=lambda k: pieces[k].evidence.sum()))
        while pieces and min(gaps := [_gap(walk, each, tuning) for each in pieces]) < 1:
            both = sorted([walk, pieces.pop(int(np.argmin(gaps)))], key=lambda each: each.times_s[0])
            walk = Path(*map(np.concatenate, zip(*both, strict=True)))
        walks.append(walk)
    return walks


def _paths(bearings: BearingMap) -> list[_Trail]:
    paths: list[_Trail] = []
    for start_s in np.arange(0, bearings.duration_s - STEP_S, STEP_S).tolist():
        free, time_s = paths.copy(), start_s + STRETCH_S / 2
        for evidence, vector, _ in bearings.clear_peaks(start_s, start_s + STRETCH_S):
            if not (near := [path for path in paths if path.distance(time_s, vector) < GATE]):
                paths.append(path := _Trail())
                path.add(time_s, vector, evidence)
            elif (path := max(near, key=lambda each: len(each.points))) in free:
                free.remove(path)
                path.add(time_s, vector, evidence)
        paths = [path for path in paths if len(path.points) >= FEWEST_IN_PIECE or time_s - path.time_s < COASTS_S]
    return paths


def _gap(walk: Path, piece: Path, tuning: TalkerTuning) -> float:
    """Below 1 if one takes up where the other ends for good, as after a pause or a passing of someone else."""
    first, second = sorted([walk, piece], key=lambda each: each.times_s[0])
    if not 0 < (gap_s := second.times_s[0] - first.times_s[-1]) < tuning.longest_gap_s:
        return math.inf
    return math.dist(first.vectors[-1, :2], second.vectors[0, :2]) / min(GATE + SPEED * gap_s, LONGEST_GAP)


def _span(walk: Path) -> float:
    places = walk.vectors[:, :2]
    farthest = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmax()]
    return float(np.sort(np.linalg.norm(places - farthest, axis=1))[-2])


def _line(times_s: Floats, vectors: Floats, weights: Floats, time_s: float) -> Floats:
    """The place at a time, and the velocity, by least squares. Few points give little velocity."""
    mean_s, mean = np.average(times_s, weights=weights), np.average(vectors, axis=0, weights=weights)
    lags_s = times_s - mean_s
    velocity = (weights * lags_s) @ (vectors - mean) / (weights @ (lags_s**2 + (STEP_S / 2) ** 2))
    return np.array([mean + velocity * (time_s - mean_s), velocity])
