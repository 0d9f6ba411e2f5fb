"""Finding sound devices: PortAudio's, and a sound server's sources."""

import contextlib
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from types import ModuleType
from typing import Literal, NamedTuple, TypeVar

from hearbeam.audio.recording import warn
from hearbeam.errors import InputError
from hearbeam.live import server

WASAPI = "Windows WASAPI"
QUICKEST_FIRST = (WASAPI, "ASIO", "Windows WDM-KS", "JACK Audio Connection Kit", "Core Audio", "ALSA", "OSS")
"""The systems that add little delay. MME and DirectSound add much."""
MME_NAME_LENGTH = 31
PLUG_INS = "default", "pulse", "pipewire"
"""ALSA's ways to a sound server's default source."""

LOOK_EVERY_S = 0.9
"""How often a device that has not come yet is looked for. Each look restarts PortAudio."""

Found = TypeVar("Found")
Kind = Literal["input", "output"]


class Missing(InputError):
    """No such device is there just now."""


class Device(NamedTuple):
    number: int
    name: str
    system: str
    inputs: int
    outputs: int
    sample_rate: int
    source: server.Source | None = None
    """If it is a sound server's."""

    def __str__(self) -> str:
        return f"'{self.name}' ({self.system})"

    def channels(self, kind: Kind) -> int:
        return self.inputs if kind == "input" else self.outputs

    @property
    def is_plug_in(self) -> bool:
        return self.system == "ALSA" and self.name in PLUG_INS

    @property
    def words(self) -> str:
        """All that it can be named by."""
        return f"{self} {self.source.description if self.source else ''}".lower()

    @property
    def profile_advice(self) -> str:
        """For a server's card that offers too few channels, as a ReSpeaker does at first. It is empty for any other."""
        if not (self.source and self.source.card):
            return ""
        profile = "pro-audio" if self.system == "PipeWire" else "input:multichannel-input"
        return f"Its profile may hide the rest. Run: pactl set-card-profile {shlex.quote(self.source.card)} {profile}"

    @property
    def identity(self) -> tuple[str, str]:
        """What stays the same when it is plugged in again."""
        return re.sub(r"\(hw:\d+", "(hw:", self.name), self.system

    @property
    def on_jack(self) -> bool:
        return self.system.startswith("JACK")

    @property
    def is_one_card(self) -> bool:
        """Whether it may be opened for both directions in one stream.

        An ALSA plug-in, such as "default", can join two cards. Seeed's voice cards must start to capture before they
        play, and one stream would do the opposite.
        """
        return self.system != "ALSA" or ("(hw:" in self.name and "voicecard" not in self.name)


def portaudio() -> ModuleType:
    """The sounddevice module. Only live sound needs it, and it lists the devices once, when first imported."""
    try:
        import sounddevice
    except OSError:
        raise InputError(
            "Live sound needs the PortAudio library, which was not found. Install it: `sudo apt install libportaudio2` "
            "on Debian or Ubuntu, `sudo dnf install portaudio` on Fedora."
        ) from None
    except Exception as error:
        raise InputError(f"PortAudio could not start: {error}. Check that the sound server is running.") from None
    return sounddevice


def release_devices() -> None:
    """Close all streams and take leave of the sound server, as an ordinary exit would. It hangs if that is dead."""
    if sounddevice := sys.modules.get("sounddevice"):
        sounddevice._terminate()


def look_afresh() -> None:
    """PortAudio lists the devices only when it starts. No stream may be open."""
    if portaudio()._initialized:
        release_devices()
    try:
        portaudio()._initialize()
    except portaudio().PortAudioError as error:
        raise Missing(f"PortAudio could not start: {error}.") from None


def wait_for_device(find: Callable[[], Found], announce: Callable[[Missing], None]) -> Found:
    """Call `find` until it stops raising `Missing`. The first such error is announced. No stream may be open."""
    try:
        return find()
    except Missing as missing:
        announce(missing)
    while True:
        time.sleep(LOOK_EVERY_S)
        with contextlib.suppress(Missing):
            look_afresh()
            return find()


def list_devices() -> list[Device]:
    """PortAudio's, and then the sound server's sources."""
    return (own := portaudio_devices()) + server_sources(server.look(), len(own))


def server_sources(found: server.Server | None, first: int = 0) -> list[Device]:
    return (
        [
            Device(number, source.name, found.name, len(source.channel_map), 0, source.sample_rate, source)
            for number, source in enumerate(found.sources, first)
        ]
        if found
        else []
    )


