"""Where the talker may be, and where in that region they really are.

An error of aim is a bias, which no averaging removes, so it is estimated. Two angles and a distance are far easier to
learn than a response in every bin, and they cannot leave the region. Each place is scored by its steered response power
in the target's covariance, after whitening by the diffuse field so that reverberation favours none.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.directions import Direction, parse_direction
from hearbeam.arrays.models import SPEED_OF_SOUND
from hearbeam.engine.spatial.aim import Aim
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Matrix, Reals, fill, split
from hearbeam.kernels.linalg import ONE, TINY, ZERO, logarithm

MARGIN_DEG = 14.0
"""Added to the tolerance as an independent error, for what the array model gets wrong."""
BELOW_DEG, ABOVE_DEG, MOST_TILT_DEG = 5.0, 15.0, 20.0
"""Likewise in elevation. People aim level, and talkers are mostly above the array."""
NEAREST_M = 0.35
STEP_DEG, MOST_STEPS, HEIGHTS = 3.0, 25, 5
CURVATURE_STEP, MOST_CURVATURES = 0.6, 5
"""Distances lie so many radians apart at the array's ends, at 4 kHz."""
BAND_HZ, BINS = (300, 6000), 40
SENSOR_NOISE = 0.1
SHARPNESS, REVERBERANT = 3.0, np.float32(1.3)
"""A bin adds −3·log(1.3 − p) to a place's score, where p is the share of its power that the place explains."""
AMPLE_EVIDENCE = np.float32(10)
"""In snapshots of the target alone. More say little that is new, since the room's reflections stay the same."""
TIGHTEST, SURE_DEG = 1 / 64, 1.5
"""A spread this small is as good as none, since the RTF takes up what is left."""
MOST_INTERFERERS = 8
ALIKE = 0.9
"""An interferer whose response is more like the target's than this, on average, cannot be told from them."""


class _Probe(NamedTuple):
    bins: NDArray[np.intp]
    beams: Matrix
    whitener: Packed
    covariance: Packed
    rows: Reals


