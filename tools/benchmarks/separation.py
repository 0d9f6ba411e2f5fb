"""`separate` on simulated meetings: counting the talkers, keeping them apart, and beside two blind methods."""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

import hearbeam
from hearbeam.evaluation import metrics
from hearbeam.evaluation.speech import Speech, find_speech
from hearbeam.offline.separating import Voice
from tools.benchmarks.meetings import RATE, TABLE_ARRAYS, Meeting, meeting

MEETINGS, MEETING_S, LONG_S, STRETCH_S = 20, 40, 600, 30
CONTESTS = ("respeaker-usb", 2), ("respeaker-usb", 3), ("respeaker-6-hat", 3), ("matrix-creator", 4)
CONTEST_S = 20


def separated(heard: Meeting, *, blind: bool) -> tuple[Voice, ...]:
    with warnings.catch_warnings(action="ignore"):
        return hearbeam.separate(heard.mixture, None if blind else heard.array, RATE)


def owners(heard: Meeting, outputs: np.ndarray, stretch: slice = slice(None)) -> np.ndarray:
    """For each talker, the output whose envelope is most like theirs."""
    ours, theirs = (abs(each[stretch]) for each in (outputs, heard.direct))
    ours, theirs = (each[: len(each) // 400 * 400].reshape(-1, 400, each.shape[1]).mean(1) for each in (ours, theirs))
    return np.corrcoef(theirs.T, ours.T)[: theirs.shape[1], theirs.shape[1] :].argmax(axis=1)


def time_right(heard: Meeting, voices: tuple) -> float:
    """The share of all talkers' time in which it is rightly said whether they have the floor."""
    said = np.zeros_like(heard.speaking)
    for talker, output in enumerate(owners(heard, np.stack([voice.audio for voice in voices], 1))):
        for start_s, end_s in voices[output].turns_s:
            said[round(start_s * RATE) : round(end_s * RATE), talker] = True
    return float(np.mean(said == heard.speaking))


def print_counts(speech: Speech, seed: int) -> None:
    rows = []
    for number in range(MEETINGS):
        talkers, device = 2 + (number + number // 6) % 3, TABLE_ARRAYS[number % len(TABLE_ARRAYS)]
        heard = meeting(device, talkers, MEETING_S, speech, np.random.default_rng([seed, number]))
        both = [separated(heard, blind=blind) for blind in (False, True)]
        rows.append([(len(voices) == talkers, time_right(heard, voices)) for voices in both])
    heard = meeting("respeaker-usb", 4, LONG_S, speech, np.random.default_rng([seed, MEETINGS]))
    print("| | Count right | Speaking times right | Changes of output in ten minutes |\n|---|---|---|---|")
    for blind, (counts, times) in enumerate(np.moveaxis(rows, 0, -1)):
        outputs, changes = np.stack([voice.audio for voice in separated(heard, blind=bool(blind))], 1), 0
        overall = owners(heard, outputs)
        for start in range(0, len(outputs), STRETCH_S * RATE):
            stretch = slice(start, start + STRETCH_S * RATE)
            with np.errstate(all="ignore"):
                changes += np.sum((owners(heard, outputs, stretch) != overall)[heard.speaking[stretch].sum(0) > RATE])
        changes += len(overall) - len(set(overall))
        name = "Blind" if blind else "With the array"
        print(f"| {name} | {counts.sum():.0f} of {MEETINGS} | {times.mean():.0%} | {changes} |")


def peer(separate: Callable[[np.ndarray, int], np.ndarray]) -> Callable[[Meeting], np.ndarray]:
    def run(heard: Meeting, size: int = 2048, hop: int = 512) -> np.ndarray:
        window, padded = pra.hann(size), np.pad(heard.mixture.astype(float), ((0, size), (0, 0)))
        np.random.seed(0)  # noqa: NPY002  FastMNMF2 draws from the global generator
        spectra = separate(pra.transform.stft.analysis(padded, size, hop, win=window), heard.direct.shape[1])
        back = pra.transform.stft.compute_synthesis_window(window, hop)
        return pra.transform.stft.synthesis(spectra, size, hop, win=back)[size - hop :][: len(heard.mixture)]

    return run


def stoi_gain(heard: Meeting, outputs: np.ndarray) -> float:
    """With the best pairing of outputs and talkers. A talker who has no output gains nothing."""
    scores = np.array(
        [[metrics.stoi(own, each, RATE) for each in (heard.mixture[:, 0], *outputs.T)] for own in heard.direct.T]
    )
    gains = scores[:, 1:] - scores[:, :1]
    return float(gains[linear_sum_assignment(gains, maximize=True)].sum() / len(gains))


def print_contest(speech: Speech, seed: int) -> None:
    peers: dict[str, Callable[[Meeting], np.ndarray]] = {
        "hearbeam, with the array": lambda heard: np.stack([v.audio for v in separated(heard, blind=False)], 1),
        "hearbeam, blind": lambda heard: np.stack([v.audio for v in separated(heard, blind=True)], 1),
        "AuxIVA": peer(lambda spectra, _: pra.bss.auxiva(spectra, n_iter=30)),
        "FastMNMF2": peer(lambda spectra, talkers: pra.bss.fastmnmf2(spectra, n_src=talkers + 1, n_iter=30)),
    }
    rooms = [
        meeting(*each, CONTEST_S, speech, np.random.default_rng([seed, 99, k]), overlap=True)
        for k, each in enumerate(CONTESTS)
    ]
    separated(rooms[0], blind=False)  # loads the kernels
    sizes = " | ".join(f"{room.direct.shape[1]} talkers, {len(room.array)} mics" for room in rooms)
    print(f"| STOI gain | {sizes} | CPU s per s, for the last |\n{'|---' * (len(rooms) + 2)}|")
    for name, run in peers.items():
        cells = []
        for heard in rooms:
            start = time.process_time()
            outputs, spent = run(heard), time.process_time() - start
            cells.append(f"{stoi_gain(heard, outputs):+.3f}")
        print(f"| {name} | {' | '.join(cells)} | {spent / CONTEST_S:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["counts", "peers"])
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    parser.add_argument(
        "--seed", type=int, default=1, help="default: 1. Even seeds, with other speakers, are for tuning."
    )
    arguments = parser.parse_args()
    speech = find_speech(arguments.speech)
    speech = speech._replace(speakers=speech.speakers[arguments.seed % 2 :: 2])
    (print_counts if arguments.part == "counts" else print_contest)(speech, arguments.seed)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
