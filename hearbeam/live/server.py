"""PipeWire or PulseAudio, as `pactl` shows it. Its text is read, since its JSON breaks on names that are not ASCII."""

import contextlib
import os
import re
import shutil
import subprocess
from typing import NamedTuple

from hearbeam.errors import InputError

OWN_SOURCE = "hearbeam"
OWN_FEED = "virtual-mic-feed-"
"""The start of the name of the null sink behind that source."""
PATIENCE_S = 5
USB_ORDER = ["front-left", "front-right", "front-center", "lfe", "rear-left", "rear-right", "side-left", "side-right"]
"""How a USB device numbers its channels. ALSA's `surround51` and `surround71`, which the 5.1 and 7.1 profiles open,
hand them over with 2 and 3 swapped for 4 and 5. The labels stay true."""
SURROUND_PROFILE = r'(api\.alsa\.path|device\.string|device\.profile\.name) = "[^"]*surround-?[57]1'


class Source(NamedTuple):
    number: int
    name: str
    description: str
    channel_map: tuple[str, ...]
    """The labels, in the order of the device's own channels."""
    sample_rate: int

    @property
    def is_own(self) -> bool:
        return self.name == OWN_SOURCE or self.name.startswith(OWN_FEED)

    @property
    def card(self) -> str | None:
        found = re.fullmatch(r"alsa_input\.(.+)\.[^.]+", self.name)
        return found and f"alsa_card.{found[1]}"


class Server(NamedTuple):
    name: str
    sources: list[Source]
    """Without hearbeam's own virtual microphone."""
    default_source: str
    default_sink: str


def look() -> Server | None:
    """None if there is no server, or no means to record from it."""
    with contextlib.suppress(InputError):
        if shutil.which("parec"):
            about = _fields(pactl("info"))
            listed = re.split(r"(?m)^Source #", pactl("list", "sources"))[1:]
            sources = [source for source in map(_source, listed) if source and not source.is_own]
            name = "PipeWire" if "PipeWire" in about.get("Server Name", "") else "PulseAudio"
            return Server(name, sources, about.get("Default Source", ""), about.get("Default Sink", ""))
    return None


def default_monitor() -> Source | None:
    """What carries the sound of the default output."""
    found = look()
    return found and next((each for each in found.sources if each.name == f"{found.default_sink}.monitor"), None)


def keep_recording(process: int, source: Source) -> None:
    """Move that process's recording back to this source, if it is on another.

    When the default input changes, PulseAudio takes along whatever recorded from the old one, even by name. The new
    one is often hearbeam's own virtual microphone.
    """
    with contextlib.suppress(InputError):  # the source or the server has gone
        for text in re.split(r"(?m)^Source Output #", pactl("list", "source-outputs"))[1:]:
            if f'application.process.id = "{process}"' in text and _fields(text).get("Source") != str(source.number):
                pactl("move-source-output", text.partition("\n")[0], source.name)


def _fields(text: str) -> dict[str, str]:
    return dict(re.findall(r"(?m)^\t?(\w[\w ]*): (.*)$", text))


def _source(text: str) -> Source | None:
    fields = _fields(text)
    if not (rate := re.search(r"([1-9]\d*)Hz", fields.get("Sample Specification", ""))):
        return None  # PipeWire is still setting it up
    labels = tuple(fields["Channel Map"].split(","))
    is_swapped = 'device.bus = "usb"' in text and re.search(SURROUND_PROFILE, text) and {*labels} <= {*USB_ORDER}
    if is_swapped:
        labels = tuple(sorted(labels, key=USB_ORDER.index))
    return Source(int(text.partition("\n")[0]), fields["Name"], fields["Description"], labels, int(rate[1]))


def in_english() -> dict[str, str]:
    return os.environ | {"LC_ALL": "C.UTF-8", "LANGUAGE": ""}


def pactl(*arguments: str) -> str:
    if not shutil.which("pactl"):
        raise InputError("This needs pactl. Install it: `sudo apt install pulseaudio-utils`, also for PipeWire.")
    try:
        done = subprocess.run(
            ["pactl", *arguments], stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE_S, env=in_english()
        )
    except subprocess.TimeoutExpired:
        raise InputError("The sound server does not answer. Restart PipeWire or PulseAudio.") from None
    if done.returncode:
        reason = " ".join(done.stderr.decode(errors="replace").split()[:12])
        raise InputError(f"This needs a running PipeWire or PulseAudio server. pactl says: {reason}")
    return os.fsdecode(done.stdout)
