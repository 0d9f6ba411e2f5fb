"""Huang, Zhou and Vorobyov: the four examples of section V.

Equation (10) needs C̃, not C. The ball is centred on the presumed direction, except in example 3. Example 2 presumes
9° but keeps a sector whose middle is 5°, so we also try a sector centred on 9°.

Y. Huang, M. Zhou and S. A. Vorobyov, "New Designs on MVDR Robust Adaptive Beamforming Based on Optimal Steering
Vector Estimation", *IEEE Transactions on Signal Processing* 67(14), 3624–3638, 2019. Designs 1 to 4 are its new
beamformers, and KVH is the earlier one that it compares with. All 33,400 of our estimates are certified globally
optimal.

Does not reproduce, as means of 200 runs:
- Example 1, SINR at SNR 0: published order 2 > 1 > KVH; ours, db 9.4, 9.3, 9.4
- Example 1, output power at SNR 0: published order 2 > KVH; ours, db 2.7, 3.7
- Example 2, SINR at SNR 20: published order 2 > 1 > KVH; ours, db 11.8, 9.1, 17.1
- The same, with the sector 4° to 14°: published order 2 > 1 > KVH; ours, db 8.4, 9.1, −5.6
- Example 3, SINR at SNR 30: published order 2 > 1 > KVH; ours, db 16.0, 6.9, 10.2

The published order holds in example 1 from 10 dB to 30 dB, and KVH collapses in example 4, because the interferer at
25° meets its constraint. In example 3 at high SNR, design 2 is not slightly worse than designs 3 and 4, as the paper
says, but far worse.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hearbeam import solvers
from tools.papers.antennas import Values, decibels, line_response, sample_covariance
from tools.papers.report import Row, plot

SIZE, RUNS = 12, 200
SNRS_DB = np.arange(-10, 61, 10)
SNAPSHOTS = [20, 40, 60, 80, 100]
Designs = dict[str, dict[str, Any]]


class Scene(NamedTuple):
    source_deg: float
    interferers_deg: tuple[float, float]
    phase_step: float
    """The standard deviation of the wavefront's distortion from one sensor to the next, in radians."""


class Curves(NamedTuple):
    """Means over the runs in dB, by design."""

    sinr: dict[str, Values]
    power: dict[str, Values]
    certified: Values


def sectors(size: int, edges_deg: tuple[float, float]) -> tuple[solvers.Sector, solvers.Sector]:
    """Constraints (11) and (65)."""
    angles = np.arange(-89.995, 90, 0.01)
    inside = line_response(size, np.linspace(*edges_deg, 2001))
    outside = line_response(size, angles[(angles < edges_deg[0]) | (angles > edges_deg[1])])
    return solvers.Sector(inside, outside=outside), solvers.Sector(inside)


def designs(
    size: int, edges_deg: tuple[float, float], *, presumed_deg: float | None = None, samples: int = 100
) -> Designs:
    """The arguments of `estimate_steering`. Without a presumed direction the ball, too, is centred on the mean."""
    old, new = sectors(size, edges_deg)
    responses = line_response(size, np.linspace(*edges_deg, samples))
    shared = {"min_squared_norm": 0.5 * size, "max_squared_norm": 1.5 * size, "centre": responses.mean(axis=1)}
    ball = shared | {"radius": np.sqrt(0.3 * size)}
    if presumed_deg is not None:
        ball["centre"] = line_response(size, presumed_deg)
    shape = np.cov(responses, bias=True) + 0.1 * np.eye(size)
    ellipsoid = shared | {"radius": np.sqrt(0.45 * size), "transform": np.linalg.inv(np.linalg.cholesky(shape))}
    return {
        "KVH": {"sector": old},
        "design 1": {"sector": old} | ball,
        "design 2": {"sector": new} | ball,
        "design 3": {"sector": old} | ellipsoid,
        "design 4": {"sector": new} | ellipsoid,
    }


def first_three(all_designs: Designs) -> Designs:
    return dict(list(all_designs.items())[:3])


def simulate(scene: Scene, peers: Designs, points: list[tuple[float, int]]) -> Curves:
    """Each point is an SNR in dB and a number of snapshots."""
    rng = np.random.default_rng(0)
    steering = line_response(SIZE, scene.source_deg) * np.exp(
        1j * rng.normal(0, scene.phase_step, (RUNS, SIZE)).cumsum(1)
    )
    interferers, source = line_response(SIZE, scene.interferers_deg), steering[:, :, None] * steering[:, None].conj()
    noise = 1000 * interferers @ interferers.conj().T + np.eye(SIZE)
    powers = 10 ** (np.array(points)[:, :1] / 10)
    covariances = [sample_covariance(rng, noise + 10 ** (snr / 10) * source, snapshots) for snr, snapshots in points]
    estimates = {name: solvers.estimate_steering(covariances, **design) for name, design in peers.items()}
    weights = {name: estimate.weights for name, estimate in estimates.items()}
    weights["optimal"] = solvers.capon(noise, steering)
    return Curves(
        {name: decibels(solvers.sinr(w, noise, steering, power=powers).mean(axis=1)) for name, w in weights.items()},
        {name: decibels(estimate.power.mean(axis=1)) for name, estimate in estimates.items()},
        np.ravel([estimate.optimal for estimate in estimates.values()]),
    )


