"""What the page draws, as plain data. It is worked out in the caller's process, where it cannot hurt the sound."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.unknown import is_unknown
from hearbeam.audio.gain import MAX_GAIN_DB, MIN_GAIN_DB
from hearbeam.engine.registry import METHODS
from hearbeam.engine.scene.sources import Talker
from hearbeam.engine.settings import Settings
from hearbeam.kernels.layout import Vector, join
from hearbeam.live.session import Session
from hearbeam.live.status import SILENCE_DB, Status, recent_sound
from hearbeam.ui.audiogram import audiogram_view
from hearbeam.ui.talkers import aim_at, other_talkers, talkers_at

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
        session = self._session
        rate = session.started.sample_rate
        status = session.status()
        settings = session.controls.settings
        aimed = session.controls.last_aimed
        microphones, output = recent_sound(session.reports, 3)
        return vars(status) | {
            "type": "state",
            "positions_m": session.array.positions_m.tolist(),
            "target": status.target._asdict(),
            "interferers": [dict(interferer) for interferer in status.interferers],
            "talkers": _talkers(session.array, settings, status),
            "recording": status.recording and status.recording.name,
            "take": _take(session),
            "held": [dict(interferer) for interferer in settings.interferers],
            "heard": _directions(status.heard),
            "also": _directions(settings.also if settings.aim else ()),
            "last_aim": aimed and aimed.aim and {"target": aimed.aim._asdict(), "also": _directions(aimed.also)},
            "everyone": settings.target == "all",
            "auto_target": settings.target == "auto",
            **settings.model_dump(include={"follow", "auto_interferers", "post_filter_db", "ambience"}),
            "direction_tolerance_deg": settings.direction_tolerance_deg,
            "dereverb": settings.dereverberates,
            "pattern_db": self._pattern_db(status.target).tolist(),
            "input_spectrum_db": spectrum_db(microphones, rate).tolist(),
            "output_spectrum_db": spectrum_db(output, rate).tolist(),
        }

    def _pattern_db(self, target: Direction) -> NDArray[np.float64]:
        session = self._session
        weights = session.reports[-1].weights
        elevation_deg = 5 * round(target.elevation_deg / 5)
        if not self._pattern or (self._pattern.array, self._pattern.elevation_deg) != (session.array, elevation_deg):
            self._pattern = BeamPattern(session.array, session.started.sample_rate, weights.shape[-1], elevation_deg)
        return self._pattern.gains_db(weights)


def _directions(directions: Iterable[Direction]) -> list[dict[str, float]]:
    return [direction._asdict() for direction in directions]


def _talkers(array: Array, settings: Settings, status: Status) -> list[dict[str, Any]]:
    """Each is `chosen` or `held` or neither, and only one who is not held can be `heard`.

    `named` has the azimuths of the settings' directions that are taken to mean this talker.
    """
    others = other_talkers(array, settings, status)
    heard = talkers_at(status.heard, array, 0, status)
    suppressed = [each.direction for each in status.interferers]
    held = talkers_at(suppressed, array, 0, status)
    aims = [status.target, *settings.also] if settings.aim else []
    meant = [(aim, talkers_at([aim], array, settings.direction_tolerance_deg, status)) for aim in aims]
    meant += [(direction, talkers_at([direction], array, 0, status)) for direction in suppressed]

    def row(talker: Talker) -> dict[str, Any]:
        is_aimed_at = bool(settings.aim) and talker not in others
        is_held = talker in held and not is_aimed_at
        return aim_at(talker, array)._asdict() | {
            "id": int(talker.id),
            "strength": float(talker.strength),
            "active": bool(talker.active),
            "chosen": not is_held and (settings.target == "all" or talker not in others),
            "held": is_held,
            "heard": talker in heard and not is_held,
            "named": [direction.azimuth_deg for direction, talkers in meant if talker in talkers],
        }

    return [row(talker) for talker in sorted(status.talkers, key=lambda talker: talker.id)]


def _take(session: Session) -> dict[str, Any] | None:
    if not (take := session.latest_take):
        return None
    path = take.paths[0].absolute()
    failure = session.recording_failure
    return {"name": path.name, "folder": str(path.parent), "duration_s": take.duration_s, "failure": failure}
