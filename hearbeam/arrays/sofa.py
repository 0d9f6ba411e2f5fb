"""Measured arrays from SOFA files (AES69). docs/arrays.md says how a file is read and interpolated."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats
from hearbeam.arrays.array import MAX_MICROPHONES, MAX_WIDTH_M, MIN_SPACING_M
from hearbeam.arrays.directions import even_sphere, unit_vectors
from hearbeam.arrays.measured import NEIGHBOURS, Measured, align, equalise, fit_centres
from hearbeam.atomic import note_input
from hearbeam.errors import HearbeamWarning, InputError

MAX_MEASUREMENTS = 100_000
MAX_RESPONSES = 16_000
"""Of a denser measurement, an even choice of directions is kept."""
LONGEST_S = 0.1
"""Only so much of each impulse response is read: the direct sound has arrived by then."""
SAMPLES_AT_ONCE = 2**21


def read_sofa(path: Path, receivers: Sequence[int] | None = None) -> tuple[Floats, Measured]:
    """The positions and the response model of a file's receivers, or of some of them."""
    with _opened(path) as sofa:
        return _read(sofa, path, receivers)


def read_nearest_response(path: Path, offset_m: Floats) -> tuple[Floats, float, Floats]:
    """A whole impulse response as (samples, receivers), its sample rate, and the unit vector towards its source.

    It is the one measured nearest to the direction of `offset_m`, and of several there, nearest to its distance.
    """
    with _opened(path) as sofa:
        count, available, _ = sofa.Data_IR.shape
        offsets = np.broadcast_to(_source_offsets(sofa), (count, 3))
        distances = np.linalg.norm(offsets, axis=1) + 1e-12
        distance = np.linalg.norm(offset_m)
        row = np.lexsort([abs(distances - distance), -np.round(offsets @ offset_m / distances / distance, 4)])[0]
        responses = _finite(sofa.Data_IR[row], "Data.IR")
        sample_rate = _sample_rate(sofa)
        delays = np.broadcast_to(_values(sofa, "Data_Delay", 0), (count, available))[row]
        delays = np.minimum(delays - delays.min(), sample_rate)
        size = responses.shape[1] + math.ceil(delays.max())
        spectra = np.fft.rfft(responses, size) * np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(size)))
        return np.fft.irfft(spectra, size).T, sample_rate, offsets[row] / distances[row]


