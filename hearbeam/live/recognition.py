"""Which preset a connected device is. A count of channels alone is no proof, so its name has to agree."""

import re

from hearbeam.arrays import Array
from hearbeam.arrays.presets import PRESETS
from hearbeam.arrays.unknown import ANY_CHANNELS, with_unknown_places
from hearbeam.audio.recording import warn
from hearbeam.live.devices import Device, Missing, find_input, list_devices, quickest

NAMES = {
    "respeaker-xvf3800": "xvf3800|respeakerflex",
    "respeaker-4-hat": "seeed4mic",
    "respeaker-6-hat": "seeed8mic",
    "respeaker-usb": "respeaker|arrayuac10",
    "uma-8": "micarrayraw|uma8",
    "uma-16": "micarray16|uma16",
    "matrix-voice": "matrixvoice",
    "matrix-creator": "matrixcreator",
    "playstation-eye": "camerab40|playstationeye",
    "kinect": "kinect",
}
"""Patterns for the letters and digits of a device's name. The first that fits counts."""
SHARED_NAMES = "respeaker-xvf3800", "respeaker-6-hat"
"""The reSpeaker Flex, a line or a circle, has the first one's name, and the 4-Mic Linear Array Kit the second's."""


def presets_that_fit(device: Device) -> list[str]:
    fitting = [name for name, preset in PRESETS.items() if preset.array.channel_count == device.inputs]
    return [name] if (name := _named(device)) in fitting else fitting


def _named(device: Device) -> str:
    letters = re.sub(r"[^a-z0-9]", "", device.words)
    return next((name for name, pattern in NAMES.items() if re.search(pattern, letters)), "")


def connected_array(wanted: int | str | None) -> tuple[Device, Array]:
    """The one input that is a preset. If none is, the wanted or the default input, with its shape to be learnt."""
    devices = list_devices() if wanted is None else [find_input(wanted, lambda each: _named(each) != "")]
    named = [each for each in devices if each.inputs and _named(each) and not each.is_plug_in]
    known = [each for each in named if presets_that_fit(each) == [_named(each)]]
    known = [each for each in known if each.source] or known
    if not known:
        for each in named:
            if each.profile_advice and each.inputs < (PRESETS[_named(each)].array.channel_count or 0):
                warn(f"{each} has only {each.inputs} of its channels. {each.profile_advice}")
        return devices[0] if wanted is not None else find_input(None, lambda _: True), ANY_CHANNELS
    if len({_named(each) for each in known}) > 1 or len({each.system for each in known}) < len(known):
        choices = "\n".join(f"  --input {each.number}  for {each}" for each in known)
        raise Missing(f"Several arrays are connected. Choose one:\n{choices}")
    name = _named(known[0])
    array = PRESETS[name].array
    return quickest(known), with_unknown_places(array) if name in SHARED_NAMES else array
