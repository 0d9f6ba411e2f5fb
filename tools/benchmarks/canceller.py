"""The echo canceller's cost, with its search for the delay, beside an earlier commit's whole chain in the same run."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from hearbeam.engine.configuration import filter_bank
from hearbeam.engine.frontend.echo.control import EchoControl
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.tuning import TUNING
from hearbeam.evaluation import Simulation, load_scene, simulate
from hearbeam.stft.ring import SampleRing
from tools.benchmarks.engine import SECONDS, SIZES, room
from tools.benchmarks.release import timer, unpacked

ROUNDS = 7


def cost(heard: Simulation) -> float:
    bank, rate = filter_bank(heard.scene.sample_rate, 5), heard.scene.sample_rate
    ring = SampleRing(heard.mixture.shape[1], bank)
    control, start = (
        EchoControl(Playback.whole([heard.playback], rate, rate), ring, bank, TUNING),
        time.process_time(),
    )
    for piece in ring.pieces(len(heard.mixture), bank.period):
        ring.stage(block := heard.mixture[piece])
        control.write(len(block))
        ring.count += len(block)
        control.update(ring.count)
    assert control.status.removed_db
    return (time.process_time() - start) / heard.scene.duration_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="3fef67f", help="default: %(default)s")
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    arguments = parser.parse_args()
    print(f"| Microphones | Rate, kHz | {arguments.commit}'s chain | The canceller |\n{'|---' * 4}|")
    with tempfile.TemporaryDirectory() as folder, timer(unpacked(arguments.commit)) as then:
        for array, rate in SIZES:
            np.save(path := f"{folder}/audio.npy", audio := room(array, rate, arguments.speech).mixture)
            changes = {"array": array, "sample_rate": rate, "duration_s": SECONDS, "loudspeaker.turns_s": None}
            call = simulate(load_scene("call").changed(changes | {"target.turns_s": None}), speech=arguments.speech)
            jobs = [(path, array, rate, second) for second in range(SECONDS)]
            times = np.array([[np.mean([then(*job) for job in jobs]), cost(call)] for _ in range(ROUNDS)])
            (chain, own), ratio = np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
            print(f"| {audio.shape[1]} | {rate // 1000} | {chain:.4f} | {own:.4f} ({ratio:.2f}×) |", flush=True)


if __name__ == "__main__":
    main()