class _Named:
    """A SOFA file, which is HDF5. `Data_IR` is a variable, and `SourcePosition_Type` and `GLOBAL_DataType` are text."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def __getattr__(self, name: str) -> Any:
        if (variable := name.replace("_", ".")) in self._file:
            return self._file[variable]
        owner, _, key = name.partition("_")
        if (holder := self._file if owner == "GLOBAL" else self._file.get(owner)) is None or key not in holder.attrs:
            raise AttributeError(f"it has no {variable}")
        text = np.ravel(holder.attrs[key])[0]
        return text.decode(errors="replace") if isinstance(text, bytes) else str(text)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with path.open("rb"), h5py.File(path, "r", locking=False) as file:
            note_input(path)
            _check_kind(sofa := _Named(file))
            yield sofa
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, RuntimeError, AttributeError, ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(
            f"{path} is not a SOFA file, or is truncated or damaged ({getattr(error, 'strerror', None) or error}). "
            "Copy or download it again."
        ) from None


def _check_kind(sofa: Any) -> None:
    if sofa.GLOBAL_DataType != "FIR" or sofa.Data_IR.ndim != 3:
        raise InputError(
            f"It holds {sofa.GLOBAL_DataType} data, and an array needs one impulse response per direction and "
            "receiver (FIR). Export it as SimpleFreeFieldHRIR, GeneralFIR or SingleRoomSRIR."
        )
    if not 0 < (count := sofa.Data_IR.shape[0]) <= MAX_MEASUREMENTS:
        raise InputError(f"It holds {count} measurements, and the limit is {MAX_MEASUREMENTS}.")


def _read(sofa: Any, path: Path, receivers: Sequence[int] | None) -> tuple[Floats, Measured]:
    count, available, _ = sofa.Data_IR.shape
    chosen = _chosen_receivers(receivers, available)
    sample_rate = _sample_rate(sofa)
    offsets = np.broadcast_to(_source_offsets(sofa), (count, 3))
    kept = _distinct_directions(offsets, MAX_RESPONSES // len(chosen))
    distances = np.linalg.norm(offsets[kept], axis=1, keepdims=True)
    directions = offsets[kept] / distances

    spectra, delays_s = _aligned_responses(sofa.Data_IR, kept, chosen, sample_rate)
    spectra *= distances[..., None] / distances.max()
    delays_s += np.broadcast_to(_values(sofa, "Data_Delay", 0), (count, available))[kept][:, chosen] / sample_rate
    declared_m = np.broadcast_to(_points(sofa, "ReceiverPosition", [0, 0, 0]), (available, 3))[chosen]
    centres_m, leads_s = fit_centres(directions, delays_s, declared_m)
    picked = None if receivers is None else tuple(receivers)
    model = Measured(directions, equalise(spectra, sample_rate), centres_m, leads_s, path.resolve(), picked)
    return _positions(declared_m, centres_m, path), model


def _chosen_receivers(receivers: Sequence[int] | None, available: int) -> list[int]:
    count = available if receivers is None else len(receivers)
    if not 2 <= count <= MAX_MICROPHONES:
        advice = " An array file can pick some, with `sofa` and `receivers`." if count > MAX_MICROPHONES else ""
        raise InputError(f"An array has 2 to {MAX_MICROPHONES} receivers, not {count}.{advice}")
    chosen = list(range(available) if receivers is None else receivers)
    if len(set(chosen)) < count or not all(0 <= receiver < available for receiver in chosen):
        raise InputError(f"receivers must be different numbers from 0 to {available - 1}, not {chosen}.")
    return chosen


def _sample_rate(sofa: Any) -> float:
    rates = _values(sofa, "Data_SamplingRate")
    if np.ptp(rates) > 0 or not 4000 <= rates.max() <= 400_000:
        raise InputError(f"Data.SamplingRate must be one rate from 4000 to 400000 Hz, not {np.unique(rates)[:3]}.")
    return float(rates.max())


def _values(sofa: Any, name: str, default: Any = None) -> Floats:
    if default is not None and not hasattr(sofa, name):
        return np.array(default, float, ndmin=2)
    return _finite(getattr(sofa, name)[:], name.replace("_", "."))


def _finite(stored: Any, name: str) -> Floats:
    values = np.asarray(stored, float)
    if not (abs(values) < 1e15).all():
        raise InputError(f"{name} has values that are missing or not finite.")
    return values


def _points(sofa: Any, name: str, default: Any = None, *, like: str | None = None) -> Floats:
    """A variable of coordinates as cartesian rows. It may take its type and units from another that it is `like`."""
    points = _values(sofa, name, default)
    if points.ndim == 3:
        points = points[0].T if name == "EmitterPosition" else points[..., 0]
    if not hasattr(sofa, name):
        return points
    described = name if hasattr(sofa, f"{name}_Type") else like or name
    kind = getattr(sofa, f"{described}_Type", "cartesian").strip().lower()
    units = getattr(sofa, f"{described}_Units", "").strip().lower()
    if kind == "spherical" and units.startswith("deg"):
        return unit_vectors(points[:, 0], points[:, 1]) * np.where(points[:, 2:] == 0, 1e-9, points[:, 2:])
    if kind == "cartesian" and not units.startswith(("deg", "rad")):
        return points
    raise InputError(
        f"{name} is of type '{kind}' in units '{units}'. It must be cartesian in metres, or spherical in degrees."
    )


def _source_offsets(sofa: Any) -> Floats:
    """Where the sound comes from in the listener's own frame. The emitter's place is given in the source's."""
    offsets = _points(sofa, "SourcePosition") - _points(sofa, "ListenerPosition", [0, 0, 0])
    if (emitters := _points(sofa, "EmitterPosition", [0, 0, 0])).any() and len(emitters) in (1, len(sofa.Data_IR)):
        offsets = offsets + np.vecdot(_axes(sofa, "Source").mT, emitters[:, None])
    return np.vecdot(_axes(sofa, "Listener"), offsets[:, None])


