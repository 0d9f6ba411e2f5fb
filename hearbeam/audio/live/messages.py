"""What the caller's process and the sound's process say to each other."""

import contextlib
import os
import pickle
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from pydantic import Field

from hearbeam.arrays import Array, Direction
from hearbeam.audio.live.ring import Samples
from hearbeam.documents import Table
from hearbeam.engine.settings import Interferer, Settings


class LiveError(RuntimeError):
    """Live sound stopped for a reason other than the caller's mistake. The message says what to do."""


class Setup(Table):
    """What stays the same while sound runs."""

    input: int | str | Path | None = None
    output: int | str | None = None
    sample_rate: int | None = Field(default=None, ge=8_000, le=96_000)
    block_size: int | None = Field(default=None, ge=1, le=16_384)
    limit_db: float = Field(default=-3.0, ge=-60, le=0)
    duration_s: float | None = Field(default=None, gt=0, le=1e9)
    loop: bool = False

    @property
    def file(self) -> Path | None:
        """The input, if it is a recording and not a device."""
        if isinstance(self.input, str):
            return Path(self.input) if not self.input.isdecimal() and os.path.isfile(self.input) else None  # noqa: PTH113
        return self.input if isinstance(self.input, Path) else None


class Steering(NamedTuple):
    """What may change. The answer is `Steered`."""

    settings: Settings
    gain_db: float


class Request(NamedTuple):
    """The first message. The answer is `Started`, then a stream of reports."""

    array: Array
    setup: Setup
    steering: Steering
    steerable: bool
    """Other settings may follow, so get every method ready, and track the talkers that one might choose."""


class Stop(NamedTuple):
    """Fade out and end."""


class Compiling(NamedTuple):
    """The start will take long, this once."""


class Started(NamedTuple):
    input: str
    output: str
    sample_rate: int
    latency_samples: int


class Steered(NamedTuple):
    refusal: str | None


class Report(NamedTuple):
    """All sound since the last report, and how things stand."""

    end: int
    """How many samples there have been in all."""
    microphones: Samples
    output: Samples
    callbacks: Samples
    """For each, the seconds it took and the seconds of sound it made."""
    dropouts: int
    delay_s: float
    weights_age_s: float
    weights: Samples
    target: Direction
    interferers: tuple[Interferer, ...]
    talkers: tuple[Any, ...]
    faults: dict[int, str]


class Ended(NamedTuple):
    error: Exception | None


class Link:
    """Messages over a pair of pipes. Any thread may send."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending = threading.Lock()

    def send(self, message: object) -> None:
        """Send a message, unless the other side has gone: whoever is receiving will notice that."""
        with self._sending, contextlib.suppress(OSError, ValueError):
            self._outgoing.write(pickle.dumps(message))
            self._outgoing.flush()

    def receive(self) -> Iterator[Any]:
        """Each message, until the other side has gone."""
        while True:
            try:
                yield pickle.load(self._incoming)
            except (EOFError, pickle.UnpicklingError):
                return

    def close(self) -> None:
        for pipe in (self._incoming, self._outgoing):
            with contextlib.suppress(OSError):
                pipe.close()