def portaudio_devices() -> list[Device]:
    systems = portaudio().query_hostapis()
    return [
        Device(
            found["index"],
            found["name"],
            systems[found["hostapi"]]["name"],
            found["max_input_channels"],
            found["max_output_channels"],
            round(found["default_samplerate"]),
        )
        for found in portaudio().query_devices()
    ]


def default_number(kind: Kind) -> int:
    """On Windows, PortAudio's own default is MME's, which adds 90 ms each way. WASAPI's is the same device."""
    wasapi = [system[f"default_{kind}_device"] for system in portaudio().query_hostapis() if system["name"] == WASAPI]
    return wasapi[0] if wasapi and wasapi[0] >= 0 else portaudio().default.device[kind]


def find_device(wanted: int | str | None, kind: Kind) -> Device:
    """The device with this number or with these words in its name and system, or else the default one."""
    devices = [device for device in list_devices() if device.channels(kind)]
    if wanted is None:
        wanted = default_number(kind)
        if wanted < 0:
            instead = "play a recording with --input FILE" if kind == "input" else "use --output none"
            raise Missing(f"There is no default {kind} device. {_choices(devices, kind)} Or {instead}.")
    if str(wanted).lower() == server.OWN_SOURCE and kind == "input":
        raise InputError(f"hearbeam cannot listen to its own virtual microphone. {_choices(devices, kind)}")
    matches = _matching(devices, str(wanted).strip().lower())
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"Several {kind} devices match '{wanted}'. {_choices(matches, kind)}")
    raise Missing(f"No {'file or ' * (kind == 'input')}{kind} device matches '{wanted}'. {_choices(devices, kind)}")


def find_input(wanted: int | str | None, fits: Callable[[Device], bool]) -> Device:
    """A plug-in stands for the server's default source. If that is hearbeam's own, it is the one other that `fits`."""
    found = server.look()
    for device in server_sources(found):
        if device.name == wanted:
            return device
    if not found or wanted not in PLUG_INS:
        try:
            if not (device := find_device(wanted, "input")).is_plug_in:
                return device
        except Missing:
            if not found or wanted is not None:
                raise
    if not found:
        warn(
            f"{device} may remix the channels, as a sound server does. Name the array's own device, or install "
            "pulseaudio-utils so that hearbeam can ask the server for the raw channels."
        )
        return device
    sources = server_sources(found)
    fitting = [each for each in sources if fits(each)]
    real = [each for each in fitting if not each.name.endswith(".monitor")]
    if len(chosen := [each for each in sources if each.name == found.default_source] or real or fitting) == 1:
        return chosen[0]
    names = ", ".join(each.name for each in sources) or "there are none"
    raise Missing(f"The desktop's default microphone is none, or hearbeam's own. Choose with --input: {names}.")


def _matching(devices: list[Device], wanted: str) -> list[Device]:
    if wanted.isdecimal():
        return [device for device in devices if str(device.number) == wanted]
    cut = MME_NAME_LENGTH if len(wanted) >= MME_NAME_LENGTH - 1 else None
    exact = [device for device in devices if wanted in (device.name.lower(), device.name.lower()[:cut].strip())]
    matches = exact or [device for device in devices if all(word in device.words for word in wanted.split())]
    if not exact:  # a card that a server has is best asked of the server, and its output's monitor is seldom meant
        real = [device for device in matches if not device.name.endswith(".monitor")]
        matches = [device for device in real if device.source] or real or matches
    return [quickest(matches)] if 0 < len({device.system for device in matches}) == len(matches) else matches


def quickest(devices: list[Device]) -> Device:
    """Of one device, as each system lists it."""
    return min(devices, key=lambda device: (*QUICKEST_FIRST, device.system).index(device.system))


def _choices(devices: list[Device], kind: Kind) -> str:
    if not devices:
        return "Connect one or start the sound server, and check with `hearbeam devices`."
    return f"Choose with --{kind}: {', '.join(f'{device.number} for {device}' for device in devices)}."


def is_listed(device: Device) -> bool:
    """Whether a fresh look, which takes a fresh process, still finds an input of this name."""
    look = "import sys, sounddevice; sys.exit(3 * all(d['name'] != sys.argv[1] for d in sounddevice.query_devices()))"
    try:
        return subprocess.run([sys.executable, "-P", "-c", look, device.name], timeout=10).returncode != 3
    except subprocess.TimeoutExpired:
        return True
