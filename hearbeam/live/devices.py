"""Finding sound devices, and asking what they can do."""

import subprocess
import sys
from types import ModuleType
from typing import Literal, NamedTuple

from hearbeam.arrays import Array
from hearbeam.arrays.samples import array_for
from hearbeam.errors import InputError

COMMON_RATES = (48_000, 44_100, 32_000, 16_000, 96_000, 88_200, 24_000, 22_050, 8_000)

WASAPI = "Windows WASAPI"
QUICKEST_FIRST = (WASAPI, "ASIO", "Windows WDM-KS", "JACK Audio Connection Kit", "Core Audio", "ALSA", "OSS")
"""The systems that add little delay. MME and DirectSound add much."""
MME_NAME_LENGTH = 31

Kind = Literal["input", "output"]


class Device(NamedTuple):
    number: int
    name: str
    system: str
    inputs: int
    outputs: int
    sample_rate: int

    def __str__(self) -> str:
        return f"'{self.name}' ({self.system})"

    def channels(self, kind: Kind) -> int:
        return self.inputs if kind == "input" else self.outputs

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


class Port(NamedTuple):
    """A device, and a way to open it that it accepts."""

    device: Device
    channels: int
    sample_rate: int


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


def list_devices() -> list[Device]:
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


def extra_settings(device: Device) -> object:
    """WASAPI takes only the mixer's own rate and channels, unless it is asked to convert."""
    return portaudio().WasapiSettings(auto_convert=True) if device.system == WASAPI else None


def find_device(wanted: int | str | None, kind: Kind) -> Device:
    """The device with this number or with these words in its name and system, or else the default one."""
    devices = [device for device in list_devices() if device.channels(kind)]
    if wanted is None:
        wanted = default_number(kind)
        if wanted < 0:
            instead = "play a recording with --input FILE" if kind == "input" else "use --output none"
            raise InputError(f"There is no default {kind} device. {_choices(devices, kind)} Or {instead}.")
    matches = _matching(devices, str(wanted).strip().lower())
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"Several {kind} devices match '{wanted}'. {_choices(matches, kind)}")
    raise InputError(f"No {'file or ' * (kind == 'input')}{kind} device matches '{wanted}'. {_choices(devices, kind)}")


def _matching(devices: list[Device], wanted: str) -> list[Device]:
    if wanted.isdecimal():
        return [device for device in devices if str(device.number) == wanted]
    cut = MME_NAME_LENGTH if len(wanted) >= MME_NAME_LENGTH - 1 else None
    exact = [device for device in devices if wanted in (device.name.lower(), device.name.lower()[:cut].strip())]
    matches = exact or [device for device in devices if all(word in str(device).lower() for word in wanted.split())]
    if len({device.system for device in matches}) == len(matches):  # one device, as each system lists it
        return sorted(matches, key=lambda device: (*QUICKEST_FIRST, device.system).index(device.system))[:1]
    return matches


def _choices(devices: list[Device], kind: Kind) -> str:
    if not devices:
        return "Connect one or start the sound server, and check with `hearbeam devices`."
    return f"Choose with --{kind}: {', '.join(f'{device.number} for {device}' for device in devices)}."


def input_port(device: Device, array: Array, sample_rate: int | None, least: int = 0) -> Port:
    """How to open the array's device: with the array's channels, and with at `least` so many if it has them."""
    array = array_for(array, device.inputs)
    needed = array.channel_count or max(array.channels) + 1
    channels = min(device.inputs, needed)
    if channels not in (needed, len(array)):
        raise InputError(
            f"{array.name} needs {needed} input channels, but {device} has {device.inputs}. "
            "Choose another --input or --array: `hearbeam devices` shows which fit."
        )
    channels = max(channels, min(least, device.inputs))
    port = _accepted(device, "input", channels, sample_rate or array.sample_rate or device.sample_rate)
    if sample_rate not in (None, port.sample_rate):
        raise InputError(f"{device} refuses {sample_rate} Hz. Leave out --sample-rate, or give {port.sample_rate}.")
    return port


def playback_port(wanted: int | str | None, sample_rate: int) -> Port:
    """How to open the input device that carries the playback: its first two channels, at this rate if it takes it."""
    try:
        device = find_device(wanted, "input")
        return _accepted(device, "input", min(device.inputs, 2), sample_rate)
    except InputError as error:
        raise InputError(str(error).replace("--input", "--playback")) from None


def output_port(device: Device, sample_rate: int, binaural: bool) -> Port:
    """How to open the headphones: at this rate, if they take it."""
    if binaural and device.outputs < 2:
        raise InputError(f"--binaural needs two output channels, but {device} has one. Choose another --output.")
    return _accepted(device, "output", min(device.outputs, 2), sample_rate)


def _accepted(device: Device, kind: Kind, channels: int, preferred_rate: int) -> Port:
    sounddevice = portaudio()
    check = sounddevice.check_input_settings if kind == "input" else sounddevice.check_output_settings
    for rate in (preferred_rate, device.sample_rate, *COMMON_RATES):
        if kind == "output" or rate <= max(COMMON_RATES):
            try:
                check(device.number, channels, "float32", extra_settings(device), rate)
                return Port(device, channels, rate)
            except sounddevice.PortAudioError as error:
                reason = error.args[0]
    raise InputError(
        f"{device} refuses {channels} {kind} channels at every rate from 8 to 96 kHz ({reason}). Set it to 48 kHz and "
        f"close other programs that use it, or choose another --{kind}."
    )


def share_a_clock(first: Port, second: Port) -> bool:
    """JACK runs all its devices from one clock. Elsewhere only a single card is sure to."""
    one_clock = (first.device == second.device and first.device.is_one_card) or (
        first.device.on_jack and second.device.on_jack
    )
    return one_clock and first.sample_rate == second.sample_rate


def is_listed(device: Device) -> bool:
    """Whether a fresh look, which takes a fresh process, still finds an input of this name."""
    look = "import sys, sounddevice; sys.exit(3 * all(d['name'] != sys.argv[1] for d in sounddevice.query_devices()))"
    try:
        return subprocess.run([sys.executable, "-P", "-c", look, device.name], timeout=10).returncode != 3
    except subprocess.TimeoutExpired:
        return True
