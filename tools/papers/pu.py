"""Pu, Xiao, Zhang and Luo: the antenna array of section V-A, the beam patterns of V-B and the synthesis of V-C.

Our reading:
- V-A: element m responds exp(jπm sin θ) from m = 0. One calibration error applies to all sources. SINRs are averaged
  over 100 runs before the logarithm. We take "none obvious" as under 1 dB, "a little" as under 3 dB and "low" as
  below −6 dB.
- Figs. 6 to 8: a rigid sphere in a diffuse field stands in for the mannequin and the babble.
- V-C: the paper gives no steering vector. Ours is an upright array that faces azimuth 90°, with phase 0 at a corner:
  exp(jπ(m cos ψ cos ϑ + n sin ψ)). MSL and ASL are the highest and the mean of |wᴴa| over the region, in dB. The
  published objectives are computed from the published ‖w‖ and MSL.

W. Pu, J. Xiao, T. Zhang and Z.-Q. Luo, "Overcoming DoF Limitation in Robust Beamforming: A Penalized Inequality-
Constrained Approach", arXiv:1910.03365, 2019.

The lead over the other methods at high SNR reproduces, at 8.9 dB, as do Proposition 3's bound and Figures 6 and 12.

Does not reproduce:
- Fig. 1: loss from the optimal SINR, dB: published about 3; ours 10.3 to 10.5
- Fig. 1: lead at SNR −10, dB: published a little behind; ours −9.1
- Fig. 2: fall from 100 snapshots to 20, dB: published none obvious; ours 1.2
- Figs. 7, 8: gain towards an ignored rear talker, dB: published above 0; ours −2.7 to 7.3
- V-C: bound on δ: published 1.15; ours 1.19
- Table II, δ = 0.001: ‖w‖, MSL, ASL: published 0.0298, −81.7, −89.4; ours 0.0331, −119.4, −127.8
- Table II, δ = 0.316: published 0.0264, −70.1, −82.8; ours 0.0312, −74.6, −84.7

Why:

- Solved to convergence, problem (13) loses 10 dB in V-A at every SNR, so it trails the peers below an SNR of about 10
  dB. The penalty dominates the objective, which puts the nulls on the presumed steering vectors, and the calibration
  error leaks through them. No μ or δ in the range of Fig. 3 closes the gap.
- In Table II our highest and mean side lobes (MSL and ASL) are lower throughout, by up to 38 dB. For the two small δ
  our objective is lower too. The paper stops after at most 1,000 iterations, which may explain why its levels hardly
  change with δ.
- The published ‖w‖ of 0.0264 is less than our main-lobe constraints allow, so the paper's geometry probably differs
  from ours, or its iterate broke a constraint. Measuring ψ from the array's normal instead, exp(jπ sin ψ (m cos ϑ + n
  sin ϑ)), gives a bound of 1.17 and, at δ = 0.316, 0.0266, −75.4 and −81.2: nearer, but still no match.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hearbeam import solvers
from hearbeam.arrays import load_array, unit_vectors
from hearbeam.solvers.algebra import outer
from tools.papers import pu_synthesis
from tools.papers.antennas import Values, decibels, line_response, sample_covariance
from tools.papers.report import Row, compare, plot

SIZE = 20
SOURCES_DEG = np.array([-5, -60, -20, 45])
"""The target, then the interferers."""
INTERFERER_POWER = 1000
TARGET_OFFSETS_DEG, TOLERANCES = np.arange(-2, 3), np.array([0.6, 0.4, 0.2, 0.4, 0.6])
INTERFERER_OFFSETS_DEG = np.arange(-4, 5)
PEERS = ["LSMI", "Worst-case", "Eigenspace", "Steering estimation"]
TALKERS_DEG = np.array([70, 150, -150, -70])


class Trials(NamedTuple):
    """Monte-Carlo runs, on the first axis."""

    covariance: Values
    """From snapshots that contain the target."""
    presumed_deg: Values
    target: Values
    noise: Values
    """The true covariance of interferers and noise."""
    power: float

    @classmethod
    def draw(cls, snr_db: float, snapshots: int = 40, runs: int = 100) -> "Trials":
        """Every call draws the same errors, so that curves differ only by their parameter."""
        rng, power = np.random.default_rng(0), 10 ** (snr_db / 10)
        presumed_deg = SOURCES_DEG + rng.uniform(-2, 2, (runs, len(SOURCES_DEG)))
        errors = rng.normal(1, 0.02, (runs, SIZE, 1)) * np.exp(1j * rng.normal(0, 0.01 * np.pi, (runs, SIZE, 1)))
        true = errors * line_response(SIZE, SOURCES_DEG)
        target, noise = true[..., 0], INTERFERER_POWER * true[..., 1:] @ true[..., 1:].conj().mT + np.eye(SIZE)
        return cls(sample_covariance(rng, noise + power * outer(target), snapshots), presumed_deg, target, noise, power)

    def sinr_db(self, weights: Values) -> float:
        return float(decibels(solvers.sinr(weights, self.noise, self.target, power=self.power).mean()))

    def optimal_db(self) -> float:
        return self.sinr_db(solvers.capon(self.noise, self.target))


def columns(angles_deg: Values) -> Values:
    """(runs, sensors, angles) from (runs, ...)."""
    return line_response(SIZE, angles_deg.reshape(len(angles_deg), -1)).swapaxes(0, 1)


def penalised(trials: Trials, penalty: float = 10, mismatch: float = 0.01) -> Values:
    """P-ICMV with the interferers' tolerances and priorities taken from the Capon spectrum. μ is relative to λmax."""
    covariance, runs = trials.covariance, len(trials.covariance)
    interferers = columns(trials.presumed_deg[:, 1:, None] + INTERFERER_OFFSETS_DEG)
    inverse = np.vecdot(interferers, np.linalg.solve(covariance, interferers), axis=1).real
    spectrum = 1 / inverse.reshape(runs, -1, len(INTERFERER_OFFSETS_DEG))
    strength = spectrum.sum(axis=-1)
    return solvers.picmv(
        covariance,
        columns(trials.presumed_deg[:, :1] + TARGET_OFFSETS_DEG),
        interferers,
        target_tolerance=TOLERANCES,
        interference_tolerance=np.sqrt(spectrum.min(axis=-1, keepdims=True) / spectrum).reshape(runs, -1),
        priority=np.repeat(strength / strength.max(axis=-1, keepdims=True), len(INTERFERER_OFFSETS_DEG), axis=-1),
        mismatch=mismatch,
        penalty=penalty * np.linalg.eigvalsh(covariance)[:, -1],
        accuracy=1e-4,
    ).weights


