"""What the page draws, as plain data. It is worked out in the caller's process, where it cannot hurt the sound."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, unit_vectors
from hearbeam.arrays.unknown import is_unknown
from hearbeam.audio.gain import MAX_GAIN_DB, MIN_GAIN_DB
from hearbeam.engine.registry import METHODS
from hearbeam.kernels.layout import Vector, join
from hearbeam.live.session import Session
from hearbeam.live.status import SILENCE_DB, recent_sound
from hearbeam.ui.audiogram import audiogram_view
from hearbeam.ui.talkers import other_talkers, talkers_at

AZIMUTHS_DEG = np.arange(0, 360, 3)
PATTERN_HZ = np.geomspace(400, 3900, 24)
"""Where most of the intelligibility of speech lies."""
LOWEST_BAND_HZ, HIGHEST_BAND_HZ, BANDS = 100, 16_000, 48


class BeamPattern:
    """The power that weights pass from each azimuth, relative to the reference microphone, averaged over frequency."""

    def __init__(self, array: Array, sample_rate: int, bins: int, elevation_deg: float) -> None:
        self.array = array
        self.elevation_deg = elevation_deg
        spacing_hz = sample_rate / 2 / (bins - 1)
        self._bins = np.round(PATTERN_HZ / spacing_hz).astype(int)
        response = array.response(self._bins * spacing_hz, unit_vectors(AZIMUTHS_DEG, elevation_deg))
        self._response = response.swapaxes(1, 2)

    def gains_db(self, weights: Vector) -> NDArray[np.float64]:
        passed = np.vecdot(join(weights)[self._bins, None], self._response)
        return _decibels(np.sum(abs(passed) ** 2, axis=0) / np.sum(abs(self._response[..., 0]) ** 2, axis=0))


def spectrum_db(samples: Samples, sample_rate: int) -> NDArray[np.float64]:
    """The power in each band of the first channel, from full scale."""
    signal = np.pad(samples[:, 0], (max(sample_rate // 10 - len(samples), 0), 0))[-(sample_rate // 10) :]
    window = np.hanning(len(signal))
    powers = 2 * abs(np.fft.rfft(signal * window)) ** 2 / (len(signal) * window @ window)
    below = np.interp(band_edges_hz(sample_rate), np.fft.rfftfreq(len(signal), 1 / sample_rate), powers.cumsum())
    return _decibels(np.diff(below))


def band_edges_hz(sample_rate: int) -> NDArray[np.float64]:
    return np.geomspace(LOWEST_BAND_HZ, min(sample_rate / 2, HIGHEST_BAND_HZ), BANDS + 1)


def _decibels(powers: NDArray[np.floating]) -> NDArray[np.float64]:
    return (10 * np.log10(np.fmax(powers, 10 ** (SILENCE_DB / 10)), dtype=float)).round(1)


class View:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._pattern: BeamPattern | None = None

    def welcome(self) -> dict[str, Any]:
        """What never changes."""
        started = self._session.started
        from_file = isinstance(self._session.setup.input, Path)
        return {
            "type": "welcome",
            "array": started.array.name,
            "positions_m": self._session.array.positions_m.tolist(),
            "has_front": not is_unknown(started.array),
            "input": Path(started.input).name if from_file else started.input,
            "output": started.output,
            "outputs": started.outputs,
            "sample_rate": started.sample_rate,
            "band_edges_hz": band_edges_hz(started.sample_rate).round().tolist(),
            "methods": list(METHODS),
            "gain_range_db": [MIN_GAIN_DB, MAX_GAIN_DB],
            "audiogram": audiogram_view(self._session.controls.settings),
        }

    def state(self) -> dict[str, Any]:
        session, rate = self._session, self._session.started.sample_rate
        status, settings, weights = session.status(), session.controls.settings, session.reports[-1].weights
        elevation_deg = 5 * round(status.target.elevation_deg / 5)
        if not self._pattern or (self._pattern.array, self._pattern.elevation_deg) != (session.array, elevation_deg):
            self._pattern = BeamPattern(session.array, rate, weights.shape[-1], elevation_deg)
        microphones, output = recent_sound(session.reports, 3)
        others = other_talkers(session.array, settings, status)
        heard, everyone = talkers_at(status.heard, session.array, 0, status), settings.target == "all"
        excluded = talkers_at((each.direction for each in settings.interferers), session.array, 0, status)
        return vars(status) | {
            "type": "state",
            "positions_m": session.array.positions_m.tolist(),
            "target": status.target._asdict(),
            "interferers": [dict(interferer) for interferer in status.interferers],
            "talkers": [
                {"id": int(talker.id), "strength": float(talker.strength), "active": bool(talker.active)}
                | {"chosen": talker not in (excluded if everyone else others), "heard": talker in heard}
                | talker.direction._asdict()
                for talker in status.talkers
            ],
            "recording": status.recording and status.recording.name,
            "held": [dict(interferer) for interferer in settings.interferers],
            "heard": [direction._asdict() for direction in status.heard],
            "also": [direction._asdict() for direction in (settings.also if settings.aim else ())],
            "everyone": everyone,
            "auto_target": settings.target == "auto",
            **settings.model_dump(include={"follow", "auto_interferers", "post_filter_db", "ambience"}),
            "direction_tolerance_deg": settings.direction_tolerance_deg,
            "dereverb": settings.dereverberates,
            "pattern_db": self._pattern.gains_db(weights).tolist(),
            "input_spectrum_db": spectrum_db(microphones, rate).tolist(),
            "output_spectrum_db": spectrum_db(output, rate).tolist(),
        }