def draw(panel: Any, x: Any, curves: dict[str, Values], **labels: str) -> None:
    for name, values in curves.items():
        panel.plot(x, values, "k--" if name == "optimal" else "o-", label=name, markersize=3)
    panel.set(**{"xlabel": "SNR, dB", "ylabel": "Output SINR, dB"} | labels)


def order(where: str, curves: dict[str, Values], snr_db: int, claim: str) -> Row:
    """A claim such as "2 > 1 > KVH", for the mean in dB at one SNR."""
    names = [name if name == "KVH" else f"design {name}" for name in claim.split(" > ")]
    values = [curves[name][list(SNRS_DB).index(snr_db)] for name in names]
    ours = ", ".join(f"{value:.1f}" for value in values)
    return Row(f"{where} at SNR {snr_db}, dB", claim, ours, bool(np.all(np.diff(values) < 0)))


def benchmark_lines(folder: Path) -> Row:
    angles = np.linspace(-90, 90, 721)
    responses, (old, new) = line_response(SIZE, angles), sectors(SIZE, (0, 10))
    with plot(folder / "huang-zhou-sectors.png", columns=2) as panels:
        for panel, sector, width, name in zip(panels, (new, old), np.radians([-10, 170]), ("Δ₁", "Δ₀"), strict=True):
            panel.plot(angles, width * np.sum(responses.conj() * (sector.matrix @ responses), axis=0).real)
            panel.axhline(width * sector.limit, color="k", linestyle="--", label=name)
            panel.set(xlabel="Angle, degrees", title=f"Figure 1: the quadratic form beside {name}")
    limits = f"{np.radians(170) * old.limit:.2f}, {-np.radians(10) * new.limit:.2f}"
    return Row("Δ₀ and Δ₁ for 0° to 10°, integrating in radians", "a plot", limits, None)


def reproduce(folder: Path) -> list[Row]:
    by_snr, pointing, distorted = [(snr, 100) for snr in SNRS_DB], Scene(7, (-15, 15), 0), Scene(9, (-15, 15), 0.01)
    presumed_at_5 = first_three(designs(SIZE, (0, 10), presumed_deg=5))
    first = simulate(pointing, presumed_at_5, by_snr)
    training = simulate(pointing, presumed_at_5, [(30, snapshots) for snapshots in SNAPSHOTS])
    second = simulate(distorted, first_three(designs(SIZE, (0, 10), presumed_deg=9)), by_snr)
    recentred = simulate(distorted, first_three(designs(SIZE, (4, 14), presumed_deg=9)), by_snr)
    third = simulate(distorted, designs(SIZE, (0, 10)), by_snr)
    fourth = simulate(Scene(55, (25, 85), 0.02), designs(SIZE, (50, 60), presumed_deg=55, samples=64), by_snr)
    with plot(folder / "huang-zhou-examples.png", 2, 3) as panels:
        draw(panels[0, 0], SNRS_DB, first.sinr, title="Figure 2: example 1")
        draw(panels[0, 1], SNAPSHOTS, training.sinr, title="Figure 3: example 1 at SNR 30 dB", xlabel="Snapshots")
        draw(panels[0, 2], SNRS_DB, first.power, title="Figure 4: example 1", ylabel="Output power, dB")
        for number, curves in enumerate((second, third, fourth)):
            draw(panels[1, number], SNRS_DB, curves.sinr, title=f"Figure {number + 5}: example {number + 2}")
    certified = np.concatenate([curves.certified for curves in (first, training, second, recentred, third, fourth)])
    return [
        benchmark_lines(folder),
        *(order("Example 1, SINR", first.sinr, snr, "2 > 1 > KVH") for snr in (0, 10, 30)),
        *(
            order("Example 1, output power", first.power, snr, f"{design} > KVH")
            for snr in (0, 50)
            for design in (1, 2)
        ),
        order("Example 2, SINR", second.sinr, 20, "2 > 1 > KVH"),
        order("Example 2 with the sector 4° to 14°, SINR", recentred.sinr, 20, "2 > 1 > KVH"),
        *(order("Example 3, SINR", third.sinr, 30, claim) for claim in ("2 > 1 > KVH", "2 > 4 > 3", "3 > 1")),
        order("Example 3, SINR", third.sinr, 50, "4 > 3 > 2"),
        *(order("Example 4, SINR", fourth.sinr, 10, f"{design} > KVH") for design in range(1, 5)),
        Row(
            "Estimates certified globally optimal",
            "nearly all",
            f"{certified.sum()} of {certified.size}",
            bool(certified.mean() > 0.99),
        ),
    ]
