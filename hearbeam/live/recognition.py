"""Which preset a connected device is. A count of channels alone is no proof, so its name has to agree."""

import re

from hearbeam.arrays import Array
from hearbeam.arrays.presets import PRESETS
from hearbeam.live.devices import Device, Missing, find_input, list_devices, quickest

NAMES = {
    "respeaker-xvf3800": "xvf3800",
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


def presets_that_fit(device: Device) -> list[str]:
    fitting = [name for name, preset in PRESETS.items() if preset.array.channel_count == device.inputs]
    return [name] if (name := _named(device)) in fitting else fitting


def _named(device: Device) -> str:
    letters = re.sub(r"[^a-z0-9]", "", device.words)
    return next((name for name, pattern in NAMES.items() if re.search(pattern, letters)), "")


def connected_array(wanted: int | str | None) -> tuple[Device, Array]:
    """The one input that is a preset, or an error that lists the choices."""
    devices = list_devices() if wanted is None else [find_input(wanted, lambda each: _named(each) != "")]
    devices = [each for each in devices if each.inputs and not each.is_plug_in]
    known = [each for each in devices if presets_that_fit(each) == [_named(each)]]
    known = [each for each in known if each.source] or known
    if len({_named(each) for each in known}) == 1 and len({each.system for each in known}) == len(known):
        return quickest(known), PRESETS[_named(known[0])].array
    choices = [
        f"  --input {each.number} --array {'|'.join(presets_that_fit(each)) or 'FILE'}  for {each}"
        for each in devices
        if each.inputs > 1
    ]
    advice = "Choose one:\n" + "\n".join(choices) if choices else "No input has several channels: connect the array."
    raise Missing(f"Cannot tell which array this is, so say it with --array. {advice}")
