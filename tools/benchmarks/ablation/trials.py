"""One run with some tuning, and its figure."""

from typing import Any, NamedTuple

import numpy as np
from scipy.signal import stft

from hearbeam import Array, InputError
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import metrics
from hearbeam.evaluation.closed_loop import Loop, in_loop
from hearbeam.offline.enhancing import enhance_blocks
from hearbeam.offline.inputs import given_input
from hearbeam.offline.request import Mode, Request
from hearbeam.offline.separating import Separator
from hearbeam.offline.tuning import OfflineTuning

TUNING_HALF = "tuning half"


class Trial(NamedTuple):
    group: str
    audio: np.ndarray
    array: Array | None
    rate: int
    settings: dict[str, Any]
    """It runs at 5 ms, unless `latency_ms` is `None`."""
    measure: str
    wanted: np.ndarray
    scored: slice
    loop: Loop | None = None

    def outputs(self, tuning: OfflineTuning) -> list[np.ndarray]:
        if self.loop:
            configuration = Configuration(self.array, self.rate, Settings.parse(self.settings), tuning=tuning.engine)
            return [in_loop(configuration, self.loop, [self.audio])[0][0, :, 0]]
        return self._separated(tuning) if " of " in self.measure else [self._enhanced(tuning)]

    def figure(self, outputs: list[np.ndarray]) -> float:
        """That of the best output. Higher is better, and all but STOI are in dB."""
        scored = slice(None) if " of " in self.measure else self.scored
        return max(self._measured(self.wanted[scored], output[scored]) for output in outputs)

    def _measured(self, wanted: np.ndarray, output: np.ndarray) -> float:
        match self.measure.partition(" of ")[0]:
            case "STOI":
                return metrics.stoi(wanted, output, self.rate)
            case "SI-SDR" | "other":
                return metrics.si_sdr_db(wanted, output)
            case "distortion":
                return -metrics.iw_distortion_db(wanted, output, self.rate)
            case "spectrum":  # the frequency shift leaves no waveform to compare
                magnitudes = (abs(stft(each, nperseg=512)[2]).ravel() for each in (wanted, output))
                return metrics.si_sdr_db(*magnitudes)
            case "ringing":  # in the loudest quarter of a second
                return float(metrics.decibels(wanted.var(), output.reshape(-1, self.rate // 4).var(axis=1).max()))
            case "level":
                return -metrics.suppression_db(wanted, output)
            case "quiet":
                return metrics.suppression_db(wanted, output)
        return float(-20 * np.log10(abs(output).max()))

    def _enhanced(self, tuning: OfflineTuning) -> np.ndarray:
        given = {"latency_ms": 5, "target": "all"} | self.settings
        given = {name: value for name, value in given.items() if value is not None}
        recording, _, _ = given_input(self.audio, self.rate, self.array, given.pop("playback", None), None)
        request = Request(self.array, Settings.parse(given), Mode.given(given), tuning=tuning)
        return np.concatenate(list(enhance_blocks(recording, request)))[:, 0]

    def _separated(self, tuning: OfflineTuning) -> list[np.ndarray]:
        """The first microphone, if nobody is found."""
        array = None if "blind" in self.measure else self.array
        recording, _, _ = given_input(self.audio, self.rate, array, None, None)
        try:
            separator = Separator(recording, Request.to_separate(array, None, (), {})._replace(tuning=tuning))
            signals = np.concatenate(list(separator.blocks()))
            talkers, _ = separator.finish()
        except InputError:
            return [self.audio[:, 0]]
        return [signals[:, talker.signal] for talker in talkers]