class Region:
    """The places within the tolerance of an aim, less those that sound more like a named interferer.

    Attributes:
        interferers: Which of the aim's interferers the array can tell from the target. Higher priorities come first.
        bins: Those on which places are scored.
        precision: Γ⁻¹ on those.
        beams: (bins, microphones, places): Γ⁻¹a/√(aᴴΓ⁻¹a).
    """

    def __init__(self, aim: Aim) -> None:
        frequencies_hz, size = aim.manifold.frequencies_hz, len(aim.manifold.microphones)
        first, last = np.searchsorted(frequencies_hz, BAND_HZ)
        bins = np.linspace(first, last - 1, BINS).astype(np.intp)
        self.aim, self._few_bins = aim, aim.manifold.at(frequencies_hz[bins])
        self.half_width_deg = math.hypot(aim.tolerance_deg, MARGIN_DEG)
        inverse = np.linalg.inv(self._few_bins.diffuse + SENSOR_NOISE * np.eye(size))
        self._whitening = np.linalg.cholesky(inverse).conj().mT
        self._centre = self._whitened(*np.array(aim.target)[:, None])
        self.interferers, self._interferer_responses = self._distinct_interferers()

        steps = min(2 * round(self.half_width_deg / STEP_DEG) + 1, MOST_STEPS)
        self._places, responses = self._open(self._grid(steps, HEIGHTS, self._curvatures()))
        left, up, curvature = self._places
        self._prior = -((left / self.half_width_deg) ** 2) - (up / up.max()) ** 2 - curvature
        self._first_spread_deg = self._moments(self._prior)[1]
        self.bins, self.precision, self.beams = bins, inverse, self._whitening.conj().mT @ responses
        scratch = np.zeros((size, size, BINS), np.float32), np.zeros((3, BINS), np.float32)
        self._probe = _Probe(bins, split(self.beams.mT), hermitian.quadratic_form(inverse), *scratch)

    @property
    def interferer_directions(self) -> list[Direction]:
        return [self.aim.interferers[index].direction for index in self.interferers]

    def sketch(self) -> tuple[Floats, Floats, Floats]:
        """A few azimuths, elevations and distances that cover the region."""
        curvatures = np.unique(self._curvatures()[[0, -1]] / 2)
        places = self._grid(2 * round(self.half_width_deg / 6) + 1, 3, curvatures)
        left, up, curvature = self._open(places)[0] if self.interferers else places
        return *self.aim.around(left, up), 1 / (curvature + 1e-300)

    def fit(self, total: Packed, evidence: Reals) -> Aim:
        """The aim at the posterior mean, from the target's summed covariance and the evidence for it."""
        scores = np.zeros(len(self._prior), np.float32)
        _score(self._probe, total, evidence, scores)
        return self.likeliest(scores)

    def likeliest(self, scores: Reals) -> Aim:
        (left, up, curvature), spread_deg = self._moments(SHARPNESS * scores + self._prior)
        return self.aim.changed(
            target=parse_direction(self.aim.around(left, up)),
            distance_m=1 / curvature if curvature else math.inf,
            tightening=min(max((spread_deg - SURE_DEG) / max(self._first_spread_deg - SURE_DEG, 0.1), TIGHTEST), 1.0),
        )

    def _moments(self, scores: Floats) -> tuple[list[float], float]:
        """The mean of the places near the best, which a second talker does not pull, and the spread of all azimuths."""
        posterior, left = np.exp(scores - scores.max()), self._places[0]
        near = posterior * (abs(left - left[scores.argmax()]) < 2 * MARGIN_DEG)
        mean = self._places @ near / near.sum()
        return mean.tolist(), math.sqrt((left - mean[0]) ** 2 @ posterior / posterior.sum()) + 1e-3

    def _grid(self, steps: int, heights: int, curvatures: Floats) -> Floats:
        """Rows of degrees to the left, degrees up and 1/distance."""
        half_width_deg = self.half_width_deg
        tilt_deg = min(math.sqrt(half_width_deg**2 - MARGIN_DEG**2), MOST_TILT_DEG)
        up = np.linspace(-BELOW_DEG - tilt_deg, ABOVE_DEG + tilt_deg, heights)
        return np.reshape(np.meshgrid(np.linspace(-half_width_deg, half_width_deg, steps), up, curvatures), (3, -1))

    def _curvatures(self) -> Floats:
        """A calibrated response has its own."""
        positions_m = self.aim.manifold.array.positions_m
        radius_m = np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=1).max()
        most = 1 / max(NEAREST_M, 2.5 * radius_m)
        steps = round(math.pi * 4000 / SPEED_OF_SOUND * radius_m**2 * most / CURVATURE_STEP)
        return np.linspace(0, most, 1 if self.aim.manifold.array.targets else min(1 + steps, MOST_CURVATURES))

    def _open(self, places: Floats) -> tuple[Floats, Complexes]:
        """The places that sound less like any interferer than like the aim, and their whitened responses."""
        responses = self._whitened(*self.aim.around(*places[:2]), 1 / (places[2] + 1e-300))
        like_an_interferer = _likeness(responses, self._interferer_responses).max(axis=1, initial=0)
        lead = _likeness(responses, self._centre)[:, 0] - like_an_interferer
        chosen = lead >= min(0, lead.max())
        return places[:, chosen], responses[..., chosen]

    def _distinct_interferers(self) -> tuple[list[int], Complexes]:
        named = self.aim.interferers
        if not named:
            return [], self._centre[..., :0]
        responses = self._whitened(*np.transpose([each.direction for each in named]))
        likeness = _likeness(responses, self._centre)[:, 0]
        distinct = np.flatnonzero(likeness < ALIKE).tolist()
        interferers = sorted(distinct, key=lambda index: (-named[index].priority, -likeness[index]))[:MOST_INTERFERERS]
        return interferers, responses[..., interferers]

    def _whitened(self, azimuths_deg: Floats, elevations_deg: Floats, distances_m: Floats | None = None) -> Complexes:
        responses = self._whitening @ self._few_bins.response(azimuths_deg, elevations_deg, distances_m)
        return responses / (np.linalg.norm(responses, axis=1, keepdims=True) + 1e-12)


def _likeness(first: Complexes, second: Complexes) -> Floats:
    return np.mean(abs(first.conj().mT @ second) ** 2, axis=0)


@pinned
@kernel
def _score(probe: _Probe, total: Packed, evidence: Reals, out: Reals) -> None:
    covariance, scale, belief, share = probe.covariance, probe.rows[0], probe.rows[1], probe.rows[2]
    fill(scale, 0)
    for place, f in enumerate(probe.bins):
        belief[place] = evidence[f] / (evidence[f] + AMPLE_EVIDENCE)
        for i in range(len(total)):
            for j in range(len(total)):
                covariance[i, j, place] = total[i, j, f]
    hermitian.evaluate(probe.whitener, covariance, scale)
    for k in range(len(out)):
        hermitian.quadratic(covariance, probe.beams[k], share)
        for f in range(len(share)):
            out[k] -= belief[f] * logarithm(REVERBERANT - min(max(share[f] / (scale[f] + TINY), ZERO), ONE))
