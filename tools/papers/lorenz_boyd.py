"""Lorenz and Boyd: the beamforming examples of sections 1.4 and 1.7.

Our reading:
- Sensor m responds with exp(jπ(m − (n − 1)/2) sin θ). The paper prints cos, but the nulls of its printed weights need
  sin.
- In (1.59) the samples' covariance is multiplied by α, not divided.
- The worst case is over the ellipsoid, with the covariance and the weights rebuilt for each response. The printed
  weights are compared at that worst point.
- The second interferer has a power of 100 in the noise covariance too.
- The last coefficient of (1.71) is 1 + p₂ alone, and the repeated terms of (1.73) are F₁Au∘F₂d and F₃Au∘F₄d.

R. G. Lorenz and S. P. Boyd, "Robust Minimum Variance Beamforming", chapter 1 of J. Li and P. Stoica (eds.), *Robust
Adaptive Beamforming*, Wiley, 2006. Section numbers are the chapter's. See also *IEEE Transactions on Signal
Processing* 53(5), 1684–1696, 2005.

The worst SINRs of §1.4 reproduce within 0.2 dB, and RMVB's is 15.64 dB against the published 15.63. So do cases 1 and
3 of §1.7, and the ellipsoids cover all their samples.

One number is fitted. We load the covariance of (1.59) by 7.8·10⁻⁴ of its largest eigenvalue. The paper prints no
loading, but without one the ellipsoid's size depends on where its rank is cut off. The same value serves both
sections. Without it RMVB gives 15.54 dB.

Cases 2 and 4 of §1.7 do not reproduce: a search over the gains as well as the response finds worse points than the
paper reports, 9.91 and −7.56 dB against 11.22 and −2.81. We do not attempt §1.2 and Figures 1.3 to 1.8, which need a
NEC-4 model of coupled dipoles. The paper gives no data for Figures 1.13, 1.14, 1.17 and 1.18; we draw the first two
with the ellipses of Figure 1.16.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from hearbeam import solvers
from hearbeam.solvers import Ellipsoid
from hearbeam.solvers.algebra import outer
from hearbeam.solvers.performance import lowest
from tools.papers import ellipsoid_figures
from tools.papers.antennas import Values, decibels, line_response
from tools.papers.report import Row, compare, plot

Design = Callable[[Values], Values]

LOADING = 7.8e-4
"""Of the samples' covariance. The paper prints none: this value is fitted, and both sections lead to it."""
POWER = 100
PRINTED_WEIGHTS = {
    1: [
        -0.1760 + 0.1735j,
        -1.1196 + 0.5592j,
        -0.4218 + 0.4803j,
        -0.4245 - 0.4884j,
        -1.1173 - 0.5598j,
        -0.1720 - 0.1767j,
    ],
    3: [0.0418 + 0.0740j, -0.6248 + 0.0241j, 0.2579 - 0.3097j, 1.1192 - 1.1111j, 0.2445 - 2.0927j, 0.0317 - 1.1681j],
}

response = partial(line_response, centred=True)


def samples(size: int, centre_deg: Values | float = 45, width_deg: float = 10) -> Values:
    """Equation (1.60), as (..., size, 64)."""
    return np.moveaxis(response(size, np.add.outer(centre_deg, width_deg * np.linspace(-0.5, 0.5, 64))), 0, -2)


def noise(size: int, gains: Values | float = 1) -> Values:
    return 1e4 * outer(gains * response(size, 30)) + 100 * outer(gains * response(size, 75)) + np.eye(size)


ANGLES = solvers.sample_ellipsoid(samples(10), loading=LOADING)
NOMINAL = response(10, 45)
COVARIANCE = noise(10) + POWER * outer(NOMINAL)


def worst(design: Design) -> float:
    return float(decibels(solvers.worst_case_sinr(design, noise(10), ANGLES, power=POWER)))


def loaded(covariance: Values, ratio: float) -> Values:
    return solvers.diagonal_loading(covariance, NOMINAL, ratio * np.linalg.eigvalsh(covariance)[..., -1])


