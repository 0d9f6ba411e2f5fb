"""What the methods gain from being told of tolerances and interferers, over several arrays and rooms.

Three sweeps: the error of aim, with a tolerance that covers it; the error of the microphones' gains, likewise; and the
angle to an interferer, who is named or not. Figures are the linear beam's SINR gain at 5 ms of delay, in dB.
"""

import argparse
import itertools
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hearbeam.engine.settings import Settings
from hearbeam.evaluation import iw_snr_db, load_scene, simulate
from hearbeam.evaluation.tracing import trace
from hearbeam.jobs import run_jobs
from tools.benchmarks import devices

METHODS = "picmv", "rmvb", "mvdr", "mpdr"
SHARP, BLUNT = ("hearing-aid", "bar-8"), ("respeaker-usb", "uma-8")
"""Arrays over 17 cm wide, which resolve 15 degrees, and arrays under 9 cm, which hardly do."""
RT60S_S = 0.0, 0.3, 0.6
SWEEPS = {"aim": (0, 10, 20, 30, 40), "gain": (0, 1, 2, 4), "separation": (10, 15, 20, 25, 40, 60)}
LABELS = {
    "aim": "Error of aim, degrees",
    "gain": "Error of gain, ±dB",
    "separation": "Angle to the interferer, degrees",
}


class Job(NamedTuple):
    sweep: str
    value: float
    device: str
    rt60_s: float
    methods: tuple[str, ...]
    speech: Path | None
    seed: int


def gains_db(job: Job) -> list[list[float]]:
    """For each method: told, and not told."""
    generator = np.random.default_rng([job.seed, (SHARP + BLUNT).index(job.device), RT60S_S.index(job.rt60_s)])
    device, side = devices.listener(job.device, generator), generator.choice([-1, 1])
    values = dict.fromkeys(SWEEPS, 0) | {"gain": 0.5, "separation": 75, job.sweep: job.value}
    interferers_deg = [side * values["separation"], side * 125]
    scene = {
        "array": device.told,
        "duration_s": 6,
        "seed": int(generator.integers(2**32)),
        "room": {"size_m": [6.5, 5.2, 2.9], "rt60_s": job.rt60_s, "array_position_m": [2.7, 2.3, 1.2]},
        "target": {"distance_m": 1.2},
        "interferers": [
            {"azimuth_deg": azimuth, "distance_m": 1.4, "sir_db": sir_db}
            for azimuth, sir_db in zip(interferers_deg, (0, 6), strict=True)
        ],
        "sensor_noise": {"snr_db": 40},
        "errors": {"true_array": device.true, "gain_db": values["gain"], "aim_deg": -side * values["aim"]},
    }
    heard = simulate(load_scene(scene), speech=job.speech)
    rate, scored, parts = heard.scene.sample_rate, heard.scene.scored, [heard.target, heard.mixture - heard.target]
    told = {
        "aim": {"direction_tolerance_deg": job.value + 5},
        "gain": {"gain_tolerance_db": job.value},
        "separation": {"interferers": interferers_deg[:1]},
    }[job.sweep]

    def gain_db(**changes: Any) -> float:
        settings = Settings.parse({"target": heard.scene.aim, "post_filter_db": 0, "dereverb": False} | changes)
        with warnings.catch_warnings(action="ignore"):
            after = trace(heard.mixture, parts[:1], device.told, rate, settings)
        kept = after.parts[0][scored]
        return iw_snr_db(kept, after.output[scored] - kept, rate) - iw_snr_db(*(x[scored, 0] for x in parts), rate)

    return [[gain_db(method=method, **told), gain_db(method=method)] for method in job.methods]


def print_table(sweep: str, gains: np.ndarray, methods: tuple[str, ...]) -> None:
    """`gains` is (values, devices, rooms, methods, told or not)."""
    print(f"| {LABELS[sweep]} | {' | '.join(map(str, SWEEPS[sweep]))} |\n{'|---' * (1 + len(SWEEPS[sweep]))}|")
    groups = {"": gains}
    if sweep == "separation":
        groups = {", wide arrays": gains[:, : len(SHARP)], ", small arrays": gains[:, len(SHARP) :]}
        groups |= {f", wide, RT60 {rt60_s} s": gains[:, : len(SHARP), [i]] for i, rt60_s in enumerate(RT60S_S)}
    for (group, chosen), (index, method) in itertools.product(groups.items(), enumerate(methods)):
        cells = [f"{told:.1f} ({told - untold:+.1f})" for told, untold in chosen[..., index, :].mean(axis=(1, 2))]
        print(f"| {method}{group} | {' | '.join(cells)} |")
    print("In brackets: what telling gained.\n")


def plot(results: dict[str, np.ndarray], methods: tuple[str, ...], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((11, 3.6), layout="constrained")
    for axes, (sweep, gains) in zip(figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True):
        for index, method in enumerate(methods):
            told, untold = gains[..., index, :].mean(axis=(1, 2)).T
            axes.plot(SWEEPS[sweep], told, "o-", color=f"C{index}", label=method, markersize=7 - index)
            axes.plot(SWEEPS[sweep], untold, ":", color=f"C{index}")
        axes.set(xlabel=LABELS[sweep], ylabel="SINR gain, dB")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", title="Solid: told\nDotted: not")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sweep", choices=SWEEPS, action="append", help="repeatable; default: all")
    parser.add_argument("--method", action="append", help=f"repeatable; default: {', '.join(METHODS)}")
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    parser.add_argument("--seed", type=int, default=1, help="default: 1. The engine was tuned on 0.")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments = parser.parse_args()

    methods, results = tuple(arguments.method or METHODS), {}
    for sweep in arguments.sweep or SWEEPS:
        cases = list(itertools.product(SWEEPS[sweep], SHARP + BLUNT, RT60S_S))
        jobs = {str(case): Job(sweep, *case, methods, arguments.speech, arguments.seed) for case in cases}
        outcomes = {outcome.name: outcome for outcome in run_jobs(gains_db, jobs)}
        for error in filter(None, (outcome.error for outcome in outcomes.values())):
            raise error
        shape = len(SWEEPS[sweep]), len(SHARP + BLUNT), len(RT60S_S), len(methods), 2
        results[sweep] = np.reshape([outcomes[name].result for name in jobs], shape)
        print_table(sweep, results[sweep], methods)
    if arguments.plot:
        plot(results, methods, arguments.plot)


if __name__ == "__main__":
    main()
