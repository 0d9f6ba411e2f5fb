"""Impulse responses from a point in a room to an array, and their cache."""

import contextlib
import copy
import hashlib
import math
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays import Array, unit_vectors
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.models import SPEED_OF_SOUND, phasors
from hearbeam.atomic import replacing
from hearbeam.evaluation import room as room_model
from hearbeam.evaluation.room import Reflections, Room, reflections
from hearbeam.kernels.cache import cache_folder

AZIMUTHS, HEIGHTS = 48, 24  # cells of equal area on the sphere, into which the late reflections are sorted
RINGING_S = 0.004  # how long a head rings, and a fractional delay before and after its peak
MAX_CACHE_BYTES = 256 * 2**20


class Responses:
    """What an array hears in a room. Every reflection gets the array's response for its own direction."""

    def __init__(self, room: Room, array: Array, sample_rate: int) -> None:
        self._room = room
        self._array = array
        self._sample_rate = sample_rate
        reach_s = np.linalg.norm(array.positions_m, axis=1).max() / SPEED_OF_SOUND
        self._taps = 2 * math.ceil((RINGING_S + reach_s) * sample_rate)
        self._frequencies_hz = np.fft.rfftfreq(self._taps, 1 / sample_rate).astype(np.float64)
        self._cell_filters = self._filters_per_cell()
        code = Path(__file__).read_bytes() + Path(room_model.__file__).read_bytes()
        self._identity = code + f"{sample_rate} {fingerprint(array)}".encode()
        _trim_cache()

    def turned(self, angle_deg: float) -> Self:
        """With the array facing so much further to the left."""
        turned = copy.copy(self)
        turned._room = self._room.model_copy(update={"array_facing_deg": self._room.array_facing_deg + angle_deg})
        return turned

    def __call__(self, source_m: Floats) -> Samples:
        """(samples, microphones + 1). The last column is the direct sound alone at the reference microphone."""
        identity = self._identity + self._room.model_dump_json().encode() + source_m.tobytes()
        path = _folder() / f"{hashlib.sha256(identity).hexdigest()[:32]}.npy"
        with contextlib.suppress(OSError, ValueError, EOFError):
            return np.load(path)
        response = self._compute(source_m)
        with contextlib.suppress(OSError):  # nowhere to write: compute it every time
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft, draft.open("wb") as file:
                np.save(file, response)
        return response

    def _compute(self, source_m: Floats) -> Samples:
        early, late = reflections(self._room, source_m)
        arrivals = int(self._delays(early).max() + self._room.rt60_s * self._sample_rate) + 2
        response = np.zeros((arrivals + self._taps, len(self._array) + 1), np.float32)
        starts, filters = self._early_filters(early)
        for start, taps in zip(starts, np.moveaxis(filters, -1, 0), strict=True):
            response[start : start + self._taps, :-1] += taps
        response[starts[0] : starts[0] + self._taps, -1] = filters[:, 0, 0]
        self._add_late(late, response[:, :-1])
        return response

    def _early_filters(self, early: Reflections) -> tuple[NDArray[np.int64], Samples]:
        """Whole-sample delays and filters (taps, microphones, reflections), exact in direction, delay and curvature."""
        distances = np.linalg.norm(early.offsets_m, axis=1)
        towards = early.offsets_m / distances[:, None]
        paths = np.linalg.norm(early.offsets_m - self._array.positions_m[:, None], axis=-1)
        plane_paths = distances - self._array.positions_m @ towards.T
        whole, fraction = np.divmod(self._delays(early), 1)
        lags_s = fraction / self._sample_rate + (paths - plane_paths) / SPEED_OF_SOUND
        spectra = self._array.response(self._frequencies_hz, towards) * (early.gains * distances / paths)
        return whole.astype(int), self._filters(spectra * phasors(self._frequencies_hz, -lags_s))

    def _add_late(self, late: Reflections, response: Samples) -> None:
        """Add each reflection at the nearest sample, with the filter of the cell that it comes from."""
        from scipy.sparse import csr_array

        x, y, z = (late.offsets_m / np.linalg.norm(late.offsets_m, axis=1)[:, None]).T
        azimuths = np.rint(np.arctan2(y, x) / (2 * np.pi) * AZIMUTHS).astype(int) % AZIMUTHS
        heights = np.minimum(((z + 1) / 2 * HEIGHTS).astype(int), HEIGHTS - 1)
        arrivals = len(response) - self._taps
        where = np.rint(self._delays(late)).astype(int), azimuths * HEIGHTS + heights
        pulses = csr_array((late.gains.astype(np.float32), where), (arrivals, AZIMUTHS * HEIGHTS))
        total = np.zeros(response.shape, np.float32)
        for lag, taps in enumerate(self._cell_filters):
            total[lag : lag + arrivals] += pulses @ taps
        response += total

    def _filters_per_cell(self) -> Samples:
        """(taps, cells, microphones)."""
        elevations = np.degrees(np.arcsin((np.arange(HEIGHTS) + 0.5) * 2 / HEIGHTS - 1))
        columns = (unit_vectors(azimuth, elevations) for azimuth in np.arange(AZIMUTHS) * 360 / AZIMUTHS)
        filters = [self._filters(self._array.response(self._frequencies_hz, towards)).mT for towards in columns]
        return np.ascontiguousarray(np.concatenate(filters, axis=1))

    def _filters(self, spectra: Complexes) -> Samples:
        """Causal filters. Fading out the top tenth of the band, like an anti-aliasing filter, keeps them short."""
        fade = np.sin(np.pi / 2 * np.minimum(10 - 20 * self._frequencies_hz / self._sample_rate, 1)) ** 2
        filters = np.fft.irfft(spectra * fade[:, None, None], axis=0)
        return np.roll(filters, self._taps // 2, axis=0).astype(np.float32)

    def _delays(self, arriving: Reflections) -> Floats:
        return np.linalg.norm(arriving.offsets_m, axis=1) / SPEED_OF_SOUND * self._sample_rate


def fingerprint(array: Array) -> str:
    """Text that is the same only for arrays that hear the same."""
    heard = array.response([500, 1500, 3500], even_sphere(50)).astype(np.complex64)
    return hashlib.sha256(array.positions_m.tobytes() + heard.tobytes()).hexdigest()


def _folder() -> Path:
    return cache_folder() / "impulse-responses"


def _trim_cache() -> None:
    """Delete the oldest responses, down to the limit."""
    with contextlib.suppress(OSError):  # another process may be doing the same
        files = [(path.stat(), path) for path in _folder().glob("*.npy")]
        kept_bytes = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            kept_bytes += status.st_size
            if kept_bytes > MAX_CACHE_BYTES:
                path.unlink()
