"""Compiled kernels on disk: one file for each kernel and signature, with a checksum.

numba's own cache (`cache=True`) writes and reads the machine code. On its own it would miss a change to a step in
another file, run a damaged file, and fail in a folder that cannot be written. So it is only ever shown a scratch
folder. What it leaves there is packed into one file, under a name that changes with all the source that the kernel
depends on, and is unpacked for it at the next start.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import platform
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
import platformdirs

from hearbeam.atomic import replacing
from hearbeam.errors import HearbeamWarning
from hearbeam.kernels import processor

Files = dict[str, bytes]
"""The contents of a folder, by relative path."""

_DIGEST_BYTES = 32
_warned: set[Path] = set()
_redirecting = threading.RLock()


def cache_folder() -> Path:
    """Where hearbeam keeps what it can make again."""
    return Path(os.environ.get("HEARBEAM_CACHE") or platformdirs.user_cache_dir("hearbeam"))


def kernels_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels"


def store(name: str, content: bytes) -> bool:
    """Write a file whole or not at all. The first failure is warned of."""
    folder = kernels_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as draft:
            draft.write_bytes(content)
    except OSError as error:
        _warn_once(folder, error, "HEARBEAM_CACHE")
        return False
    return True


def _warn_once(folder: Path, error: OSError, variable: str) -> None:
    if folder not in _warned:
        _warned.add(folder)
        message = (
            f"Compiled kernels cannot be kept in {folder}: {error.strerror}. Every start will compile them again. "
            f"Make room there, or set {variable} to a folder that can be written."
        )
        warnings.warn(message, HearbeamWarning, stacklevel=3)


def load_or_compile(
    function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any], on_miss: Callable[[], bool]
) -> Any:
    """numba's dispatcher for a function, with this one signature.

    Args:
        function: A plain Python function.
        signature: The numba types of its arguments.
        options: For `numba.njit`.
        on_miss: Called before compiling. It returns whether it may have filled the cache, which is then read again.
    """
    digest = _digest(function, signature, options)
    name = f"{function.__module__.removeprefix('hearbeam.')}.{function.__qualname__}-{digest}"
    stored = _read(name)
    if not stored and on_miss():
        stored = _read(name)

    try:
        with _scratch_cache() as folder:
            _unpack(stored, folder)
            dispatcher = numba.njit([signature], cache=True, **options)(_renamed(function, digest))
            files = _pack(folder)
    except OSError as error:
        _warn_once(Path(tempfile.tempdir or "."), error, "TMPDIR")
        return numba.njit([signature], **options)(function)
    if files != stored:
        _write(name, files)
    return dispatcher


@contextlib.contextmanager
def _scratch_cache() -> Iterator[Path]:
    """An empty folder, which is NUMBA_CACHE_DIR for the functions that are decorated meanwhile."""
    config: Any = numba.config
    with _redirecting, tempfile.TemporaryDirectory(prefix="hearbeam-", ignore_cleanup_errors=True) as folder:
        usual = config.CACHE_DIR
        config.CACHE_DIR = folder
        try:
            yield Path(folder)
        finally:
            config.CACHE_DIR = usual


def _renamed(function: Callable[..., Any], digest: str) -> FunctionType:
    """A copy with the digest in its name, after which numba names its files.

    So nothing stale is found even if numba looks elsewhere, as NUMBA_CACHE_LOCATOR_CLASSES can make it do.
    """
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__qualname__}_{digest}"
    return copy


def _pack(folder: Path) -> Files:
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _unpack(files: Files, folder: Path) -> None:
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def _write(name: str, files: Files) -> None:
    content = pickle.dumps(files)
    store(name, hashlib.sha256(content).digest() + content)


def _read(name: str) -> Files:
    """Nothing, if the file is missing or damaged."""
    try:
        stored = (kernels_folder() / name).read_bytes()
    except OSError:
        return {}
    checksum = stored[:_DIGEST_BYTES]
    content = stored[_DIGEST_BYTES:]
    return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else {}


def _digest(function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any]) -> str:
    """Of all that the machine code depends on, and all that would make numba refuse its own files."""
    source = Path(inspect.getfile(function))
    facts = (
        _fingerprint(function.__module__),
        _fingerprint("hearbeam.kernels.compiler"),
        str(source),
        source.stat().st_mtime,
        function.__code__.co_firstlineno,
        str(signature),
        options,
        sys.version_info[:2],
        numba.__version__,
        np.__version__,
        platform.system(),
        processor.NAME,
        processor.FEATURES,
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


@functools.cache
def _fingerprint(name: str) -> str:
    """Of a module's source and constants, and of all the modules of hearbeam that it imports anything else from."""
    module = sys.modules[name]
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    if hasattr(module, "__path__"):  # a package's attributes depend on which of its modules have been imported
        return digest.hexdigest()
    values = list(vars(module).values())
    for constant in _constants(values):
        digest.update(constant)
    origins = {value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None) for value in values}
    for origin in sorted(map(str, origins - {name})):
        if origin.startswith("hearbeam."):
            digest.update(_fingerprint(origin).encode())
    return digest.hexdigest()


def _constants(values: Iterable[Any]) -> Iterator[bytes]:
    """The numbers and arrays among the values, and within their tuples. numba compiles those into a kernel."""
    for value in values:
        if isinstance(value, tuple):
            yield from _constants(value)
        elif isinstance(value, int | float | complex | np.number | np.bool_):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield repr((value.dtype, value.shape)).encode() + value.tobytes()
