"""Ways to open a sound device that it accepts."""

from typing import NamedTuple

from hearbeam.arrays import Array
from hearbeam.arrays.array import MAX_MICROPHONES
from hearbeam.arrays.samples import array_for
from hearbeam.arrays.unknown import is_unknown
from hearbeam.audio.recording import warn
from hearbeam.errors import InputError
from hearbeam.live import server
from hearbeam.live.devices import (
    WASAPI,
    Device,
    Kind,
    Missing,
    find_input,
    portaudio,
    portaudio_devices,
    server_sources,
)

COMMON_RATES = (48_000, 44_100, 32_000, 16_000, 96_000, 88_200, 24_000, 22_050, 8_000)
SPEAKERS = "speakers"
PLUG_IN_CHANNELS = 2
"""An ALSA plug-in claims dozens, whatever is behind it."""


class Port(NamedTuple):
    """A device, and a way to open it that it accepts."""

    device: Device
    channels: int
    sample_rate: int
    width: int | None = None
    """It is opened with so many channels, lest they be remixed, and the first `channels` are used."""
    follows_default: bool = False
    """It is the monitor of the default output, whichever that is at the time."""


def extra_settings(port: Port) -> object:
    """WASAPI takes only the mixer's own rate and channels, unless it is asked to convert. That can remix an array."""
    as_it_is = (port.width, port.sample_rate) == (port.device.inputs, port.device.sample_rate)
    return portaudio().WasapiSettings(auto_convert=True) if port.device.system == WASAPI and not as_it_is else None


def _needed(array: Array) -> int:
    return array.channel_count or max(array.channels) + 1


def has_room_for(array: Array, device: Device) -> bool:
    return device.inputs >= _needed(array) or device.inputs == len(array)


def input_port(device: Device, array: Array, sample_rate: int | None, least: int = 0) -> Port:
    """How to open the array's device: with the array's channels, and with at `least` so many if it has them."""
    most = PLUG_IN_CHANNELS if device.is_plug_in else MAX_MICROPHONES
    array = array_for(array, min(device.inputs, most) if is_unknown(array) else device.inputs)
    channels = min(device.inputs, needed := _needed(array))
    if not has_room_for(array, device):
        raise InputError(
            f"{array.name} needs {needed} input channels, but {device} has {device.inputs}. "
            + (device.profile_advice or "Choose another --input or --array: `hearbeam devices` shows which fit.")
        )
    channels = max(channels, min(least, device.inputs))
    rate = sample_rate or (device.system != WASAPI and array.sample_rate) or device.sample_rate
    port = _accepted(
        device, "input", channels, rate, device.inputs if device.source or device.system == WASAPI else None
    )
    if extra_settings(port):
        warn(f"Windows converts {device} to {port.sample_rate} Hz, and may remix it. Use its own {device.sample_rate}.")
    if sample_rate not in (None, port.sample_rate):
        raise InputError(f"{device} refuses {sample_rate} Hz. Leave out --sample-rate, or give {port.sample_rate}.")
    return port


def playback_port(wanted: int | str | None, sample_rate: int) -> Port:
    """How to open the input device that carries the playback: its first two channels, at this rate if it takes it."""
    try:
        follows = str(wanted).lower() == SPEAKERS
        device = _monitor() if follows else find_input(wanted, lambda _: False)
        return _accepted(device, "input", min(device.inputs, 2), sample_rate)._replace(follows_default=follows)
    except InputError as error:
        raise type(error)(str(error).replace("--input", "--playback")) from None


def _monitor() -> Device:
    found = server.look()
    for device in server_sources(found):
        if found and device.name == f"{found.default_sink}.monitor":
            return device
    raise Missing(
        "--playback speakers needs PipeWire or PulseAudio with an output, and pulseaudio-utils. Elsewhere, name a "
        "loopback device that carries what is played."
    )


def output_port(device: Device, sample_rate: int, binaural: bool) -> Port:
    """How to open the headphones: at this rate, if they take it."""
    if binaural and device.outputs < 2:
        raise InputError(f"--binaural needs two output channels, but {device} has one. Choose another --output.")
    return _accepted(device, "output", min(device.outputs, 2), sample_rate)


def _accepted(device: Device, kind: Kind, channels: int, preferred_rate: int, width: int | None = None) -> Port:
    if device.source:
        return Port(device, channels, min(preferred_rate, max(COMMON_RATES)), width)
    sounddevice = portaudio()
    check = sounddevice.check_input_settings if kind == "input" else sounddevice.check_output_settings
    for rate in (preferred_rate, device.sample_rate, *COMMON_RATES):
        if kind == "output" or rate <= max(COMMON_RATES):
            try:
                port = Port(device, channels, rate, width)
                check(device.number, width or channels, "float32", extra_settings(port), rate)
                return port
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


def found_again(port: Port, kind: Kind) -> Port:
    """After `look_afresh`, unless it is a server's."""
    if port.follows_default:
        return port._replace(device=_monitor())
    for device in server_sources(server.look()) if port.device.source else portaudio_devices():
        if device.identity == port.device.identity and device.channels(kind) == port.device.channels(kind):
            return port._replace(device=device)
    raise Missing(f"{port.device} is not back.")
