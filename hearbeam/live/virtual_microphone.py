"""The enhanced voice as a microphone for other programs, on PulseAudio or PipeWire."""

import contextlib
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from hearbeam.aliases import Samples
from hearbeam.audio.pcm import ENCODINGS, encode
from hearbeam.errors import InputError
from hearbeam.live.messages import RETRY_S, LiveError
from hearbeam.live.outlet import Outlet
from hearbeam.live.server import OWN_SOURCE, pactl
from hearbeam.live.session import Session
from hearbeam.live.virtual_source import SAMPLE_RATE, VirtualSource, own_modules, unload

PIPE = "voice"
FILLING_S = 0.02
_FOLDER = re.compile(rf"{OWN_SOURCE}-(\d+)-\w+")


@contextlib.contextmanager
def virtual_microphone(session: Session) -> Iterator[None]:
    if sys.platform != "linux":
        raise InputError(
            "--virtual-mic needs PipeWire or PulseAudio, on Linux. Elsewhere, install a loopback device such as "
            "BlackHole or VB-CABLE, and name it with --output."
        )
    try:
        pactl("info")
        _remove_abandoned()
    except InputError as error:
        raise InputError(str(error).replace("This needs", "--virtual-mic needs")) from None
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=f"{OWN_SOURCE}-{os.getpid()}-"))
        source = stack.enter_context(contextlib.closing(_Source(Path(folder, PIPE), session)))

        def write(samples: Samples, _: int) -> None:
            session.outlet_delay_s = source.write(encode(samples, ENCODINGS["s16le"])) + outlet.delay_s

        outlet = Outlet(session, SAMPLE_RATE, write)
        stack.callback(outlet.close)
        yield
    if outlet.error:
        raise LiveError("The virtual microphone has gone. Check that the sound server is running, then start again.")


class _Source:
    """If the session reconnects, it gives silence while a device is away, and comes back with the server."""

    def __init__(self, path: Path, session: Session) -> None:
        self._path = path
        self._session = session
        self._channels = 1 + session.controls.settings.binaural
        self._using = threading.Lock()
        self._closed = threading.Event()
        self._source = VirtualSource(path, self._channels)
        self._keeper = threading.Thread(target=self._keep, name="hearbeam microphone", daemon=True)
        self._keeper.start()

    def write(self, data: bytes) -> float:
        """Return the delay."""
        tolerated = [BrokenPipeError] if self._session.setup.reconnect else []
        with self._using, contextlib.suppress(*tolerated):
            self._source.pipe.write(data)
        return self._source.delay_s

    def close(self) -> None:
        self._closed.set()
        self._keeper.join()
        self._source.close()

    def _keep(self) -> None:
        while self._session.setup.reconnect:
            is_broken = self._source.pipe.is_broken
            if self._closed.wait(RETRY_S if is_broken else FILLING_S):
                return
            if is_broken:
                with contextlib.suppress(InputError):
                    self._source.remove()
                    self._path.unlink(missing_ok=True)
                    renewed = VirtualSource(self._path, self._channels)
                    with self._using:
                        self._source.pipe.close()
                        self._source = renewed
            elif self._session.absence:
                gap_s = min(time.monotonic() - self._source.pipe.written_at, 2 * FILLING_S)
                self.write(bytes(2 * self._channels * round(gap_s * SAMPLE_RATE)))


def _remove_abandoned() -> None:
    """A run that was killed outright leaves its microphone and its pipe behind. The folder's name says whose."""
    folders = [*Path(tempfile.gettempdir()).glob(f"{OWN_SOURCE}-*")]
    for module, owner, folder in reversed(own_modules()):
        if _is_running(owner):
            raise InputError(
                f"Another hearbeam, process {owner}, already offers the virtual microphone. Stop it first."
            )
        unload(module)
        folders.append(Path(folder))
    for path in folders:
        if (found := _FOLDER.fullmatch(path.name)) and not _is_running(found[1]):
            with contextlib.suppress(OSError):
                if (path / PIPE).is_fifo():
                    (path / PIPE).unlink()
                path.rmdir()


def _is_running(process: str) -> bool:
    """One that has died has no command line, even before its parent has noticed."""
    with contextlib.suppress(OSError):
        return bool(Path("/proc", process, "cmdline").read_bytes())
    return False
