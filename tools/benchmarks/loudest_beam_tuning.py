"""Finds the loudest fixed beam's best set-up on the tuning half's conversations, one value at a time."""

import argparse
import functools
import sys

import numpy as np

import hearbeam
from tools.benchmarks import clarity_scenes, conversation_scenes
from tools.benchmarks.clarity import rendered
from tools.benchmarks.conversations import figures_of, peer_output
from tools.benchmarks.loudest_beam import SetUp

LADDERS = {
    "loading": (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3),
    "lowest_hz": (100, 250, 500, 1000, 1500, 2000),
    "smoothing_s": (0.008, 0.016, 0.03, 0.06, 0.1, 0.2, 0.4, 0.8),
    "hysteresis_db": (0, 0.25, 0.5, 1, 2),
    "fade_s": (0.005, 0.02, 0.05, 0.1, 0.2, 0.4),
    "highest_hz": (2500, 4000, 8000),
    "table_elevation_deg": (0, 10, 20, 30, 40),
    "beams": (6, 8, 12, 24, 36),
}
LEAST_GAIN = 0.0002


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    clarity_scenes.add_arguments(parser)
    if (arguments := parser.parse_args()).half != "tuning":
        parser.error("nothing is tuned on the reporting half")
    voices, sounds = clarity_scenes.speakers(arguments), []
    for scene in conversation_scenes.scenes(conversation_scenes.CONVERSATIONS, arguments):
        target, noise, direct = rendered(scene, voices)
        sounds.append((scene, target + noise, direct))

    @functools.cache
    def stoi(set_up: SetUp) -> float:
        mean = np.mean(
            [
                figures_of(peer_output(scene, mixed, set_up), scene, mixed, direct).stoi
                for scene, mixed, direct in sounds
            ]
        )
        print(f"{mean:.4f} {set_up}", flush=True)
        return float(mean)

    best, before = SetUp(), None
    while best != before:
        before = best
        for name, ladder in LADDERS.items():
            place = ladder.index(getattr(best, name))
            for values in ladder[place + 1 :], ladder[:place][::-1]:
                for value in values:
                    if stoi(best) + LEAST_GAIN > stoi(trial := best._replace(**{name: value})):
                        break
                    best = trial
                if getattr(best, name) != ladder[place]:
                    break
    print(f"Best: {stoi(best):.4f} {best}")


if __name__ == "__main__":
    try:
        main()
    except hearbeam.InputError as error:
        sys.exit(str(error))
