"""Table I of Pu et al. beside hearbeam's figures in the same room, as means over five seeds.

Our set-up differs. A rigid sphere replaces the mannequin, LibriSpeech replaces TIMIT, the babble's places are drawn
for each seed, steering vectors are for plane waves, and ADMM runs to a tolerance. Where the paper is silent we use a
sine window and sensor noise 50 dB down, and score the 22 s after the lead-in.

--sweeps varies μ and δ, as Figures 9 and 10 do. As there, a larger μ costs noise reduction, and a larger δ trades
suppression for less distortion. Unlike there, IW-SIRI hardly rises with μ.
"""

import argparse
import sys
from pathlib import Path

from hearbeam import InputError
from hearbeam.cli.progress import progress_bar
from hearbeam.evaluation import Evaluation, evaluate
from hearbeam.evaluation.results import cell, label, markdown
from hearbeam.evaluation.scoring import METRICS, Record

SEEDS = 5
PUBLISHED = {  # IW-SINRI and IW-SD, in dB
    "paper-picmv": (9.35, 1.15),
    "paper-lcmv-1": (7.22, 0.83),
    "paper-lcmv-2": (-4.19, 2.11),
    "paper-lcmv-3": (-0.11, 2.02),
    "paper-lcmv-4": (8.37, 0.77),
    "paper-icmv-1": (8.64, 1.18),
    "paper-icmv-2": (-0.88, 1.97),
    "paper-icmv-3": (2.82, 1.92),
    "paper-icmv-4": (8.86, 1.12),
}
METHODS = [*PUBLISHED, "picmv", "rmvb", "mpdr", "superdirective", "oracle-mvdr"]
SWEEPS = {"paper.interference_weight": [0.001, 0.01, 0.1, 1, 10], "paper.mismatch": [0.001, 0.003, 0.01, 0.03, 0.1]}


def measure(speech: Path | None, workers: int | None, **options: object) -> Evaluation:
    with progress_bar("hearing-aid-room", 1) as advance:
        return evaluate("hearing-aid-room", speech=speech, seeds=SEEDS, workers=workers, progress=advance, **options)


def ours(result: Record, key: str) -> str:
    return cell(result[key], result["ci95"][key], METRICS[key].decimals)


def table_one(evaluation: Evaluation) -> str:
    lines = [["Row", "IW-SINRI, paper", "IW-SINRI, ours", "IW-SD, paper", "IW-SD, ours", "STOI, ours"]]
    for result in evaluation.results:
        gain, distortion = (cell(value, None, 2) for value in PUBLISHED.get(result["method"], (None, None)))
        figures = gain, ours(result, "iw_sinri_db"), distortion, ours(result, "iw_sd_db"), ours(result, "stoi")
        lines.append([label(evaluation, result), *figures])
    return markdown(lines)


def sweep_table(key: str, evaluation: Evaluation) -> str:
    shown = "iw_siri_db", "iw_snri_db", "iw_sd_db"
    lines = [[str(result["varied"][key]), *(ours(result, metric) for metric in shown)] for result in evaluation.results]
    return markdown([[key, *(METRICS[metric].heading for metric in shown)], *lines])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    parser.add_argument("--sweeps", action="store_true", help="instead, the sweeps over μ and δ of figures 9 and 10")
    parser.add_argument("--workers", type=int, help="default: one per core")
    arguments = parser.parse_args()
    if arguments.sweeps:
        for key, values in SWEEPS.items():
            evaluation = measure(arguments.speech, arguments.workers, methods=["paper-picmv"], vary={key: values})
            print(sweep_table(key, evaluation), end="\n\n")
    else:
        print(table_one(measure(arguments.speech, arguments.workers, methods=METHODS)))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