def estimated(trials: Trials) -> Values:
    """The KVH beamformer, for a sector of ±8° about the presumed direction."""
    aim = trials.presumed_deg[:, :1]
    outside = np.hstack([np.linspace(-90, aim[:, 0] - 8, 160, axis=1), np.linspace(aim[:, 0] + 8, 90, 180, axis=1)])
    sector = solvers.Sector(columns(aim + np.linspace(-8, 8, 33)), outside=columns(outside))
    return solvers.estimate_steering(trials.covariance, sector, route="fast").weights


def contest(trials: Trials) -> dict[str, float]:
    covariance, presumed = trials.covariance, columns(trials.presumed_deg[:, 0])[..., 0]
    weights = [
        penalised(trials),
        solvers.diagonal_loading(covariance, presumed, 10 * np.linalg.eigvalsh(covariance)[:, 0]),
        solvers.dtpak(covariance, presumed, 3).weights,
        solvers.eigenspace_beamformer(covariance, presumed, sources=len(SOURCES_DEG)),
        estimated(trials),
    ]
    return {"Optimal": trials.optimal_db(), **dict(zip(["P-ICMV", *PEERS], map(trials.sinr_db, weights), strict=True))}


def antenna_array(folder: Path) -> list[Row]:
    by_snr = {snr_db: contest(Trials.draw(snr_db)) for snr_db in range(-10, 21, 5)}
    by_snapshots = {count: contest(Trials.draw(15, count)) for count in (20, 30, 40, 60, 80, 100)}
    trials, mismatches = Trials.draw(15), np.logspace(-3, -1, 5)
    by_mismatch = {
        mismatch: {"Optimal": trials.optimal_db()}
        | {f"μ = {times}·λmax": trials.sinr_db(penalised(trials, times, mismatch)) for times in (1, 10, 100)}
        for mismatch in mismatches
    }
    with plot(folder / "pu-figures-1-to-3.png", columns=3) as panels:
        sweeps = {"SNR, dB": by_snr, "Snapshots": by_snapshots, "δ": by_mismatch}
        for panel, (label, sweep) in zip(panels, sweeps.items(), strict=True):
            for name in next(iter(sweep.values())):
                panel.plot(list(sweep), [point[name] for point in sweep.values()], "o-", label=name)
            panel.set(xlabel=label, ylabel="Output SINR, dB", xscale="log" if sweep is by_mismatch else "linear")

    losses = [point["Optimal"] - point["P-ICMV"] for point in by_snr.values()]
    leads = {snr_db: point["P-ICMV"] - max(point[name] for name in PEERS) for snr_db, point in by_snr.items()}
    falls = {name: by_snapshots[100][name] - by_snapshots[20][name] for name in ["P-ICMV", *PEERS]}
    fall, peer_falls = falls.pop("P-ICMV"), list(falls.values())
    best_loss = trials.optimal_db() - max(max(list(point.values())[1:]) for point in by_mismatch.values())
    bound = pu_synthesis.mismatch_bound(line_response(SIZE, SOURCES_DEG[0] + TARGET_OFFSETS_DEG), TOLERANCES)
    return [
        compare("V-A: bound on δ from Proposition 3", 0.24, bound, 0.005, decimals=3),
        Row("Fig. 1: loss from the optimal SINR, dB", "about 3", span(losses), max(losses) < 4),
        Row("Fig. 1: lead over the best peer at SNR 20, dB", "ahead", f"{leads[20]:.1f}", leads[20] > 0),
        Row("Fig. 1: lead at SNR −10, dB", "a little behind", f"{leads[-10]:.1f}", -3 < leads[-10] < 0),
        Row("Fig. 2: fall from 100 snapshots to 20, dB", "none obvious", f"{fall:.1f}", fall < 1),
        Row("Fig. 2: the peers' fall, dB", "larger", span(peer_falls), min(peer_falls) > fall),
        Row("Fig. 3: least loss over all μ and δ, dB", "a plot", f"{best_loss:.1f}", None),
    ]


