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
    array: hearbeam.Array | None
    rate: int
    settings: dict[str, Any]
    measure: str
    wanted: np.ndarray
    scored: slice

    def figure(self) -> float:
        """Higher is better. All but STOI are in dB."""
        if " of " in self.measure:
            return self._separated()
        settings = {key: each for key, each in ({"latency_ms": 5} | self.settings).items() if each is not None}
        output = hearbeam.enhance(self.audio, self.array, self.rate, **settings)[self.scored]
        wanted = self.wanted[self.scored]
        match self.measure:
            case "STOI":
                return metrics.stoi(wanted, output, self.rate)
            case "SI-SDR" | "other":
                return metrics.si_sdr_db(wanted, output)
            case "distortion":
                return -metrics.iw_distortion_db(wanted, output, self.rate)
            case "level":
                return -metrics.suppression_db(wanted, output)
            case "quiet":
                return metrics.suppression_db(wanted, output)
        return float(-20 * np.log10(abs(output).max()))

    def _separated(self) -> float:
        """That of the best output, or of the microphone if there is none."""
        try:
            voices = hearbeam.separate(self.audio, None if "blind" in self.measure else self.array, self.rate)
        except hearbeam.InputError:
            voices = ()
        outputs = [voice.audio for voice in voices] or [self.audio[:, 0]]
        if self.measure.startswith("SI-SDR"):
            return max(metrics.si_sdr_db(self.wanted, each) for each in outputs)
        return max(metrics.stoi(self.wanted, each, self.rate) for each in outputs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hearbeam.HearbeamWarning)
    folder, *groups = sys.argv[1:]
    stored = {group: pickle.loads(Path(folder, group).read_bytes()) for group in groups}
    print(json.dumps({group: [Trial(*each).figure() for each in trials] for group, trials in stored.items()}))
