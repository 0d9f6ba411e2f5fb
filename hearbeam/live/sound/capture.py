"""Recording from a sound server's source, with each channel in its own place.

A server labels a device's channels as loudspeakers, and remixes them for any stream whose labels differ. PortAudio
cannot set those, so `parec` records, at the source's own width and with its own labels.
"""

import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from hearbeam.live.messages import LONGEST_BLOCK
from hearbeam.live.ports import Port
from hearbeam.live.server import default_monitor, in_english, keep_recording

BLOCK_S = 0.004

_running: set["Capture"] = set()


class _Program:
    """A program, and a thread that reads its output."""

    def __init__(self, command: list[str], read: Callable[[Any], None]) -> None:
        self._process = subprocess.Popen(command, bufsize=0, stdout=subprocess.PIPE, env=in_english())
        self.pid = self._process.pid
        self._thread = threading.Thread(target=read, args=[self._process.stdout], name=command[0], daemon=True)
        self._thread.start()

    def close(self) -> None:
        with self._process:
            self._process.kill()
            self._thread.join()


class Capture:
    """Stands in for one of sounddevice's input streams.

    Attributes:
        latency: The usual length of a block, in seconds.
        has_gone: The source or the server has. PulseAudio would carry on with another source, so that is watched for.
    """

    def __init__(self, port: Port, block_size: int | None, callback: Callable[..., None]) -> None:
        assert port.device.source
        self.device = port.device
        self.latency = BLOCK_S
        self.has_gone = False
        self._port = port
        self._source = port.device.source
        self._callback = callback
        self._width = port.width or port.channels
        self._frames = block_size or round(BLOCK_S * port.sample_rate)
        self._recorder: _Program | None = None
        self._watcher: _Program | None = None

    def start(self) -> None:
        _running.add(self)
        if sys.platform != "win32":  # both programs inherit this; Ctrl-C would end them as if the device had gone
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        self._watcher = _Program(["pactl", "subscribe"], self._watch)  # first, so that it misses no change
        self._recorder = self._record()

    def close(self) -> None:
        _running.discard(self)
        for program in self._watcher, self._recorder:
            if program:
                program.close()

    def _record(self) -> _Program:
        words = [f"--device={self._source.name}", f"--rate={self._port.sample_rate}", f"--channels={self._width}"]
        if self._width == len(self._source.channel_map):
            words += [f"--channel-map={','.join(self._source.channel_map)}", "--no-remix"]
        words += ["--raw", "--format=float32ne", f"--latency={4 * self._width * self._frames}"]
        words += ["--client-name=hearbeam", "--property=node.dont-reconnect=true"]
        return _Program(["parec", *words], self._read)

    def _watch(self, events: Any) -> None:
        for line in events:
            if self._port.follows_default:
                if re.match(rb"Event '(change' on server|new' on source )", line):
                    self._follow_default()
            elif line.strip() == f"Event 'remove' on source #{self._source.number}".encode():
                break
            if self._recorder and line.startswith(b"Event 'change' on server"):
                keep_recording(self._recorder.pid, self._source)
        self.has_gone = True

    def _follow_default(self) -> None:
        source = default_monitor()
        if self._recorder and source and source.number != self._source.number:
            self._recorder.close()
            self._source = source
            self._recorder = self._record()

    def _read(self, sound: Any) -> None:
        block = np.zeros((LONGEST_BLOCK // 4, self._width), np.float32)
        held = 0
        octets = block.view(np.uint8).ravel()
        while (count := sound.readinto(octets[held:])) and not self.has_gone:
            frames, held = divmod(end := held + count, block[0].nbytes)
            if frames:
                self._callback(block[:frames], frames, None, False)
                self.latency += 0.05 * (frames / self._port.sample_rate - self.latency)
            octets[:held] = octets[end - held : end]
        if not self._port.follows_default:  # whose output may only have given way to another
            self.has_gone = True


def close_captures() -> None:
    for capture in list(_running):
        capture.close()
