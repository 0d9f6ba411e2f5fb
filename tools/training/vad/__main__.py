"""Train the voice detector on folders of speech and noise, and write its weights.

It needs: pip install -e '.[training]'
"""

import argparse
from pathlib import Path

import numpy as np

from hearbeam.errors import InputError
from hearbeam.vad.detector import Weights
from tools.training import command
from tools.training.vad import corpus, fitting


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    corpus.add_arguments(parser)
    parser.add_argument("--batches", type=int, default=10000, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument("--start", type=Path, metavar="FILE", help="weights to go on from; default: random ones")
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE", help="the package's is hearbeam/vad/weights.npz"
    )
    arguments = parser.parse_args(words)
    if arguments.batches < 1 or arguments.seed < 0:
        raise InputError("--batches must be at least 1, and --seed at least 0.")
    if not arguments.output.parent.is_dir():
        raise InputError(f"There is no folder {arguments.output.parent} to write the weights in.")

    start = None
    if arguments.start:
        with np.load(arguments.start) as stored:
            start = Weights(*(stored[name].astype(np.float32) for name in Weights._fields))
    sounds = corpus.load(arguments.speech, arguments.noise, arguments.leave_out, held_out=False)
    weights = fitting.fit(sounds, arguments.batches, arguments.seed, start)
    command.save(weights, arguments.output)


if __name__ == "__main__":
    command.run(main)
