"""Live sound as the caller's process sees it."""

import collections
import contextlib
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, Self

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.models import dimensions, spacings
from hearbeam.arrays.unknown import is_unknown
from hearbeam.audio.recording import warn
from hearbeam.calibration.set_up import SetUpCheck
from hearbeam.engine.hearing_aid import refuse_automatic_gain
from hearbeam.engine.registry import name_of
from hearbeam.engine.shape.unknown_front import refuse_directions
from hearbeam.engine.unused_options import unused_options
from hearbeam.errors import HearbeamWarning, InputError, notes
from hearbeam.jobs import python_environment
from hearbeam.live import messages
from hearbeam.live.commands import Controls
from hearbeam.live.messages import Link, LiveError, Report, Setup, Started
from hearbeam.live.recorder import Take
from hearbeam.live.status import REPORTS_KEPT, Status, measure

STOPPING_S = 1.5
REORDERED = "Some channels are swapped, and have been put right. `hearbeam calibrate` tells their order."
NOT_STARTED = "Live sound has not started. Use it inside a `with` block."


class Session:
    """Sound runs from entering the session to leaving it. In between, any thread may use it.

    Attributes:
        array: As it is taken to be now.
        started: The devices and rate, known once sound flows.
        reports: About the last second's, oldest first. The tuple is replaced whole.
        recordings: Every file written so far.
        latest_take: The recording that is being made, or else the last one.
        recording_failure: Why that one stopped, if it failed.
        on_compiling: Called if the start is going to take long: with 0, and then with each share that is done.
        on_report: Called with each report, on another thread.
        on_sound: Each is called with the output as it comes, if the setup `streams` it.
        outlet_delay_s: What the way to another program adds to the delay. It counts if there are no headphones.
        absence: A sentence, while it waits for a device.
    """

    started: Started
    _check: SetUpCheck

    def __init__(
        self,
        array: Array,
        setup: Setup,
        controls: Controls,
        *,
        record: Path | None = None,
        force: bool = False,
        steerable: bool = True,
    ) -> None:
        if is_unknown(array):
            refuse_directions(controls.settings)
        if setup.levels:
            refuse_automatic_gain(controls.settings)
        self.array = array
        self.setup = setup
        self.controls = controls
        self.reports: tuple[Report, ...] = ()
        self.recordings: list[Path] = []
        self.latest_take: Take | None = None
        self.recording_failure = ""
        self.on_compiling: Callable[[float], None] = lambda _: None
        self.on_sound: list[Callable[[Samples], None]] = []
        self.on_report: Callable[[Report], None] = lambda _: None
        self._steerable = steerable
        self.outlet_delay_s = 0.0
        self.absence = ""
        self._findings: list[str] = []
        self._microphones: tuple[int, ...] = ()
        inputs = [each for each in (setup.input, setup.playback) if isinstance(each, Path)]
        self._take = Take(record, force, inputs, has_playback=setup.names_playback) if record else None
        self._folder = (record.parent if record else Path()).absolute()
        self._steering = threading.Lock()
        self._recording = threading.RLock()
        self._ready = threading.Event()
        self._ended = threading.Event()
        self._awaited: collections.deque[queue.SimpleQueue[messages.Steered]] = collections.deque()
        self._error: Exception | None = None
        self._expecting_end = False
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        if self._process:
            raise InputError("Live sound starts only once. Make a new one.")
        log = tempfile.TemporaryFile()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hearbeam.live.sound.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=python_environment(),
        )
        assert self._process.stdout
        assert self._process.stdin
        self._link = Link(self._process.stdout, self._process.stdin)
        threading.Thread(target=self._listen, args=(self._process, log), name="hearbeam live", daemon=True).start()
        try:
            self._link.send(messages.Request(self.array, self.setup, self.controls.steering(), self._steerable))
            self._ready.wait()
            if not self.reports:
                self.wait()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, raised: object, *_: object) -> None:
        self.stop()
        if not raised:
            self.wait(0)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the sound has ended by then. If it ended badly, raise why."""
        if not self._process:
            raise InputError(NOT_STARTED)
        ended = self._ended.wait(timeout_s)
        if ended and self._error:
            error = self._error
            self._error = None
            raise error
        return ended

    def command(self, command: Mapping[str, Any]) -> None:
        """Carry out all of a command, or none of it and raise an `InputError`."""
        with self._steering:
            self._latest()  # refuses if the sound has not started
            after, steering = self.controls.changed(command)
            record = command.get("record")
            take = Take.fresh(self._folder) if record and not self._take else None
            if steering != self.controls.steering():
                at = self._steer(steering)
                self._saving(lambda take: take.turn(at, after.switches.heading_deg))
            self.controls = after
            if take or record is False:
                self._record(take)

    def status(self) -> Status:
        elapsed_s = self._latest().end / self.started.sample_rate
        settings = self.controls.settings
        switches = self.controls.switches
        take = self._take
        measured = measure(self.reports, self.setup.limit_db)
        measured["warnings"] += (*self._findings, *unused_options(settings), *filter(None, [self.absence]))
        measured["delay_ms"] += 1000 * self.outlet_delay_s * (self.started.output == "none")
        return Status(
            elapsed_s=elapsed_s,
            method=name_of(settings.method),
            bypass=switches.bypass,
            gain_db=switches.gain_db,
            recording=take.paths[0] if take else None,
            **measured,
        )

    def _latest(self) -> Report:
        if not self.reports:
            raise InputError(NOT_STARTED)
        return self.reports[-1]

    def _steer(self, steering: messages.Steering) -> int:
        answers: queue.SimpleQueue[messages.Steered] = queue.SimpleQueue()
        self._awaited.append(answers)
        self._link.send(steering)
        while not self._ended.is_set():
            with contextlib.suppress(queue.Empty):
                refusal, at = answers.get(timeout=0.1)
                if refusal:
                    raise InputError(refusal)
                return at
        raise InputError("The sound has ended, so there is nothing to change.")

    def _record(self, take: Take | None) -> None:
        with self._recording:
            if self._take and self._take is not take:
                self._take.close()
            self._take = None
            if take and not self._expecting_end:
                take.begin(self.array, self.started, self.controls.switches.heading_deg, self.recordings.append)
                self._take = self.latest_take = take
                self.recording_failure = ""
                self.recordings += take.paths

    def stop(self) -> None:
        assert self._process
        self._expecting_end = True
        try:
            self._link.send(messages.Stop())
            self._ended.wait(STOPPING_S)
        finally:
            self._process.kill()
            self._ended.wait(STOPPING_S)

    def _listen(self, process: "subprocess.Popen[bytes]", log: IO[bytes]) -> None:
        """Take in all that the sound's process says, and clear up after it."""
        try:
            for message in self._link.receive():
                self._handle(message)
            if not self._expecting_end:
                log.seek(max(log.seek(0, os.SEEK_END) - 400, 0))
                last_words = " ".join(log.read().decode(errors="replace").split()) or "nothing"
                raise LiveError(
                    f"The audio process died with status {process.wait()}, saying: {last_words}. "
                    "Check the device and the sound server, then start again."
                )
        except Exception as error:
            self._error = messages.explained(error, "listener")
        finally:
            self._expecting_end = True
            self._record(None)
            process.kill()
            process.wait()
            self._link.close()
            log.close()
            self._ended.set()
            self._ready.set()

    def _handle(self, message: object) -> None:
        match message:
            case Report():
                self._saving(lambda take: take.write(message))
                self._check.add(message.microphones)
                self.reports = (*self.reports[1 - REPORTS_KEPT :], message)
                self.on_report(message)
                self._ready.set()
            case messages.Steered():
                self._awaited.popleft().put(message)
            case Started():
                self.started = message
                self.array = message.array
                self._check = SetUpCheck(self.array, message.sample_rate, self._findings.append)
                self.absence = ""
                self._record(self._take)
            case messages.Rearranged(array, microphones):
                self.array = array
                if is_unknown(self.started.array) and microphones != self._microphones:
                    notes.info(_shape_in_words(array, microphones))
                self._microphones = microphones
                if not is_unknown(self.started.array):
                    self._findings.append(REORDERED)
            case messages.Ended(error):
                self._error = error or self._error
                self._expecting_end = True
            case messages.Absence(reason):
                self.absence = reason and f"{reason} Waiting for it."
                notes.warning(self.absence or "The sound is back.")
            case messages.Compiling(share):
                self.on_compiling(share)
            case messages.Sound(samples):
                for take in self.on_sound:
                    take(samples)
            case HearbeamWarning():
                warn(str(message))

    def _saving(self, step: Callable[[Take], None]) -> None:
        """A full disk ends the recording and is an error in the end, but the listener keeps their sound."""
        with self._recording:
            try:
                if self._take:
                    step(self._take)
            except InputError as error:
                self._record(None)
                self.recording_failure = f"{error} The recording stops there. Free some space, or record elsewhere."
                self._error = LiveError(self.recording_failure)
                warn(self.recording_failure)


def _shape_in_words(array: Array, microphones: tuple[int, ...]) -> str:
    if not microphones:
        return "The channels are not all of one array, so they are mixed."
    positions_m = array.positions_m[list(microphones)]
    shape = "a line" if dimensions(positions_m) == 1 else "a flat array"
    channels = [array.channels[microphone] for microphone in microphones]
    return f"Channels {channels} sound like {shape}, about {100 * spacings(positions_m).max():.0f} cm wide."
