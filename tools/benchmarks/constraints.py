"""What P-ICMV's constraints buy beside MVDR: priorities, interferers who are kept in place, and a rough aim.

Figures are means over six draws, for the linear beam at 5 ms on `hearing-aid`, from the third second on.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hearbeam.engine.settings import Settings
from hearbeam.evaluation import Simulation, interaural, metrics, simulate
from hearbeam.evaluation.tracing import trace

RATE = 16000
SEEDS = range(200, 206)
"""Nothing was tuned on these."""
SETTLED = slice(2 * RATE, None)
EARS = [0, 2]


class Passed(NamedTuple):
    """A source's sound, before and after."""

    before: np.ndarray
    after: np.ndarray


def passed(heard: Simulation, values: dict[str, Any]) -> list[Passed]:
    """The target, the noise and each interferer."""
    settings = Settings.parse({"target": 0, "post_filter_db": 0} | values)
    with warnings.catch_warnings(action="ignore"):
        parts = trace(heard.mixture, heard.images, heard.scene.array, RATE, settings).parts
    microphones = EARS if settings.binaural else 0
    return [Passed(image[SETTLED, microphones], part[SETTLED]) for image, part in zip(heard.images, parts, strict=True)]


def sinr_gain_db(sources: list[Passed]) -> float:
    before, after = (metrics.iw_snr_db(target, sum(others), RATE) for target, *others in zip(*sources, strict=True))
    return after - before


def by_priority(sources: list[Passed]) -> list[float]:
    first, *others = (metrics.suppression_db(*each) for each in sources[2:])
    return [first, np.mean(others), sinr_gain_db(sources)]


def by_place(sources: list[Passed]) -> list[float]:
    levels_db = [-metrics.suppression_db(before.ravel(), after.ravel()) for before, after in sources[2:]]
    itd_us, ild_db, _ = np.mean([interaural.cue_errors(*each, RATE) for each in sources[2:]], axis=0)
    return [np.mean(levels_db), itd_us, ild_db]


def by_distortion(sources: list[Passed]) -> list[float]:
    return [metrics.iw_distortion_db(*sources[0], RATE), sinr_gain_db(sources)]


class Table(NamedTuple):
    headings: tuple[str, ...]
    azimuths_deg: tuple[float, ...]
    figures: Callable[[list[Passed]], list[float]]
    rows: dict[str, dict[str, Any]]


SIX = 60, -50, 100, -100, 150, -150
FIVE = 60, -50, 100, -100, 150
KEPT = {"binaural": True, "interferers": FIVE}
ROUGH = {"target": 20, "direction_tolerance_deg": 20}
MODEL = {"steering_vectors": "model"}
MVDR = {"method": "mvdr"}
TABLES = [
    Table(
        ("Six named interferers", "The first is down by, dB", "The others, dB", "IW-SINRI, dB"),
        SIX,
        by_priority,
        {
            "MVDR": {"interferers": SIX} | MVDR,
            "P-ICMV": {"interferers": SIX},
            "P-ICMV, the first at priority 30": {"interferers": [{"azimuth_deg": SIX[0], "priority": 30}, *SIX[1:]]},
        },
    ),
    Table(
        ("Five named interferers, two ears", "Their level, dB", "Error of ITD, µs", "Error of ILD, dB"),
        FIVE,
        by_place,
        {"MVDR": KEPT | MVDR}
        | {f"P-ICMV, kept at {level} dB": KEPT | {"interferer_level_db": level} for level in (-10, -6)}
        | {"At -10 dB, with the post-filter": KEPT | {"interferer_level_db": -10, "post_filter_db": 20}},
    ),
    Table(
        ("Two interferers", "IW-SD, dB", "IW-SINRI, dB"),
        (-70, 130),
        by_distortion,
        {
            "True aim: MVDR": MVDR,
            "True aim: P-ICMV": {},
            "20° off: MVDR": ROUGH | MVDR,
            "20° off: P-ICMV": ROUGH,
            "20° off, the model's steering vectors: MVDR": ROUGH | MODEL | MVDR,
            "20° off, the model's steering vectors: P-ICMV": ROUGH | MODEL,
        },
    ),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    arguments = parser.parse_args()
    for table in TABLES:
        scene = {"array": "hearing-aid", "room": {"rt60_s": 0.2}, "babble": {"talkers": 6, "snr_db": 15}}
        scene["interferers"] = [{"azimuth_deg": azimuth} for azimuth in table.azimuths_deg]
        draws = [simulate(scene, speech=arguments.speech, seed=seed) for seed in SEEDS]
        print(f"| {' | '.join(table.headings)} |\n{'|---' * len(table.headings)}|")
        for name, values in table.rows.items():
            means = np.mean([table.figures(passed(heard, values)) for heard in draws], axis=0)
            print(f"| {name} |", *(f"{mean:.1f} |" for mean in means), flush=True)
        print()


if __name__ == "__main__":
    main()
