"""The enhanced voice as a microphone for other programs: a pipe source in PulseAudio or PipeWire."""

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
from hearbeam.live.backlog import FreshPipe
from hearbeam.live.messages import RETRY_S, LiveError
from hearbeam.live.outlet import Outlet
from hearbeam.live.server import OWN_SOURCE, pactl
from hearbeam.live.session import Session

SAMPLE_RATE = 48000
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
        self._module, self._pipe = self._load()
        self._keeper = threading.Thread(target=self._keep, name="hearbeam microphone", daemon=True)
        self._keeper.start()

    def write(self, data: bytes) -> float:
        """Return the delay."""
        tolerated = [BrokenPipeError] if self._session.setup.reconnect else []
        with self._using, contextlib.suppress(*tolerated):
            self._pipe.write(data)
        return self._pipe.delay_s

    def close(self) -> None:
        self._closed.set()
        self._keeper.join()
        if not self._pipe.is_broken:  # or the number may be another module's by now
            _unload(self._module)
        self._pipe.close()

    def _load(self) -> tuple[str, FreshPipe]:
        quoted = re.sub(r'(["\\])', r"\\\1", str(self._path))
        options = f'file="{quoted}"', "format=s16le", f"rate={SAMPLE_RATE}", f"channels={self._channels}"
        named = f"source_name={OWN_SOURCE}", f"source_properties=device.description={OWN_SOURCE}"
        module = pactl("load-module", "module-pipe-source", *named, *options).strip()
        try:
            return module, FreshPipe(self._path, SAMPLE_RATE, 2 * self._channels)
        except OSError:
            _unload(module)
            raise InputError("The sound server cannot share a pipe with hearbeam. Run both as one user.") from None

    def _keep(self) -> None:
        while self._session.setup.reconnect and not self._closed.wait(RETRY_S if self._pipe.is_broken else FILLING_S):
            if self._pipe.is_broken:
                with contextlib.suppress(InputError):
                    self._path.unlink(missing_ok=True)
                    loaded = self._load()
                    broken = self._pipe
                    with self._using:
                        self._module, self._pipe = loaded
                        broken.close()
            elif self._session.absence:
                gap_s = min(time.monotonic() - self._pipe.written_at, 2 * FILLING_S)
                self.write(bytes(2 * self._channels * round(gap_s * SAMPLE_RATE)))


def _remove_abandoned() -> None:
    """A run that was killed outright leaves its microphone and its pipe behind. The folder's name says whose."""
    pattern = rf'(?m)^(\d+)\s+module-pipe-source\s.*source_name={OWN_SOURCE} .*file="?(.*/{_FOLDER.pattern})/{PIPE}'
    folders = [*Path(tempfile.gettempdir()).glob(f"{OWN_SOURCE}-*")]
    for module, folder, owner in re.findall(pattern, pactl("list", "short", "modules")):
        if _is_running(owner):
            raise InputError(
                f"Another hearbeam, process {owner}, already offers the virtual microphone. Stop it first."
            )
        _unload(module)
        folders.append(Path(re.sub(r"\\(.)", r"\1", folder)))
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


def _unload(module: str) -> None:
    with contextlib.suppress(InputError):  # the server has gone, and the microphone with it
        pactl("unload-module", module)