def _axes(sofa: Any, whose: str) -> Floats:
    """Rows of unit vectors: x along the view, and z as near the up as can be."""
    view, up = np.broadcast_arrays(
        _points(sofa, f"{whose}View", [1, 0, 0]), _points(sofa, f"{whose}Up", [0, 0, 1], like=f"{whose}View")
    )
    left = np.cross(up, view)
    if (np.linalg.norm(left, axis=1) <= 1e-6 * np.linalg.norm(up, axis=1) * np.linalg.norm(view, axis=1)).any():
        raise InputError(f"{whose}View and {whose}Up must point in different directions.")
    axes = np.stack([view, left, np.cross(view, left)], 1)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def _distinct_directions(offsets: Floats, most: int) -> NDArray[np.intp]:
    """Which measurements to keep, in order: for each direction, the farthest."""
    distances = np.linalg.norm(offsets, axis=1)
    order = np.argsort(-distances, kind="stable")[: np.count_nonzero(distances)]
    directions = offsets[order] / distances[order, None]
    kept = np.unique(directions.round(4) + 0, axis=0, return_index=True)[1]
    if len(kept) <= NEIGHBOURS:
        raise InputError(
            f"An array must be measured from at least {NEIGHBOURS + 1} directions, and this has {len(kept)}. "
            "For one direction, give its positions and use `hearbeam calibrate`."
        )
    if len(kept) > most:
        candidates = directions[kept]
        kept = kept[[np.argmax(candidates @ wanted) for wanted in even_sphere(most)]]
    return np.unique(order[kept])


def _aligned_responses(
    stored: Any, kept: NDArray[np.intp], receivers: list[int], sample_rate: float
) -> tuple[NDArray[np.complex64], Floats]:
    """`align` for the measurements that are kept, read a few at a time so that a large file needs little memory."""
    length = round(LONGEST_S * sample_rate)
    batch = max(SAMPLES_AT_ONCE // (length * stored.shape[1]), 1)
    spectra = []
    delays_s = []
    for rows in np.split(kept, np.flatnonzero(np.diff(kept // batch)) + 1):
        responses = _finite(stored[rows[0] : rows[-1] + 1, :, :length][rows - rows[0]][:, receivers], "Data.IR")
        for row, receiver in np.argwhere(abs(responses).max(-1) < 1e-15):
            raise InputError(
                f"Receiver {receivers[receiver]} is silent in the first {LONGEST_S:g} s of measurement {rows[row]}. "
                "An array file can leave it out, with `sofa` and `receivers`."
            )
        aligned, delays = align(responses, sample_rate)
        spectra.append(aligned.astype(np.complex64))
        delays_s.append(delays)
    return np.concatenate(spectra), np.concatenate(delays_s)


def _positions(declared_m: Floats, centres_m: Floats, path: Path) -> Floats:
    """The file's own positions, unless they are placeholders or its responses contradict them."""
    spread_m = declared_m - declared_m.mean(0)
    declared_size = np.linalg.norm(spread_m)
    heard_size = np.linalg.norm(centres_m)
    if heard_size < MIN_SPACING_M or heard_size < 0.2 * declared_size < 0.2 * MAX_WIDTH_M:
        raise InputError(
            "Sound reaches all its receivers at once, from every direction. Minimum-phase responses need their "
            "Data.Delay, and ambisonic channels are not microphones."
        )
    if declared_size < MIN_SPACING_M:
        return centres_m
    if np.vdot(spread_m, centres_m) > 0.5 * declared_size * heard_size and declared_size < 5 * heard_size:
        return declared_m
    warnings.warn(
        f"{path}: ReceiverPosition contradicts the impulse responses, so the positions are taken from those. "
        "If left and right come out swapped, the file's source directions are mirrored.",
        HearbeamWarning,
        stacklevel=2,
    )
    return centres_m
