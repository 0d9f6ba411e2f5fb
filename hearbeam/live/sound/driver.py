"""The callbacks, and the streams or the timer that call them."""

import itertools
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.live.devices import portaudio
from hearbeam.live.messages import Gone
from hearbeam.live.ports import Port, extra_settings, share_a_clock
from hearbeam.live.sound.capture import Capture
from hearbeam.live.sound.chain import Chain
from hearbeam.live.sound.drift_resampler import DriftResampler
from hearbeam.live.sound.file_source import FileSource
from hearbeam.live.sound.priority import urgent
from hearbeam.live.sound.ring import Ring
from hearbeam.live.sound.route import Route
from hearbeam.live.sound.watchdog import ADVICE

TIMER_BLOCK_S = 0.004
LONGEST_BELIEVABLE_DELAY_S = 10
CONNECTING_S = 0.1
"""JACK starts a stream before it connects its ports, one by one. A silent one is waited for so long."""
LONGEST_WAIT_FOR_LULL_S = 0.008


class Driver:
    """Runs a chain along a route. Its callbacks take no lock, do no I/O and wait for nobody.

    Attributes:
        timings: For each block, when its callback began and ended, and how long its sound lasts, in seconds.
        plays: How often an output that has its own clock has asked for sound.
        error: What a callback raised.
    """

    def __init__(self, route: Route, chain: Chain, block_size: int | None) -> None:
        self.timings = Ring(route.sample_rate, 3, float)
        self.plays = 0
        self.error: Exception | None = None
        self._chain = chain
        self._block_size = block_size
        self._file = route.source if isinstance(route.source, FileSource) else None
        self._streams: list[Any] = []
        self._timing = np.zeros((1, 3))
        self._flagged = 0
        self._duplex_delay_s = 0.0
        self.resampler: DriftResampler | None = None
        self.reroute(route)

    def reroute(self, route: Route) -> None:
        """While no stream is open."""
        source = route.source
        rate = route.sample_rate
        sink = route.sink
        chain = self._chain
        self._route = route
        self._flagged += self.resampler.dropouts if self.resampler else 0
        self._connecting = CONNECTING_S * rate * (isinstance(source, Port) and source.device.on_jack)
        if sink and (sink.sample_rate != rate or (isinstance(source, Port) and not share_a_clock(source, sink))):
            self.resampler = DriftResampler(rate, sink.sample_rate, sink.channels, chain.limiter.limit)

    @property
    def dropouts(self) -> int:
        return self._flagged + sum(part.dropouts for part in (self.resampler, self._file) if part)

    @property
    def delay_s(self) -> float:
        """What buffers and devices add to the engine's delay, as far as PortAudio knows."""
        streams = self._streams[isinstance(self._route.playback, Port) :]
        claimed = [self._duplex_delay_s] if self._duplex_delay_s else [stream.latency for stream in streams]
        devices = sum(delay for delay in np.ravel(claimed) if 0 < delay < LONGEST_BELIEVABLE_DELAY_S)
        return max(float(devices), self._timing.item(2)) + (self.resampler.delay_s if self.resampler else 0)

    def until_lull_s(self, at_least_s: float) -> float:
        """How long another thread should sleep to wake soon after a callback, when it cannot hold up the next."""
        began, _, block_s = self._timing[0].tolist()
        early_s = began + block_s / 4 - time.perf_counter() - at_least_s
        return at_least_s + (min(early_s % block_s, LONGEST_WAIT_FOR_LULL_S) if block_s else 0)

    def run(self) -> None:
        """Start the streams, which may hang if a device is dead. Where no device sets the pace, start a timer."""
        source = self._route.source
        sink = self._route.sink
        playback = self._route.playback
        direct = sink and not self.resampler
        if isinstance(playback, Port):
            self._open("InputStream", [playback], self._capture_playback)
        if isinstance(source, Port) and sink and direct:
            self._open("Stream", [source, sink], self._process)
        elif isinstance(source, Port):
            self._open("InputStream", [source], lambda heard, *rest: self._process(heard, None, *rest))
        elif sink and direct:
            self._open("OutputStream", [sink], lambda out, *rest: self._process(None, out, *rest))
        if sink and self.resampler:  # after the capture: the ReSpeaker 6-mic HAT mixes up its channels otherwise
            self._open("OutputStream", [sink], self._play)
        if not (direct or isinstance(source, Port)):
            threading.Thread(target=self._keep_time, name="timer", daemon=True).start()

    def check_captures(self) -> None:
        for stream in self._streams:
            if isinstance(stream, Capture) and stream.has_gone:
                raise Gone(f"The sound device {stream.device} has gone. {ADVICE}")

    def close(self) -> None:
        """This too may hang."""
        streams = self._streams
        self._streams = []
        for stream in streams:
            stream.close()

    def _open(self, kind: str, ports: list[Port], callback: Callable[..., None]) -> None:
        if ports[0].device.source:
            self._streams.append(capture := Capture(ports[0], self._block_size, urgent(callback)))
            capture.start()
            return
        sounddevice = portaudio()
        settings = tuple(map(extra_settings, ports))
        numbers = [port.device.number for port in ports]
        channels = [port.width or port.channels for port in ports]
        try:
            stream = getattr(sounddevice, kind)(
                samplerate=ports[0].sample_rate,
                blocksize=self._block_size or 0,
                device=numbers if len(ports) > 1 else numbers[0],
                channels=channels if len(ports) > 1 else channels[0],
                dtype="float32",
                latency="low",
                callback=urgent(callback),
                extra_settings=settings if len(ports) > 1 else settings[0],
            )
            self._streams.append(stream)
            stream.start()
        except sounddevice.PortAudioError as error:
            raise Gone(
                f"Cannot open {' and '.join(dict.fromkeys(str(port.device) for port in ports))}: {error.args[0]}. "
                "Close other programs that use it, try another --block-size, or see `hearbeam devices`."
            ) from None

    def _keep_time(self) -> None:
        rate = self._route.sample_rate
        frames = self._block_size or round(TIMER_BLOCK_S * rate)
        began = time.monotonic()
        for number in itertools.count(1):
            time.sleep(max(began + number * frames / rate - time.monotonic(), 0))
            self._process(None, None, frames, None, False)

    def _process(self, heard: Any, out: Samples | None, frames: int, clock: Any, flags: Any) -> None:
        began = time.perf_counter()
        if self._connecting > 0 and not heard.any(axis=0).all():
            self._connecting -= frames
            if out is not None:
                out.fill(0)
            return
        self._connecting = 0
        try:
            sound = self._chain.process(self._file.take(frames) if self._file else heard)
            if out is not None:
                out[:] = sound
                self._loop_back(sound)
                if heard is not None:
                    self._duplex_delay_s = clock.outputBufferDacTime - clock.inputBufferAdcTime
            elif self.resampler:
                self.resampler.push(sound, began)
        except Exception as error:
            self._fail(error, out)
        self._flagged += bool(flags)
        self._timing[0] = began, time.perf_counter(), frames / self._route.sample_rate
        self.timings.write(self._timing)

    def _play(self, out: Samples, frames: int, clock: Any, flags: Any) -> None:
        assert self.resampler
        try:
            self.resampler.pull(out, time.perf_counter())
            self._loop_back(out)
        except Exception as error:
            self._fail(error, out)
        self._flagged += bool(flags)
        self.plays += 1

    def _loop_back(self, played: Samples) -> None:
        """After any resampling, so that the feedback's path stays still while the resampler follows the drift."""
        if self._chain.loopback:
            self._chain.loopback.capture(played)

    def _capture_playback(self, played: Samples, *_: Any) -> None:
        assert self._chain.far_end
        try:
            self._chain.far_end.capture(played)
        except Exception as error:
            self._fail(error, None)

    def _fail(self, error: Exception, out: Samples | None) -> None:
        """Left to sounddevice, an exception would be printed and forgotten, and `out` played uninitialised."""
        self.error = self.error or error
        if out is not None:
            out.fill(0)
