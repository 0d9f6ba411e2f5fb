"""Microphones' positions, from their coherence C.

A diffuse field's coherence is Γ = sinc(2fd/c) at a distance d. Each pair's distance is fitted alone, and
multidimensional scaling gives positions. Those are then refined together, by the divergence of Γ from C:

    mean over bins of log(tr(C⁻¹Γ)/M) − log det(C⁻¹Γ)/M

A point source can only add to the diffuse sound, and this form charges little for what C has in excess. It also weighs
the small differences between close microphones as a beam does, which no pair's distance shows.
"""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays.models import SPEED_OF_SOUND, spacings
from hearbeam.engine.tuning import ShapeTuning

DISTANCES_M = np.geomspace(0.004, 1.5, 120)
BROADSIDE = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.75])
LEAST_DIFFUSE, LEAST_SHARED = 0.2, 0.6
"""A pair is fitted with α·Γ + β. β is for a talker who is as far from both, and would make them seem to be in one
place. α is at least the first of these, and α + β from the second to 1. The rest is noise that they do not share."""
SURE_WITHIN_M = 0.02
"""The error of a distance d is taken to grow as d plus this."""
SCALING_STEPS, REFINING_STEPS = 40, 60
LOADING = 0.03
"""Added to the diagonals of C and Γ, so that errors of gain and phase do not count as distance."""
MOST_NOISE = 0.3
"""Of the microphones' own, for the diffuse sound's power."""
FURTHEST_M = 2.0
LINE_EXCESS_M = 0.022
"""A line is shortened by no more than this, since talkers near its ends need their whole delay."""
ROUND = 0.75
THINNEST, LEAST_ALONG = 0.3, 0.5
"""A shape is a line if it is this thin for its length, and nearest neighbours are mostly further apart along it than
this share of their distance across it."""


class Pairs(NamedTuple):
    """Each is (microphones, microphones)."""

    distances_m: Floats
    shares: Floats
    """α + β"""
    explained: Floats
    """By how much the fit's squared error is less than a constant's. Unrelated or panned channels have next to none."""


def fit_pairs(frequencies_hz: Floats, coherence: Complexes) -> Pairs:
    diffuse = np.sinc(2 * np.outer(frequencies_hz, DISTANCES_M) / SPEED_OF_SOUND)
    energies = np.sum(diffuse**2, axis=0)
    first, second = np.triu_indices(coherence.shape[-1], 1)
    heard = coherence.real[:, first, second].T[:, None]
    rest = heard - BROADSIDE[:, None]
    matches = rest @ diffuse  # (pairs, β, distances)
    least = np.maximum(LEAST_SHARED - BROADSIDE, LEAST_DIFFUSE)
    shares = np.clip(matches / energies, least[:, None], 1 - BROADSIDE[:, None])
    explained = len(diffuse) * heard.var(axis=-1, keepdims=True) - np.sum(rest**2, axis=-1, keepdims=True)
    explained = explained + 2 * shares * matches - shares**2 * energies

    pairs = np.arange(len(first))
    flat, far = np.unravel_index(
        explained.reshape(len(first), shares.shape[1] * len(energies)).argmax(axis=1), shares.shape[1:]
    )
    found = np.zeros((3, *coherence.shape[1:]))
    found[:, first, second] = DISTANCES_M[far], shares[pairs, flat, far] + BROADSIDE[flat], explained[pairs, flat, far]
    return Pairs(*found + found.mT)


def fit_positions_m(
    frequencies_hz: Floats, coherence: Complexes, tuning: ShapeTuning, earlier_m: Floats | None = None
) -> Floats:
    """(microphones, 3), level and centred. An earlier estimate is a second start.

    The likeliest talker is put ahead, in the middle of a sector. That is broadside to a long array. A round one seems
    longest towards the strongest source.
    """
    points_m = _scaled_to_plane(fit_pairs(frequencies_hz, coherence).distances_m)
    divergence = Divergence(frequencies_hz, coherence)
    if tuning.refines:
        starts_m = [points_m] if earlier_m is None else [points_m, earlier_m[:, :2]]
        points_m, _ = min(map(divergence.minimised, starts_m), key=lambda found: found[1])
    points_m = points_m - points_m.mean(axis=0)
    points_m = points_m @ np.linalg.svd(points_m)[2].T
    if tuning.finds_lines and _is_line(points_m):
        line_m = divergence.minimised(points_m[:, :1])[0] if tuning.refines else points_m[:, :1]
        return (line_m - line_m.mean()) * [0, max(1 - LINE_EXCESS_M / np.ptp(line_m), tuning.scale), 0]
    length, depth = np.linalg.norm(points_m, axis=0)
    points_m = points_m if depth > ROUND * length else points_m[:, ::-1]
    return tuning.scale * np.c_[points_m, np.zeros(len(points_m))]