def span(values: list[float] | Values) -> str:
    return f"{min(values):.1f} to {max(values):.1f}"


def hearing_aid_patterns(folder: Path) -> list[Row]:
    """At 1 kHz, on a rigid sphere in a diffuse field. Setup i leaves talker i unconstrained."""
    array, frequency, around_deg = load_array("hearing-aid"), np.array([1000.0]), np.arange(-180, 181)
    noise = array.diffuse_covariance(frequency)[0] + 1e-3 * np.eye(len(array))
    target, talkers, around = (
        array.steering(frequency, unit_vectors(deg))[0] for deg in ([0], TALKERS_DEG, around_deg)
    )
    setups = [np.delete(talkers, ignored, axis=1) for ignored in range(len(TALKERS_DEG))]
    designs = {
        "P-ICMV": [solvers.picmv(noise, target, talkers, mismatch=0.01).weights],
        "LCMV": [solvers.lcmv(noise, np.hstack([target, kept]), [1, 0, 0, 0]) for kept in setups],
        "ICMV": [solvers.icmv(noise, target, kept).weights for kept in setups],
    }
    with plot(folder / "pu-figures-6-to-8.png", columns=3) as panels:
        for panel, (name, weights) in zip(panels, designs.items(), strict=True):
            labels = [f"Setup {number + 1}" for number in range(len(weights))] if len(weights) > 1 else name
            panel.plot(around_deg, decibels(abs(np.conj(weights) @ around) ** 2).T, label=labels)
            panel.vlines(TALKERS_DEG, -40, 20, "red", ":")
            panel.set(title=name, xlabel="Azimuth, degrees", ylabel="Gain, dB", ylim=(-40, 20))

    gains = {name: decibels(abs(np.conj(weights) @ talkers) ** 2 + 1e-30) for name, weights in designs.items()}
    highest = gains["P-ICMV"].max()
    rear = [gains[name][setup, setup] for name in ("LCMV", "ICMV") for setup in (1, 2)]
    return [
        Row("Fig. 6: highest gain towards the four talkers, dB", "low", f"{highest:.1f}", bool(highest < -6)),
        Row("Figs. 7, 8: gain towards an ignored rear talker, dB", "above 0", span(rear), bool(min(rear) > 0)),
    ]


def reproduce(folder: Path) -> list[Row]:
    return antenna_array(folder) + hearing_aid_patterns(folder) + pu_synthesis.reproduce(folder)
