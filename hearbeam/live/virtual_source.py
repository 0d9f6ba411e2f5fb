"""A source on a sound server that gives out what is written to a named pipe."""

import contextlib
import os
import re
import subprocess
from pathlib import Path

from hearbeam.errors import InputError
from hearbeam.live.backlog import FreshPipe
from hearbeam.live.server import OWN_FEED, OWN_SOURCE, look, pactl

SAMPLE_RATE = 48000
FEED_LATENCY_MS = 10
FEED_CHANNELS = "top-rear-left", "top-rear-right"
"""If the feed is the only output, the desktop plays into it. That goes to its front channels, which nobody hears."""


class VirtualSource:
    """On PulseAudio it is a pipe source. PipeWire's holds 170 ms from version 0.3.80 on, so there `pacat` plays the
    pipe into a null sink, the feed, whose monitor is remapped as the source.

    Attributes:
        pipe: It takes 16-bit samples.
    """

    def __init__(self, path: Path, channels: int) -> None:
        self._player: subprocess.Popen[bytes] | None = None
        self._shape = f"rate={SAMPLE_RATE}", f"channels={channels}"
        self._names = f"source_name={OWN_SOURCE}", f"source_properties=device.description={OWN_SOURCE}"
        with contextlib.ExitStack() as undo:
            undo.callback(self.remove)
            load = self._load_feed if (server := look()) and server.name == "PipeWire" else self._load_pipe_source
            self.pipe = load(path, channels)
            undo.pop_all()

    @property
    def delay_s(self) -> float:
        return self.pipe.delay_s + FEED_LATENCY_MS / 1000 * bool(self._player)

    def close(self) -> None:
        self.remove()
        self.pipe.close()

    def remove(self) -> None:
        """From the server. It is asked which modules are ours, since after a restart their numbers would be others'."""
        if self._player:
            self._player.kill()
            self._player.wait()
        for module, owner, _ in reversed(own_modules()):
            if owner == str(os.getpid()):
                unload(module)

    def _load_pipe_source(self, path: Path, channels: int) -> FreshPipe:
        quoted = re.sub(r'(["\\])', r"\\\1", str(path))
        pactl("load-module", "module-pipe-source", *self._names, f'file="{quoted}"', "format=s16le", *self._shape)
        try:
            return FreshPipe(path, SAMPLE_RATE, 2 * channels)
        except OSError:
            raise InputError("The sound server cannot share a pipe with hearbeam. Run both as one user.") from None

    def _load_feed(self, path: Path, channels: int) -> FreshPipe:
        feed = f"{OWN_FEED}{os.getpid()}"
        used = ",".join(FEED_CHANNELS[:channels])
        layout = f"channels={2 + channels}", f"channel_map=front-left,front-right,{used}"
        properties = f"sink_properties='device.description={OWN_SOURCE}-internal priority.session=-1'"
        pactl("load-module", "module-null-sink", f"sink_name={feed}", f"rate={SAMPLE_RATE}", *layout, properties)
        heard = f"channel_map={'mono' if channels == 1 else 'front-left,front-right'}"
        master = f"master={feed}.monitor", f"master_channel_map={used}", "remix=no"
        pactl("load-module", "module-remap-source", *self._names, *master, *self._shape, heard)

        os.mkfifo(path)
        options = f"--device={feed}", f"--channel-map={used}", f"--latency-msec={FEED_LATENCY_MS}", "--format=s16le"
        command = ["pacat", "--raw", *options, *(f"--{each}" for each in self._shape), f"--client-name={feed}-in"]
        with path.open("r+b", buffering=0), path.open("rb") as sound:  # each end of a pipe waits for the other
            self._player = subprocess.Popen(
                [*command, "--property=node.dont-reconnect=true"],  # or it could end up on the loudspeakers
                stdin=sound,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C would end it as if the server had gone
            )
            return FreshPipe(path, SAMPLE_RATE, 2 * channels)


def own_modules() -> list[tuple[str, str, str]]:
    """Those of any hearbeam's virtual source: each one's number, the process that loaded it, and any folder."""
    try:
        listed = pactl("list", "short", "modules")
    except InputError:
        return []
    pipes = re.findall(rf'(?m)^(\d+)\s+module-pipe-source\s.*file="?(.*/{OWN_SOURCE}-(\d+)-\w+)/', listed)
    feeds = re.findall(rf"(?m)^(\d+)\s+module-(?:null-sink|remap-source)\s.*={OWN_FEED}(\d+)", listed)
    return [(module, owner, re.sub(r"\\(.)", r"\1", folder)) for module, folder, owner in pipes] + [
        (module, owner, "") for module, owner in feeds
    ]


def unload(module: str) -> None:
    with contextlib.suppress(InputError):  # the server has gone, and the module with it
        pactl("unload-module", module)
