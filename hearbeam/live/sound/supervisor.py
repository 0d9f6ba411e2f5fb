"""The main thread of the sound's process: it starts the others, watches them and reports."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable

from hearbeam.aliases import Samples
from hearbeam.arrays import Direction
from hearbeam.engine import readings
from hearbeam.engine.warmup.spare import warm_up_echo
from hearbeam.errors import InputError
from hearbeam.live.devices import Device, Missing, is_listed
from hearbeam.live.messages import (
    RETRY_S,
    Absence,
    Gone,
    Link,
    LiveError,
    Rearranged,
    Report,
    Request,
    Sound,
    Started,
    Steered,
    Steering,
    explained,
)
from hearbeam.live.ports import Port
from hearbeam.live.sound.chain import Chain, warm_up_chain
from hearbeam.live.sound.device_thread import DeviceThread
from hearbeam.live.sound.driver import Driver
from hearbeam.live.sound.file_source import FileSource
from hearbeam.live.sound.later import Later
from hearbeam.live.sound.route import Route, route_again
from hearbeam.live.sound.watchdog import ADVICE, Watchdog
from hearbeam.stft import limiter

REPORT_EVERY_S = 0.048
SEND_EVERY_S = 0.005
POLL_S = 0.002
"""The callback wakes nobody, as that would take a lock. The worker looks for new samples, at most this often."""
SUSPICIOUS_SILENCE_S = 0.3
LONGEST_TAIL_S, HUNG_S = 0.3, 10.0


class Supervisor:
    def __init__(self, request: Request, route: Route, link: Link) -> None:
        self._setup, self._route, self._link = request.setup, route, link
        warm_up_chain(request, route.sample_rate)
        if route.cancels:
            warm_up_echo()
        self._files = [each for each in (route.source, route.playback) if isinstance(each, FileSource)]
        for file in self._files:
            file.prepare(route.sample_rate)
        self._chain = Chain(request, route.sample_rate, route.channels, route.playback, route.audible_sink)
        self._driver = Driver(route, self._chain, request.setup.block_size)
        self._errors: list[Exception] = []
        self._later = Later() if request.steerable else None
        self._reported = self._timed = self._last_sound = self._sent = self._played = 0
        self._layout = self._chain.stream.adaptation.layout
        self._sending, self._absent_s = threading.Lock(), 0.0
        self._absent_at: int | None = None
        """While a device is away, how many callbacks there had been."""

    def run(self, orders: "queue.SimpleQueue[Steering]", stop: threading.Event, devices: DeviceThread) -> None:
        """Play until the end, or until told to stop. Whatever goes wrong is raised once all sound is reported."""
        self._spawn("worker", lambda: self._work(orders))
        if self._setup.streams:
            self._spawn("sender", self._keep_sending)
        for file in self._files:
            self._spawn("file reader", file.read_ahead)
        if isinstance(source := self._route.source, Port) and source.device.on_jack:
            self._spawn("device watcher", lambda: self._watch_for_unplugging(source.device))
        try:
            while self._goes_on(stop):
                try:
                    self._play(stop, devices)
                except Gone as gone:
                    if not self._setup.reconnect:
                        raise
                    self._await_return(gone, stop, devices)
        finally:
            if self._setup.streams:
                self._send_sound()
            self._chain.limiter.volume = 0
            time.sleep(limiter.FADE_S + min(self._driver.delay_s, LONGEST_TAIL_S))

    def _goes_on(self, stop: threading.Event) -> bool:
        return self._reported < self._length() and not stop.is_set()

    def _play(self, stop: threading.Event, devices: DeviceThread) -> None:
        opening, watchdogs = devices.submit(self._driver.run), self._watchdogs()
        while self._goes_on(stop):
            stop.wait(self._driver.until_lull_s(REPORT_EVERY_S))
            self._report()
            if self._driver.error:
                raise explained(self._driver.error, "audio callback")
            if opening.done() and isinstance(error := opening.exception(), Exception):
                raise explained(error, "audio driver")
            if self._errors:
                raise self._errors.pop(0)
            self._driver.check_captures()
            for watchdog, callbacks in watchdogs:
                watchdog.check(callbacks())

    def _await_return(self, gone: Gone, stop: threading.Event, devices: DeviceThread) -> None:
        """The chain stays, with all that it has learnt. The time counts towards the duration."""
        if self._absent_at is None:
            self._link.send(Absence(str(gone).partition(f" {ADVICE}")[0]))
        try:
            devices.submit(self._driver.close).result(HUNG_S)
            self._report()
            self._absent_at = self._driver.timings.count
            while not stop.wait(RETRY_S) and self._goes_on(stop):
                self._absent_s += RETRY_S
                with contextlib.suppress(Missing):
                    self._route = devices.submit(lambda: route_again(self._route)).result(HUNG_S)
                    self._driver.reroute(self._route)
                    self._errors, self._last_sound = (
                        [each for each in self._errors if not isinstance(each, Gone)],
                        self._reported,
                    )
                    return
        except TimeoutError:
            raise LiveError(f"PortAudio hangs, so it cannot reconnect. {gone}") from None

    def _spawn(self, name: str, task: Callable[[], None]) -> None:
        def attempt() -> None:
            try:
                task()
            except Exception as error:
                self._errors.append(explained(error, name))

        threading.Thread(target=attempt, name=name, daemon=True).start()

    def _work(self, orders: "queue.SimpleQueue[Steering]") -> None:
        while True:
            try:
                steering = orders.get(timeout=self._driver.until_lull_s(POLL_S))
                change = steering.command.settings, self._chain.stream.adaptation.settings
                while self._later and not self._later.is_ready(*change, self._driver.until_lull_s(POLL_S)):
                    self._chain.catch_up()
                self._chain.steer(steering)
                self._link.send(Steered(None, self._chain.stream.ring.count))
            except queue.Empty:
                pass
            except InputError as error:
                self._link.send(Steered(str(error)))
            self._chain.catch_up()

    def _keep_sending(self) -> None:
        while True:
            time.sleep(self._driver.until_lull_s(SEND_EVERY_S))
            self._send_sound()

    def _send_sound(self) -> None:
        with self._sending:
            output = self._chain.output
            first, end = max(self._sent, output.oldest), int(min(output.count, self._length()))
            if self._timed and first < end:
                self._link.send(Sound(output.read(first, end)))
                self._sent = end

    def _watchdogs(self) -> list[tuple[Watchdog, Callable[[], int]]]:
        source, _, rate, sink, _ = self._route
        driver, block_s = self._driver, (self._setup.block_size or 0) / rate
        watched = [
            (source, lambda: driver.timings.count),
            (sink, lambda: driver.plays if driver.resampler else driver.timings.count),
        ]
        return [
            (Watchdog(port.device, REPORT_EVERY_S, block_s, callbacks()), callbacks)
            for port, callbacks in watched
            if isinstance(port, Port)
        ]

    def _watch_for_unplugging(self, device: Device) -> None:
        """JACK, and PipeWire in its guise, carry on with zeros when a device goes. Look, ever less often, if so."""
        patience_s = SUSPICIOUS_SILENCE_S
        while True:
            time.sleep(SUSPICIOUS_SILENCE_S / 2)
            silent_s = (self._reported - self._last_sound) / self._route.sample_rate
            if silent_s < SUSPICIOUS_SILENCE_S:
                patience_s = SUSPICIOUS_SILENCE_S
            elif silent_s > patience_s:
                patience_s = silent_s + min(silent_s, 10)
                if self._absent_at is None and not is_listed(device):
                    self._errors.append(Gone(f"The sound device {device} has gone. {ADVICE}"))

    def _length(self) -> float:
        """After how many samples to stop. A recording is played until the last of it has come out."""
        source, duration_s = self._route.source, self._setup.duration_s
        length = (
            max(round((duration_s - self._absent_s) * self._route.sample_rate), self._reported)
            if duration_s
            else math.inf
        )
        if isinstance(source, FileSource) and source.length is not None:
            return min(length, source.length + self._chain.stream.bank.latency)
        return length

    def _report(self) -> None:
        chain, timings, rate = self._chain, self._driver.timings, self._route.sample_rate
        stream, adaptation = chain.stream, chain.stream.adaptation
        timed = timings.count
        if not timed:
            return
        if not self._timed:
            self._link.send(self._started())
        if (layout := adaptation.layout) is not self._layout:
            self._layout = layout
            self._link.send(Rearranged(layout.array, layout.microphones))
        if self._absent_at is not None and timed > self._absent_at:
            self._absent_at = None
            self._link.send(Absence())
        end = int(min(chain.output.count, self._length()))
        first = min(max(self._reported, chain.microphones.oldest), end)
        weights = adaptation.coefficients.beams.weights  # the worker may replace these meanwhile
        report = Report(
            end,
            chain.microphones.read(first, end),
            chain.output.read(first, end),
            timings.read(max(self._timed, timings.oldest), timed),
            self._driver.dropouts,
            self._driver.delay_s + stream.bank.latency / rate,
            max(stream.ring.count - adaptation.position, 0) / rate,
            weights[min(readings.shown_beam(adaptation), len(weights) - 1)],
            readings.target(adaptation) or Direction(0.0),
            readings.interferers(adaptation),
            readings.talkers(adaptation),
            adaptation.faults,
            chain.front_end.alarms.overload,
            readings.heard(adaptation),
            chain.front_end.echo.status if chain.front_end.echo else None,
            self._new_playback(chain.output.count - first),
            chain.front_end.feedback,
        )
        if report.microphones.any():
            self._last_sound = end
        self._reported, self._timed = end, timed
        self._link.send(report)

    def _new_playback(self, microphones: int) -> Samples | None:
        """All since the last report. The first goes back as far as its so many samples of the microphones do."""
        if not self._chain.far_end:
            return None
        playback = self._chain.far_end.playback
        end = playback.count
        first = self._played if self._timed else end - microphones
        self._played = end
        return playback.stereo(first, end)

    def _started(self) -> Started:
        source, _, rate, sink, _ = self._route
        stream = self._chain.stream
        return Started(
            str(source.device if isinstance(source, Port) else self._setup.input),
            str(sink.device) if sink else "none",
            stream.outputs,
            rate,
            stream.bank.latency,
            stream.configuration.array,
            bool(self._chain.far_end),
        )
