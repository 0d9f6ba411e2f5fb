"""Other programs' geometry files, put into the keys of an array file."""

import re
from collections.abc import Mapping
from typing import Any

from hearbeam.errors import InputError


def parse_odas(text: str) -> dict[str, Any]:
    """An ODAS configuration: positions from `general.mics`, and channels from `mapping.map`, which counts from 1."""
    import libconf

    if "@include" in re.sub(r"(#|//).*", "", text):
        raise InputError("@include is not followed. Paste the included text in its place.")
    try:
        config = libconf.loads(text)
    except (RuntimeError, ValueError) as error:
        problem = str(error).replace(" in '<unknown>'", "")
        raise InputError(f"This is not a valid ODAS configuration: {problem:.200}.") from None
    microphones = _setting(config, "general", "mics")
    if not isinstance(microphones, list | tuple):
        raise InputError("An ODAS configuration lists its microphones in general.mics, and this one does not.")
    positions = [_setting(microphone, "mu") for microphone in microphones]
    for index, position in enumerate(positions):
        if not isinstance(position, list | tuple) or len(position) != 3:
            raise InputError(f"Microphone {index + 1} of general.mics needs mu = (x, y, z).")
    return {
        "positions_m": [list(position) for position in positions],
        "channels": _mapped_channels(_setting(config, "mapping", "map"), len(positions)),
        "channel_count": _setting(config, "raw", "nChannels"),
        "sample_rate": _setting(config, "raw", "fS"),
    }


def _setting(group: Any, *names: str) -> Any:
    for name in names:
        group = group.get(name) if isinstance(group, Mapping) else None
    return group


def _mapped_channels(mapping: Any, microphones: int) -> list[int]:
    numbers = mapping if isinstance(mapping, list | tuple) else []
    if len(numbers) != microphones or not all(type(number) is int and number > 0 for number in numbers):
        raise InputError(f"mapping.map must give each of the {microphones} microphones a channel, counting from 1.")
    return [number - 1 for number in numbers]


def parse_acoular(text: str) -> dict[str, Any]:
    """An Acoular geometry: a `<pos x= y= z=>` per microphone, in metres and in channel order."""
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"This is not valid XML: {error}.") from None
    points = root.findall(".//{*}pos")
    if not points:
        raise InputError('An Acoular geometry has a <pos x="..." y="..." z="..."/> per microphone, and this has none.')
    return {"positions_m": [[_coordinate(point.attrib, axis, n) for axis in "xyz"] for n, point in enumerate(points)]}


def _coordinate(attributes: Mapping[str, str], axis: str, index: int) -> float:
    if axis not in attributes:
        advice = " This is a calibration file: give the geometry." if "factor" in attributes else ""
        raise InputError(f"<pos> number {index + 1} has no {axis}.{advice}")
    try:
        return float(attributes[axis])
    except ValueError:
        raise InputError(
            f"<pos> number {index + 1} has {axis}={attributes[axis]!r:.40}. Give metres, with a decimal point."
        ) from None