def aligned(positions_m: Floats, earlier_m: Floats) -> Floats:
    """Turned and mirrored to lie as near as they can to an earlier estimate, so that directions keep their meaning."""
    if not positions_m[:, 0].any():
        return positions_m * (1 if positions_m[:, 1] @ earlier_m[:, 1] >= 0 else -1)
    left, _, right = np.linalg.svd(positions_m[:, :2].T @ earlier_m[:, :2])
    return np.c_[positions_m[:, :2] @ left @ right, positions_m[:, 2]]


class Divergence:
    """Of a diffuse field from what has been heard, in nepers for each microphone and bin.

    Attributes:
        precision: The real part of C⁻¹, as (bins, microphones, microphones).
    """

    def __init__(self, frequencies_hz: Floats, coherence: Complexes) -> None:
        self.loading = LOADING * np.eye(coherence.shape[-1])
        self.precision = np.linalg.inv(coherence + self.loading).real
        self._half_waves_per_m = 2 * frequencies_hz[:, None, None] / SPEED_OF_SOUND

    def minimised(self, points_m: Floats) -> tuple[Floats, float]:
        """The best points near these, and their divergence. The microphones' own noise is fitted with them."""
        from scipy.optimize import minimize

        def objective(values: Floats) -> tuple[float, Floats]:
            """The noise and then the points, each in hundredths."""
            value, by_noise, by_points = self._at(values[0] / 100, values[1:].reshape(points_m.shape) / 100)
            return value, np.r_[by_noise, by_points.ravel()] / 100

        bounds = [(0, 100 * MOST_NOISE)] + [(-100 * FURTHEST_M, 100 * FURTHEST_M)] * points_m.size
        options = {"maxiter": REFINING_STEPS, "ftol": 1e-6}
        found = minimize(objective, np.r_[0, 100 * points_m.ravel()], jac=True, bounds=bounds, options=options)
        return found.x[1:].reshape(points_m.shape) / 100, found.fun

    def _at(self, noise: float, points_m: Floats) -> tuple[float, float, Floats]:
        """The divergence less its term log det C, and its gradients by both arguments."""
        size = len(points_m)
        distances_m = spacings(points_m) + 1e-9
        angles = np.pi * self._half_waves_per_m * distances_m
        diffuse = np.sin(angles) / angles
        loaded = diffuse + self.loading + noise * np.eye(size)
        traces = np.sum(self.precision * loaded, axis=(1, 2), keepdims=True)
        value = np.mean(np.log(traces)) - np.mean(np.linalg.slogdet(loaded)[1]) / size
        by_coherence = self.precision / traces - np.linalg.inv(loaded) / size
        pulls = np.mean(by_coherence * (np.cos(angles) - diffuse), axis=0) / distances_m**2 * (1 - np.eye(size))
        by_points = 2 * (pulls.sum(axis=1)[:, None] * points_m - pulls @ points_m)
        return float(value), float(np.einsum("fii->f", by_coherence).mean()), by_points


def _scaled_to_plane(distances_m: Floats) -> Floats:
    """Classical scaling, and then weighted stress majorisation (SMACOF), which trusts the short distances most."""
    size = len(distances_m)
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ distances_m**2 @ centring / 2)
    points_m = (vectors * np.sqrt(np.maximum(values, 1e-6)))[:, -2:]
    weights = (1 - np.eye(size)) / (distances_m + SURE_WITHIN_M) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True, rtol=1e-10)
    for _ in range(SCALING_STEPS):
        stretches = weights * distances_m / (spacings(points_m) + 1e-9)
        points_m = inverse @ (np.diag(stretches.sum(axis=1)) - stretches) @ points_m
    return points_m


def _is_line(points_m: Floats) -> bool:
    """Two hearing aids are thin too, but each pair lies across the head."""
    length, depth = np.linalg.norm(points_m, axis=0)
    nearest = np.argsort(spacings(points_m), axis=1)[:, 1]
    along, across = abs(points_m - points_m[nearest]).T
    return bool(depth < THINNEST * length and np.median(along - LEAST_ALONG * across) > 0)
