"""A private PipeWire or PulseAudio server, with null sinks whose monitors stand in for arrays."""

import contextlib
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

SERVERS = {
    "pulseaudio": ["pulseaudio -n --exit-idle-time=-1 --use-pid-file=no -L module-native-protocol-unix"],
    "pipewire": ["pipewire", "wireplumber", "pipewire-pulse"],
}
SURROUND = "front-left,front-right,front-center,lfe,rear-left,rear-right"
RATE, WAIT_S = 16000, 30


def wait_for(condition: Callable[[], Any]) -> None:
    deadline = time.monotonic() + WAIT_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The sound server did not get there.")
        time.sleep(0.02)


class Rig:
    def __init__(self, kind: str, folder: Path, stack: contextlib.ExitStack) -> None:
        self._kind, self._folder, self._stack = kind, folder, stack
        places = "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME", "PIPEWIRE_RUNTIME_DIR"
        self.environment = dict.fromkeys(places, str(folder))
        self.environment |= {"PULSE_RUNTIME_PATH": f"{folder}/pulse", "PULSE_SERVER": f"unix:{folder}/pulse/native"}
        self.environment |= {f"DBUS_{each}_BUS_ADDRESS": f"unix:path={folder}/bus" for each in ("SESSION", "SYSTEM")}
        self.start(f"dbus-daemon --session --address=unix:path={folder}/bus")
        wait_for((folder / "bus").exists)
        self._server: list[subprocess.Popen] = []
        self.restart()

    def start(self, command: str, **pipes: Any) -> subprocess.Popen:
        environment = os.environ | self.environment
        process = subprocess.Popen(command.split(), env=environment, stderr=subprocess.DEVNULL, bufsize=0, **pipes)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def restart(self) -> None:
        for process in reversed(self._server):
            process.kill()
            process.wait()
        (socket := self._folder / "pipewire-0").unlink(missing_ok=True)
        self._server = []
        for command in SERVERS[self._kind]:
            self._server.append(self.start(command))
            if command == "pipewire":
                wait_for(socket.exists)
        wait_for(lambda: self.pactl("info"))

    def pactl(self, words: str) -> str:
        environment = os.environ | self.environment
        return subprocess.run(["pactl", *words.split()], env=environment, capture_output=True, text=True).stdout

    def plug_in(self, name: str, labels: str) -> str:
        """Return the module's number."""
        shape = f"channels={labels.count(',') + 1} channel_map={labels} rate={RATE} format=float32le"
        module = self.pactl(f"load-module module-null-sink sink_name={name} {shape}")
        wait_for(lambda: f"{name}.monitor" in self.pactl("list short sources"))
        return module.strip()

    def remap(self, name: str, master: str, labels: str, *more: str) -> None:
        """A source with some of another's channels. `more` are arguments of the module, which may hold spaces."""
        shape = f"channels={labels.count(',') + 1}", f"channel_map={labels}", f"master_channel_map={labels}"
        command = "pactl", "load-module", "module-remap-source", f"master={master}", f"source_name={name}"
        subprocess.run([*command, *shape, *more], env=os.environ | self.environment, capture_output=True, check=True)
        wait_for(lambda: name in self.pactl("list short sources"))

    def player(self, name: str, labels: str, latency_ms: int = 100) -> Any:
        """A pipe for floats."""
        shape = f"--channels={labels.count(',') + 1} --channel-map={labels} --latency-msec={latency_ms}"
        return self.start(f"pacat -d {name} --format=float32le --rate={RATE} {shape}", stdin=subprocess.PIPE).stdin

    def play(self, name: str, labels: str, sound: np.ndarray, times: int = 1) -> threading.Thread:
        pipe = self.player(name, labels)

        def feed() -> None:
            with contextlib.suppress(OSError, ValueError):
                for _ in range(times):
                    pipe.write(sound.astype("<f4").tobytes())

        (thread := threading.Thread(target=feed, daemon=True)).start()
        return thread

    def recorder(self, source: str) -> subprocess.Popen:
        """It gives mono floats."""
        command = f"parec -d {source} --format=float32le --rate={RATE} --channels=1 --latency-msec=5"
        return self.start(command, stdout=subprocess.PIPE)


def take(recorder: subprocess.Popen, seconds: float) -> np.ndarray:
    data, wanted = bytearray(), 4 * round(seconds * RATE)
    while len(data) < wanted and (piece := recorder.stdout.read(wanted - len(data))):
        data += piece
    return np.frombuffer(data, "<f4")


@contextlib.contextmanager
def server_rig(kind: str) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        yield Rig(kind, Path(folder), stack)
