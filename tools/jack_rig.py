"""A real sound device without a sound card: a private JACK server with its dummy backend, and one client.

PortAudio lists the client as a device named "rig". It plays a signal in a loop from the moment it is connected, and
keeps what comes back. The round trip takes exactly one period.
"""

import contextlib
import fcntl
import os
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

# JACK has room for eight names, and a killed server keeps its place. So each checkout reuses its own.
NAME = f"hearbeam-{zlib.crc32(bytes(Path(__file__).resolve())):08x}"
KEPT_S = 60
WAIT_S = 30


class Rig:
    def __init__(self, environment: dict[str, str], server: subprocess.Popen, folder: Path) -> None:
        self.environment, self.server, self._folder = environment, server, folder
        self._client: subprocess.Popen | None = None

    def plug_in(self, signal: np.ndarray) -> None:
        """Offer a device that plays this signal, (samples, channels)."""
        np.save(self._folder / "played.npy", signal.astype(np.float32))
        self._client = subprocess.Popen(
            [sys.executable, __file__, self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | self.environment,
        )
        if not self._client.stdout.readline():
            raise RuntimeError("The JACK server did not start.")

    def unplug(self) -> np.ndarray | None:
        """Remove the device, and return the first minute that it heard, (samples, 2), in step with what it played."""
        if self._client:
            with self._client as client, contextlib.suppress(subprocess.TimeoutExpired):
                self._client = None
                try:
                    client.communicate(timeout=WAIT_S if self.server.poll() is None else 0)
                finally:
                    client.kill()
        return np.load(heard) if (heard := self._folder / "heard.npy").exists() else None


@contextlib.contextmanager
def jack_rig(sample_rate: int, period: int, *, patient: bool = True, suffix: str = "") -> Iterator[Rig]:
    """A `patient` server waits for late clients, so that no sample is lost however busy the computer is."""
    name = NAME + suffix
    environment = {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1", "JACK_NO_AUDIO_RESERVATION": "1"}
    waiting = ["-S", "-t", "2000"] if patient else []
    command = ["jackd", "-n", name, "-T", "--no-realtime", *waiting, "-d", "dummy", f"-r{sample_rate}", f"-p{period}"]
    with Path(tempfile.gettempdir(), f"{name}.lock").open("w") as lock, tempfile.TemporaryDirectory() as folder:
        fcntl.flock(lock, fcntl.LOCK_EX)
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment) as server:
            rig = Rig(environment, server, Path(folder))
            try:
                yield rig
            finally:
                rig.unplug()
                server.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    server.wait(WAIT_S)
                server.kill()


def _be_the_device(folder: Path) -> None:
    import jack

    jack.set_error_function(lambda _: None)
    deadline = time.monotonic() + WAIT_S
    while True:
        try:
            client = jack.Client("rig", no_start_server=True)
            break
        except jack.JackOpenError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)
    signal = np.load(folder / "played.npy")
    looped = np.concatenate([signal, signal[: client.blocksize]]).T.copy()
    microphones = [client.outports.register(f"microphone{number}") for number in range(len(looped))]
    ears = [client.inports.register(side) for side in ("left", "right")]
    heard, count = np.zeros((KEPT_S * client.samplerate, 2), np.float32), 0

    @client.set_process_callback
    def process(frames: int) -> None:
        nonlocal count
        start = count % len(signal)
        for port, samples in zip(microphones, looped, strict=True):
            port.get_array()[:] = samples[start : start + frames]
        if count + frames <= len(heard):
            for side, port in enumerate(ears):
                heard[count : count + frames, side] = port.get_array()
        if count or microphones[0].number_of_connections or ears[0].number_of_connections:
            count += frames

    client.activate()
    print("ready", flush=True)
    sys.stdin.read()
    np.save(folder / "heard.npy", heard[:count])
    client.deactivate()
    client.close()


if __name__ == "__main__":
    _be_the_device(Path(sys.argv[1]))
