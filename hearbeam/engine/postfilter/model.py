"""Model files: the weights of the causal network, of the one for files, or of both.

One is a NumPy archive (.npz) of plain numbers, so loading it runs no code. It holds `format`, and an array for each
field of a network's `Weights`, named as in "causal.gru_bias". A network that it lacks is taken from the package.
"""

import functools
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from hearbeam.atomic import note_input
from hearbeam.engine.postfilter import network
from hearbeam.engine.postfilter.files import network as file_network
from hearbeam.engine.postfilter.files.cells import FEATURES as FILE_FEATURES
from hearbeam.errors import InputError
from hearbeam.kernels.lanes import aligned_copy

FORMAT = 2
BUNDLED = Path(__file__).with_name("weights.npz")
SHAPES: dict[str, Any] = {"causal": network.SHAPES, "file": file_network.SHAPES}
MOST_BYTES, LARGEST_WEIGHT = 2**24, 1e4
ADVICE = "Make one with `python -m tools.training`."


class Model(NamedTuple):
    causal: network.Weights
    file: file_network.Weights


def load_model(path: Path | None = None) -> Model:
    return _bundled() if path is None else _bundled()._replace(**networks_in(path))


@functools.cache
def _bundled() -> Model:
    return Model(**networks_in(BUNDLED))


def networks_in(path: Path) -> dict[str, Any]:
    arrays = _arrays(path)
    note_input(path)
    version = arrays.pop("format", np.zeros(0))
    if version.shape or not version >= 1:
        raise InputError(f"{path} is not a post-filter model: it has no format. {ADVICE}")
    if version not in range(1, FORMAT + 1):
        raise InputError(f"{path} is in format {version:g}, and this hearbeam reads up to {FORMAT}. Upgrade it.")
    kinds = [kind for kind in SHAPES if any(name.startswith(f"{kind}.") for name in arrays)]
    wanted = {f"{kind}.{name}": shape for kind in kinds or SHAPES for name, shape in SHAPES[kind]._asdict().items()}
    for name in sorted(wanted.keys() ^ arrays.keys()):
        raise InputError(
            f"{path} is not a post-filter model: {name:.60} is {'missing' if name in wanted else 'unknown'}. {ADVICE}"
        )
    for name, values in arrays.items():
        if version == 1:
            values = arrays[name] = _from_format_1(name, values)
        if values.shape != wanted[name]:
            raise InputError(f"{path}: {name} is shaped {values.shape}, and must be {wanted[name]}. {ADVICE}")
        if not (abs(values) <= LARGEST_WEIGHT).all():
            raise InputError(f"{path}: {name} holds numbers that are huge or not finite. Its training has diverged.")
    return {
        kind: SHAPES[kind]._make(aligned_copy(arrays[f"{kind}.{name}"]) for name in SHAPES[kind]._fields)
        for kind in kinds
    }


def _from_format_1(name: str, values: np.ndarray) -> np.ndarray:
    """It had fewer inputs, and the new ones get no weight. Its network for files then gives both passes one gain."""
    match name, values.shape:
        case "causal.local", (_, 53):  # input 16 was the mixer's gate, and 18 is new
            return np.insert(values * (np.arange(53) != 16), 18, 0, axis=1)
        case "file.embed" | "file.head", (36 | 9, units):  # nine inputs for each cell
            return np.pad(values.reshape(-1, 9, units), ((0, 0), (0, FILE_FEATURES - 9), (0, 0))).reshape(-1, units)
    return values


def write_model(file: IO[bytes], networks: dict[str, Any]) -> None:
    arrays = {f"{kind}.{name}": each for kind, own in networks.items() for name, each in own._asdict().items()}
    np.savez(file, format=FORMAT, allow_pickle=False, **{name: np.asarray(each, "e") for name, each in arrays.items()})


def _arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        if not os.path.isfile(path):  # noqa: PTH113  never raises, and a pipe must not be read
            raise InputError(f"There is no post-filter model at {path}.")
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path} is far too large for a post-filter model. {ADVICE}")
            arrays = {name.removesuffix(".npy"): _numbers(archive.open(name)) for name in archive.namelist()}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read the post-filter model {path}: {error.strerror or error}.") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, TypeError, EOFError, RuntimeError, MemoryError):
        raise InputError(f"{path} is not a post-filter model, which is a .npz of plain numbers. {ADVICE}") from None
    return arrays


def _numbers(member: IO[bytes]) -> np.ndarray:
    with member:
        return np.lib.format.read_array(member, allow_pickle=False).astype(np.float64, casting="safe")
