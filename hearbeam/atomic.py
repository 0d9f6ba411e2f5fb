"""New files that appear whole or not at all, and never in the place of an input."""

import contextlib
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

from hearbeam.errors import InputError

STANDARD_STREAM = Path("-")


_read: ContextVar[set[Path]] = ContextVar("the files that this command has read")
_drafted: ContextVar[list[Path]] = ContextVar("the files that this command is writing")


@contextlib.contextmanager
def guarding_inputs() -> Iterator[None]:
    """Inside this block, no output replaces a file that has been passed to `note_input`."""
    read = _read.set(set())
    drafted = _drafted.set([])
    try:
        yield
    finally:
        _read.reset(read)
        _drafted.reset(drafted)


def note_input(*paths: Path) -> None:
    """Raises if one of them is being written, so that no work is done for an output that would be refused."""
    _read.get(set()).update(paths)
    if drafted := _drafted.get([]):
        _refuse_same(drafted, paths)


@contextlib.contextmanager
def new_file(path: Path, *, force: bool = False, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a hidden draft to write. It takes the name `path` if the block succeeds, and is removed if not.

    Args:
        force: Replace an existing file. A symbolic link stays, and the file that it points to is replaced.
        inputs: Files that are never replaced, by whatever name or link `path` reaches them.
    """
    refuse_inputs([path], inputs)
    with write_errors(path):
        final = Path(os.path.realpath(path))
        _refuse_existing(path, force)
        if not final.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {final.parent}. Create it first.")
    drafted = _drafted.get([])
    drafted.append(path)
    try:
        with contextlib.ExitStack() as stack:
            with write_errors(path):
                draft = stack.enter_context(replacing(final))
            yield draft
            with write_errors(path):
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
                refuse_inputs([path], inputs)
                _refuse_existing(path, force)
                with contextlib.suppress(OSError):
                    shutil.copymode(final, draft)
                stack.close()
    finally:
        drafted.remove(path)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield an empty, hidden draft, which replaces `path` in one step if the block succeeds and is removed if not.

    Nothing is checked, and failures are `OSError`s. That suits hearbeam's own files, such as caches. A file that the
    user named goes through `new_file`.
    """
    draft = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        draft.touch(exist_ok=False)
        yield draft
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def new_folder(folder: Path) -> Iterator[None]:
    """A folder that is made here does not stay if it stays empty."""
    with write_errors(folder):
        existed = folder.is_dir()
        folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        if not existed:
            with contextlib.suppress(OSError):
                folder.rmdir()


def write_text(path: Path, text: str, *, force: bool = False, inputs: Iterable[Path] = ()) -> None:
    """Write a `new_file` in UTF-8."""
    with new_file(path, force=force, inputs=inputs) as draft, write_errors(path):
        draft.write_text(text, encoding="utf-8")


@contextlib.contextmanager
def write_errors(name: object) -> Iterator[None]:
    """Report a full disk, a missing permission and the like as an `InputError`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror or error}.") from None


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if an output is one of the inputs, under any name."""
    _refuse_same(outputs, (*inputs, *_read.get(())))


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    """Whether it is one of the inputs, under any name."""
    return _identity(path) in _by_identity((*inputs, *_read.get(())))


def _refuse_same(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    taken = _by_identity(inputs)
    for output in outputs:
        if (identity := _identity(output)) in taken:
            raise InputError(
                f"{output} is the input {taken[identity]}, which is never overwritten. Name another output."
            )


def _by_identity(inputs: Iterable[Path]) -> dict[object, Path]:
    return {identity: path for path in inputs if (identity := _identity(path))}


def _identity(path: Path) -> tuple[int, int | str] | None:
    try:
        status = os.fstat(sys.stdin.fileno()) if path == STANDARD_STREAM else path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino or os.path.realpath(path)  # some network drives number no files


def _refuse_existing(path: Path, force: bool) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device. Name a file.")
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Pass --force to replace it.")
