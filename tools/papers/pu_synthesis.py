"""Section V-C of Pu et al.: a 30 x 30 array with low side lobes below the horizon, under 14,670 constraints.

`python -m tools.papers.pu_synthesis` prints Table II beside ours, with the time and memory taken.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hearbeam.solvers import synthesise_pattern
from tools.papers.antennas import Values, decibels
from tools.papers.report import Row, compare, plot

SIDE = 30
MAIN_LOBE = np.arange(89, 92), np.arange(14, 17)
SIDE_LOBES = np.arange(181), np.arange(-90, -9)
"""Azimuths and elevations, in degrees."""
TOLERANCES = 0.3 * (1 + np.add.outer([1, 0, 1], [1, 0, 1]).ravel())
SIDE_LOBE_TOLERANCE, PENALTY = 0.1, 10


class Figures(NamedTuple):
    norm: float
    highest_db: float
    mean_db: float

    def objective(self, mismatch: float) -> float:
        """(32), which these figures fix."""
        return self.norm**2 + PENALTY * (10 ** (self.highest_db / 20) + mismatch * self.norm) / SIDE_LOBE_TOLERANCE

    def __str__(self) -> str:
        return f"{self.norm:.4f}, {self.highest_db:.1f}, {self.mean_db:.1f}"


TABLE_II = {
    1e-3: Figures(0.0298, -81.7, -89.4),
    1e-2: Figures(0.0297, -81.6, -89.4),
    1e-1: Figures(0.0290, -80.9, -88.4),
    10**-0.5: Figures(0.0264, -70.1, -82.8),
}


def phases(azimuths_deg: Values, elevations_deg: Values) -> tuple[Values, Values]:
    """(side, directions) along each edge of an upright array that faces azimuth 90°, with phase 0 at a corner."""
    azimuth, elevation = np.radians(np.meshgrid(azimuths_deg, elevations_deg)).reshape(2, -1)
    steps = np.pi * np.arange(SIDE)[:, None]
    return np.exp(1j * steps * np.cos(elevation) * np.cos(azimuth)), np.exp(1j * steps * np.sin(elevation))


def steering(region: tuple[Values, Values]) -> Values:
    across, up = phases(*region)
    return (across[:, None] * up).reshape(SIDE**2, -1)


def gains(weights: Values, region: tuple[Values, Values]) -> Values:
    across, up = phases(*region)
    return abs(np.sum(across * (weights.conj().reshape(SIDE, SIDE) @ up), axis=0))


def measure(weights: Values) -> Figures:
    levels = gains(weights, SIDE_LOBES)
    return Figures(np.linalg.norm(weights), decibels(levels.max() ** 2), decibels(levels.mean() ** 2))


def mismatch_bound(targets: Values, tolerances: Values) -> float:
    """Proposition 3: any δ up to this is feasible."""
    return tolerances.min() / np.sqrt(np.linalg.inv(targets.conj().T @ targets).sum().real)


def design(mismatch: float) -> Values:
    return synthesise_pattern(
        steering(MAIN_LOBE),
        steering(SIDE_LOBES),
        target_tolerance=TOLERANCES,
        interference_tolerance=SIDE_LOBE_TOLERANCE,
        mismatch=mismatch,
        penalty=PENALTY,
    ).weights


def perturbed(weights: Values, level: float) -> Values:
    """The mean `Figures` of 100 arrays with errors of gain and phase."""
    rng, shape = np.random.default_rng(0), (100, SIDE**2)
    errors = rng.normal(1, level, shape) * np.exp(1j * rng.normal(0, level * np.pi / 2, shape))
    return np.mean([measure(each) for each in weights * errors.conj()], axis=0)


def reproduce(folder: Path) -> list[Row]:
    designs = {mismatch: design(mismatch) for mismatch in TABLE_II}
    rows = [compare("V-C: bound on δ", 1.15, mismatch_bound(steering(MAIN_LOBE), TOLERANCES), 0.005)]
    least = synthesise_pattern(steering(MAIN_LOBE), np.zeros((SIDE**2, 1)), target_tolerance=TOLERANCES).weights
    rows.append(Row("V-C: least ‖w‖ that the main lobe allows", "", f"{np.linalg.norm(least):.4f}", None))
    for mismatch, published in TABLE_II.items():
        ours, name = measure(designs[mismatch]), f"Table II, δ = {mismatch:.3g}"
        rows.append(
            Row(f"{name}: ‖w‖, MSL, ASL", str(published), str(ours), bool(np.allclose(ours, published, 0.02, 0)))
        )
        rows.append(Row(f"{name}: objective", *(f"{each.objective(mismatch):.4f}" for each in (published, ours)), None))

    with plot(folder / "pu-figure-11.png", 2, 2) as panels:
        for panel, (mismatch, weights) in zip(panels.flat, designs.items(), strict=True):
            pattern = decibels(gains(weights, (np.arange(181), np.arange(-90, 91))) ** 2).reshape(181, 181)
            image = panel.imshow(pattern, origin="lower", extent=(0, 180, -90, 90), vmin=-140, vmax=0, aspect="auto")
            panel.set(title=f"δ = {mismatch:.3g}", xlabel="Azimuth, degrees", ylabel="Elevation, degrees")
            panel.figure.colorbar(image, label="Gain, dB")

    levels, ends = np.logspace(-4, -1, 4), (min(designs), max(designs))
    small, large = (np.array([perturbed(designs[mismatch], level) for level in levels]) for mismatch in ends)
    with plot(folder / "pu-figure-12.png") as panel:
        for mismatch, curves in zip(ends, (small, large), strict=True):
            panel.semilogx(
                levels, curves[:, 1:], "o-", label=[f"{name}, δ = {mismatch:.3g}" for name in ("MSL", "ASL")]
            )
        panel.set(xlabel="Level of the errors, κ", ylabel="Side lobes, dB")
    first, last = (large - small)[[0, -1], 1]
    return [
        *rows,
        Row("Fig. 12: MSL of the largest δ minus the smallest's, κ = 0.0001, dB", "above 0", f"{first:.1f}", first > 0),
        Row("Fig. 12: the same at κ = 0.1, dB", "below 0", f"{last:.1f}", last < 0),
    ]


def main() -> None:
    import resource  # not on Windows

    print("| δ | Published ‖w‖, MSL, ASL | Ours | Seconds | CPU seconds | Peak GB |\n|---|---|---|---|---|---|")
    for mismatch, published in TABLE_II.items():
        began, cpu = time.perf_counter(), time.process_time()
        ours = measure(design(mismatch))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        costs = f"{time.perf_counter() - began:.0f} | {time.process_time() - cpu:.0f} | {peak:.2f}"
        print(f"| {mismatch:.3g} | {published} | {ours} | {costs} |", flush=True)


if __name__ == "__main__":
    main()
