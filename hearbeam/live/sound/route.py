"""Where sound comes from and where it goes. All of it is checked here, before any time is spent on compiling.

- Rates. The engine runs at the input device's rate, from 8 to 96 kHz. A file is resampled if the output refuses its
  rate.
- Two clocks. One card, or any two devices on JACK, run as one stream, and bypass is then exact to the sample.
  Otherwise a resampler joins them and follows their drift, up to 0.3%. It adds a block of each device and about 3 ms,
  and allows itself up to 64 ms more if callbacks prove late. ALSA plug-ins such as `default` can join two cards, and
  so count as two. So do Seeed's HATs, whose capture must start before their playback.
"""

import functools
from pathlib import Path
from typing import Any, NamedTuple

from hearbeam.arrays import Array
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.samples import array_for
from hearbeam.audio.playback_file import refuse_surround
from hearbeam.audio.reading import open_audio
from hearbeam.engine.frontend.echo.sources import NONE, Channels, named_channels, names_channels
from hearbeam.errors import InputError
from hearbeam.live.devices import Kind, find_device, find_input, look_afresh
from hearbeam.live.messages import Request, Setup
from hearbeam.live.ports import Port, found_again, has_room_for, input_port, output_port, playback_port
from hearbeam.live.sound.file_source import FileSource
from hearbeam.stft.filterbank import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE


class Route(NamedTuple):
    source: Port | FileSource
    channels: list[int]
    """Which of the source's channels are the microphones."""
    sample_rate: int
    """The engine's."""
    sink: Port | None
    playback: list[int] | Port | FileSource
    """Where that comes from, if anywhere: channels of the source, a device or a file."""

    @property
    def audible_sink(self) -> Port | None:
        """The output device, if the source is one that could hear it."""
        return self.sink if isinstance(self.source, Port) else None

    @property
    def cancels(self) -> bool:
        return bool(self.playback or self.audible_sink)


def plan_route(request: Request) -> Route:
    """The engine runs at the rate of the input device. A file is brought to the rate of the output device."""
    setup = request.setup

    def sink_at(sample_rate: int) -> Port | None:
        if str(setup.output).lower() == "none" and setup.output is not None:
            return None
        return output_port(find_device(setup.output, "output"), sample_rate, request.steering.command.settings.binaural)

    apart = setup.playback is not None and not (isinstance(setup.playback, str) and names_channels(setup.playback))
    named = NONE if apart else None if setup.playback is None else str(setup.playback)
    source: Port | FileSource
    if isinstance(setup.input, Path):
        source = FileSource(setup.input, setup.loop)
        rate = setup.sample_rate or min(max(source.file_rate, MIN_SAMPLE_RATE), MAX_SAMPLE_RATE)
        try:
            channels, own = _share_out(named, request.array, source.width)
        except InputError as error:
            raise InputError(f"{setup.input}: {error}") from None
        sink = sink_at(rate)
        rate = min(sink.sample_rate, MAX_SAMPLE_RATE) if sink else rate
    else:
        if setup.loop and not isinstance(setup.playback, Path):
            raise InputError("--loop repeats a recording. Give one with --input FILE.")
        least = max(named_channels(named or NONE), default=0) + 1
        device = find_input(setup.input, functools.partial(has_room_for, request.array))
        source = input_port(device, request.array, setup.sample_rate, least)
        (channels, own) = _share_out(named, request.array, source.channels)
        rate = source.sample_rate
        sink = sink_at(rate)
    return Route(source, channels, rate, sink, _playback_source(setup, rate) if apart else own)


def route_again(route: Route) -> Route:
    """The same devices, once all are back. No stream may be open."""
    kinds: dict[str, Kind] = {"source": "input", "sink": "output", "playback": "input"}
    ports = {name: port for name in kinds if isinstance(port := getattr(route, name), Port)}
    if not all(port.device.source for port in ports.values()):
        look_afresh()
    found: dict[str, Any] = {name: found_again(port, kinds[name]) for name, port in ports.items()}
    return route._replace(**found)


def _share_out(named: str | None, array: Array, count: int) -> tuple[list[int], list[int]]:
    """The microphones' channels, and the playback's."""
    playback, rest = Channels.plan(named, array, count)
    return [rest[k] for k in microphone_channels(array_for(array, len(rest)), len(rest))], playback


def _playback_source(setup: Setup, sample_rate: int) -> Port | FileSource:
    if not isinstance(setup.playback, Path):
        return playback_port(setup.playback, sample_rate)
    with open_audio(setup.playback) as played:
        refuse_surround(played)
    return FileSource(setup.playback, setup.loop)
