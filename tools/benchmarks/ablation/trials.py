"""One run of the engine, and its figure. As a program, it scores pickled trials with the hearbeam that it finds."""

import json
import pickle
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hearbeam
from hearbeam.evaluation import metrics

TUNING = "tuning half"


class Trial(NamedTuple):
    group: str
    audio: np.ndarray
    array: hearbeam.Array
    rate: int
    settings: dict[str, Any]
    measure: str
    wanted: np.ndarray
    scored: slice

    def figure(self) -> float:
        """Higher is better. All but STOI are in dB."""
        settings = {"latency_ms": 5} | self.settings
        output = hearbeam.enhance(self.audio, self.array, self.rate, **settings)[self.scored]
        wanted = self.wanted[self.scored]
        match self.measure:
            case "STOI":
                return metrics.stoi(wanted, output, self.rate)
            case "SI-SDR":
                return metrics.si_sdr_db(wanted, output)
            case "distortion":
                return -metrics.iw_distortion_db(wanted, output, self.rate)
            case "level":
                return -metrics.suppression_db(wanted, output)
            case "quiet":
                return metrics.suppression_db(wanted, output)
        return float(-20 * np.log10(abs(output).max()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", hearbeam.HearbeamWarning)
    folder, *groups = sys.argv[1:]
    stored = {group: pickle.loads(Path(folder, group).read_bytes()) for group in groups}
    print(json.dumps({group: [Trial(*each).figure() for each in trials] for group, trials in stored.items()}))
