"""What the caller's process and the sound's process say to each other."""

import contextlib
import os
import pickle
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from pydantic import Field, field_validator

from hearbeam.aliases import Floats, Samples
from hearbeam.arrays import Array, Direction
from hearbeam.audio.names import AUDIO_SUFFIXES, MEDIA_SUFFIXES
from hearbeam.documents import Table
from hearbeam.engine.settings import Interferer
from hearbeam.engine.steering.command import Command
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE

if TYPE_CHECKING:
    from hearbeam.engine.frontend.echo.status import EchoStatus, FeedbackStatus
    from hearbeam.engine.scene.sources import Talker

DEFAULT_LIMIT_DB = -3.0
LONGEST_BLOCK = 16_384
RETRY_S = 0.3


class LiveError(RuntimeError):
    """Live sound stopped for a reason other than the caller's mistake. The message says what to do."""


class Gone(LiveError):
    """A device has stopped, or cannot be opened."""


def explained(error: Exception, where: str) -> InputError | LiveError:
    """An error as the user should see it."""
    if isinstance(error, InputError | LiveError):
        return error
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return LiveError(
        f"The {where} failed with {type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno}). "
        "This is a bug in hearbeam: please report it. Another --method may get you going meanwhile."
    )


class Setup(Table):
    """What stays the same while sound runs."""

    input: int | str | Path | None = None
    output: int | str | None = None
    playback: int | str | Path | None = None
    sample_rate: int | None = Field(default=None, ge=MIN_SAMPLE_RATE, le=MAX_SAMPLE_RATE)
    block_size: int | None = Field(default=None, ge=1, le=LONGEST_BLOCK)
    limit_db: float = Field(default=DEFAULT_LIMIT_DB, ge=-60, le=0)
    duration_s: float | None = Field(default=None, gt=0, le=1e9)
    loop: bool = False
    streams: bool = False
    """Send the output to the caller every few milliseconds."""
    levels: bool = False
    """Bring speech to one level, before the volume."""
    reconnect: bool = False

    @property
    def names_playback(self) -> bool:
        return str(self.playback).lower() != "none"

    @field_validator("input", "playback")
    @classmethod
    def _file_or_device(cls, name: int | str | Path | None) -> int | str | Path | None:
        """A file becomes a `Path`. Whatever else is text names a device, or channels."""
        if isinstance(name, str) and not name.isdecimal():
            known_suffix = Path(name).suffix.lower() in AUDIO_SUFFIXES | MEDIA_SUFFIXES
            return Path(name) if known_suffix or os.path.isfile(name) else name  # noqa: PTH113
        return name


class Steering(NamedTuple):
    """What may change. The answer is `Steered`."""

    command: Command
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

    share: float = 0.0
    """Of the work, done since the last such message."""


class Sound(NamedTuple):
    """The output since the last such message, if the setup `streams` it."""

    samples: Samples


class Started(NamedTuple):
    """Sound is flowing."""

    input: str
    output: str
    outputs: int
    sample_rate: int
    latency_samples: int
    array: Array
    """That of the request, unless the input's channels say which order of Ambisonics it is, or how many there are."""
    has_playback: bool = False


class Rearranged(NamedTuple):
    """The microphones' places have been learnt or corrected."""

    array: Array
    microphones: tuple[int, ...]
    """Those that beams may use. There are none if the channels are mixed."""


class Steered(NamedTuple):
    refusal: str | None
    at: int = 0
    """How many samples there had been by then."""


class Report(NamedTuple):
    """All sound since the last report, and how things stand."""

    end: int
    """How many samples there have been in all."""
    microphones: Samples
    output: Samples
    callbacks: Floats
    """For each, when it began and ended, and how long its sound lasts, in seconds."""
    dropouts: int
    delay_s: float
    weights_age_s: float
    weights: Samples
    target: Direction
    interferers: tuple[Interferer, ...]
    talkers: tuple["Talker", ...]
    faults: dict[int, str]
    overload: str = ""
    """What to tell the user, if the input has been overloaded in the last few seconds."""
    heard: tuple[Direction, ...] = ()
    echo: "EchoStatus | None" = None
    playback: Samples | None = None
    """In stereo. Its clock may be its own, so its length can differ a little from the microphones'."""
    feedback: "FeedbackStatus | None" = None


class Absence(NamedTuple):
    """What it is waiting for, or nothing once the sound is back."""

    reason: str = ""


class Ended(NamedTuple):
    """The last message."""

    error: Exception | None


class Link:
    """Messages over a pair of pipes. Any thread may send."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming = incoming
        self._outgoing = outgoing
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
