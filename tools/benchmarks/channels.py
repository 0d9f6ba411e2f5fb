"""How many turns `enhance` loses with no flags, in random recordings of every kind of channel.

The seeds are ones that nothing was tuned on. The baseline is the plain sum of the channels.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import hearbeam
from hearbeam.evaluation import metrics
from hearbeam.evaluation.speech import find_speech
from tools.benchmarks.channel_kinds import RATE, during, lost, random_recording

FIRST_SEED = 10_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--recordings", type=int, default=60, help="default: %(default)s")
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hearbeam.HearbeamWarning)

    ways = {
        "The sum of the channels": lambda audio: audio.sum(axis=1),
        "hearbeam": lambda audio: hearbeam.enhance(audio, sample_rate=RATE),
    }
    losses, scores = dict.fromkeys(ways, 0), {name: [] for name in ways}
    for seed in range(FIRST_SEED, FIRST_SEED + arguments.recordings):
        audio, talkers = random_recording(seed, find_speech(arguments.speech))
        for name, way in ways.items():
            losses[name] += len(lost(talkers, output := way(audio)))
            for said in talkers:
                scores[name] += [metrics.stoi(said.sound[span], output[span], RATE) for span in map(during, said.turns)]
    print(f"| {arguments.recordings} recordings | Turns lost | Mean STOI of a turn | Worst |\n|---|---|---|---|")
    for name, own in scores.items():
        print(f"| {name} | {losses[name]} of {len(own)} | {np.mean(own):.3f} | {min(own):.2f} |")


if __name__ == "__main__":
    main()
