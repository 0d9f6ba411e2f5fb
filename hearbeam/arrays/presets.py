"""Arrays known by name."""

from typing import NamedTuple

import numpy as np

from hearbeam.arrays.ambisonics import Ambisonic
from hearbeam.arrays.array import Array
from hearbeam.arrays.directions import unit_vectors

HEAD_RADIUS_M = 0.0875
CAVEAT = (
    "Positions of commercial arrays come from public configuration files and were not checked on hardware.\n"
    "`hearbeam calibrate` checks them against a recording."
)


class Preset(NamedTuple):
    array: Array
    description: str
    source: str


def _hearing_aid() -> Preset:
    half_pair_deg = np.degrees(np.arcsin(0.0075 / 2 / HEAD_RADIUS_M))
    azimuths = [side * (100 + offset) for side in (1, -1) for offset in (-half_pair_deg, half_pair_deg)]
    array = Array(HEAD_RADIUS_M * unit_vectors(azimuths), sphere_radius_m=HEAD_RADIUS_M, name="hearing-aid")
    return Preset(array, "Two aids on a head: left front, left rear, right front, right rear", "rigid-sphere model")


def _board(
    name: str,
    description: str,
    source: str,
    rate: int | None,
    channels: int,
    first: int,
    xy_mm: list[complex],
    *playback: int,
) -> Preset:
    """A flat array from positions x + yj in millimetres, whose raw channels start at `first`.

    The `playback` channels are those of Seeed's wiki.
    """
    positions = [[point.real / 1000, point.imag / 1000, 0] for point in xy_mm]
    raw = range(first, first + len(positions))
    return Preset(
        Array(positions, channels=raw, channel_count=channels, sample_rate=rate, name=name, playback_channels=playback),
        description,
        source,
    )


def _ambisonic(name: str, model: Ambisonic, description: str) -> Preset:
    return Preset(Array._without_positions(model, model.channels, name), description, "the format's definition")


# fmt: off
PRESETS = {preset.array.name: preset for preset in [
    _hearing_aid(),
    _board("respeaker-usb", "ReSpeaker USB 4-mic v2, six-channel firmware", "ODAS and the vendor", 16000, 6, 1,
           [-32, -32j, 32, 32j], 5),
    _board("respeaker-4-hat", "ReSpeaker 4-mic HAT", "ODAS", 16000, 4, 0,
           [-40.5, 40.5j, 40.5, -40.5j]),
    _board("respeaker-6-hat", "ReSpeaker 6-mic HAT", "ODAS", 16000, 8, 0,
           [-23.2+40.1j, -46.3, -23.2-40.1j, 23.2-40.1j, 46.3, 23.2+40.1j], 6, 7),
    _board("respeaker-xvf3800", "ReSpeaker XVF3800", "the vendor; channel order inferred", 16000, 6, 2,
           [33-33j, 33+33j, -33+33j, -33-33j]),
    _board("uma-8", "miniDSP UMA-8", "ODAS", 48000, 8, 0,
           [0, 43j, 37+21j, 37-21j, -43j, -37-21j, -37+21j]),
    _board("uma-16", "miniDSP UMA-16", "Acoular, which also has it with x negated", None, 16, 0,
           [21-63j, 63-63j, 21-21j, 63-21j, 21+21j, 63+21j, 21+63j, 63+63j,
            -63+63j, -21+63j, -63+21j, -21+21j, -63-21j, -21-21j, -63-63j, -21-63j]),
    _board("matrix-voice", "MATRIX Voice", "ODAS and the vendor", 48000, 8, 0,
           [0, -38.133+3.576j, -20.980+32.043j, 11.971+36.381j,
            35.908+13.323j, 32.805-19.767j, 4.999-37.972j, -26.571-27.584j]),
    _board("matrix-creator", "MATRIX Creator", "ODAS and the vendor", 48000, 8, 0,
           [20.091-48.504j, -20.091-48.504j, -48.504-20.091j, -48.504+20.091j,
            -20.091+48.504j, 20.091+48.504j, 48.504+20.091j, 48.504-20.091j]),
    _board("playstation-eye", "PlayStation Eye", "ODAS", 16000, 4, 0,
           [-30j, 10j, -10j, 30j]),
    _board("kinect", "Kinect v1. It lies along x, so its front is at 90 degrees", "the BTK toolkit", 16000, 4, 0,
           [-113, 36, 76, 113]),
    _ambisonic("ambix", Ambisonic(1), "Ambisonics in AmbiX: order 1, or 2 or 3 if the audio has 9 or 16 channels"),
    _ambisonic("ambix-2", Ambisonic(2), "Second-order AmbiX"),
    _ambisonic("ambix-3", Ambisonic(3), "Third-order AmbiX"),
    _ambisonic("fuma", Ambisonic(1, fuma=True), "First-order B-format in Furse-Malham order: W, X, Y, Z"),
]}
# fmt: on
