"""Recording from a sound server's source, with each channel in its own place.

A server labels a device's channels as loudspeakers, and remixes them for any stream whose labels differ. PortAudio
cannot set those, so `parec` records, at the source's own width and with its own labels.
"""

import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from hearbeam.live.messages import LONGEST_BLOCK
from hearbeam.live.ports import Port
from hearbeam.live.server import in_english

BLOCK_S = 0.004

_running: set["Capture"] = set()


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
        self._parts: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []

    def start(self) -> None:
        words = [f"--device={self._source.name}", f"--rate={self._port.sample_rate}", f"--channels={self._width}"]
        if self._width == len(self._source.channel_map):
            words += [f"--channel-map={','.join(self._source.channel_map)}", "--no-remix"]
        words += ["--raw", "--format=float32ne", f"--latency={4 * self._width * self._frames}"]
        words += ["--client-name=hearbeam", "--property=node.dont-reconnect=true"]
        _running.add(self)
        if sys.platform != "win32":  # both programs inherit this; Ctrl-C would end them as if the device had gone
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        for command, task in (["pactl", "subscribe"], self._watch), (["parec", *words], self._read):
            process = subprocess.Popen(command, bufsize=0, stdout=subprocess.PIPE, env=in_english())
            thread = threading.Thread(target=task, args=[process.stdout], name=command[0], daemon=True)
            self._parts.append((process, thread))
            thread.start()

    def close(self) -> None:
        _running.discard(self)
        for process, thread in self._parts:
            with process:
                process.kill()
                thread.join()

    def _watch(self, events: Any) -> None:
        for line in events:
            if line.strip() == f"Event 'remove' on source #{self._source.number}".encode():
                break
        self.has_gone = True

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
        self.has_gone = True


def close_captures() -> None:
    for capture in list(_running):
        capture.close()