def worst_cases() -> list[Row]:
    three = partial(solvers.mainbeam_constrained, points=response(10, [40, 45, 50]))
    rows = [
        compare("§1.4 worst SINR, Capon, dB", -29.11, worst(partial(solvers.capon, steering=NOMINAL)), 0.25),
        compare("RMVB", 15.63, worst(partial(solvers.rmvb, uncertainty=ANGLES)), 0.05),
        compare("Three point constraints", 1.85, worst(three), 0.1),
    ]
    epc = {rank: worst(partial(solvers.mv_epc, points=samples(10), rank=rank)) for rank in range(1, 7)}
    for rank, published, tolerance in [(1, -28.96, 0.3), (2, -3.92, 0.1), (3, 1.89, 0.1), (4, 1.56, 0.1)]:
        rows.append(compare(f"MV-EPC, rank {rank}", published, epc[rank], tolerance))
    rows += [Row(f"MV-EPC, rank {rank}", "no response", f"{epc[rank]:.0f}", epc[rank] < -40) for rank in (5, 6)]
    unloaded = solvers.sample_ellipsoid(samples(10))
    robust = solvers.worst_case_sinr(partial(solvers.rmvb, uncertainty=unloaded), noise(10), unloaded, power=POWER)
    power = solvers.power_estimate(COVARIANCE, ANGLES)
    return [
        *rows,
        compare("RMVB, without the fitted loading", 15.63, float(decibels(robust)), 0.05),
        Row("RMVB's estimate of a power of 100", "an upper bound", f"{power:.4f}", bool(power >= POWER)),
    ]


def draw_patterns(folder: Path) -> None:
    angles, ratios, scales = np.linspace(0, 90, 361), np.logspace(-6, 0, 13), np.logspace(-2, 0.5, 11)
    with plot(folder / "lorenz-boyd-beamformers.png", columns=3) as (pattern, regularised, ambiguity):
        designs = solvers.capon(COVARIANCE, NOMINAL), loaded(COVARIANCE, 0.01), solvers.rmvb(COVARIANCE, ANGLES)
        for name, weights in zip(["Capon", "Diagonal loading", "RMVB"], designs, strict=True):
            pattern.plot(angles, abs(weights.conj() @ response(10, angles)), label=name)
        pattern.axvspan(40, 50, alpha=0.1)
        pattern.set(title="Figure 1.9", xlabel="Angle, degrees", ylabel="Gain")

        thresholded = partial(solvers.eigenvalue_thresholding, steering=NOMINAL)
        for name, design in [("Diagonal loading", loaded), ("Eigenvalue thresholding", thresholded)]:
            regularised.semilogx(ratios, [worst(partial(design, ratio=ratio)) for ratio in ratios], label=name)
        scaled = [worst(partial(solvers.rmvb, uncertainty=ANGLES.scaled(scale))) for scale in scales]
        regularised.semilogx(scales, scaled, label="RMVB, its ellipsoid scaled")
        regularised.set(title="Figure 1.10", xlabel="μ", ylabel="Worst-case SINR, dB")

        for width in (10, 4, 2, 0):
            scan = solvers.sample_ellipsoid(samples(10, angles, width), loading=LOADING)
            ambiguity.plot(angles, decibels(solvers.power_estimate(COVARIANCE, scan)), label=f"{width}° wide")
        ambiguity.plot([30, 45, 75], [40, 20, 20], "ko", fillstyle="none", label="True powers")
        ambiguity.set(title="Figure 1.11", xlabel="Angle, degrees", ylabel="Power estimate, dB")


def uncertain_gains() -> list[Row]:
    angles = solvers.sample_ellipsoid(samples(6), loading=LOADING)
    gains, unity = Ellipsoid(np.ones(6), np.diag(np.tile(10.0 ** -np.arange(1, 7), 2))), Ellipsoid.ball(np.ones(6), 0)
    both = solvers.ellipsoid_product(angles, gains)

    def adapt(assumed: Ellipsoid, a: Values, g: Values) -> Values:
        return solvers.rmvb(noise(6, g) + POWER * outer(g * a), assumed)

    def sinr(assumed: Ellipsoid, a: Values, g: Values) -> Values:
        return solvers.sinr(adapt(assumed, a, g), noise(6, g), g * a, power=POWER)

    rows = []
    cases = [(angles, unity, 14.26), (both, gains, 11.22), (both, unity, 11.30), (angles, gains, -2.81)]
    for case, (assumed, actual, published) in enumerate(cases, 1):
        least = lowest(partial(sinr, assumed), [angles, actual])
        rows.append(compare(f"§1.7 worst SINR, case {case}, dB", published, float(decibels(least.value)), 0.1))
        if case in PRINTED_WEIGHTS:
            error = abs(adapt(assumed, *least.points) - PRINTED_WEIGHTS[case]).max()
            rows.append(compare(f"Case {case}, largest error in the weights", 0, error, 0.02, decimals=3))
    return rows


def reproduce(folder: Path) -> list[Row]:
    draw_patterns(folder)
    return worst_cases() + uncertain_gains() + ellipsoid_figures.reproduce(folder)
