"""Those checks of calibration that hold for any sound, for `enhance` and `live` to make on what they are given."""

import threading
from collections.abc import Callable

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.ambisonics import Ambisonic
from hearbeam.arrays.channels import in_own_order
from hearbeam.arrays.unknown import is_unknown
from hearbeam.calibration import faults
from hearbeam.calibration.excerpt import Excerpt
from hearbeam.calibration.slips import SlipCheck
from hearbeam.errors import InputError

LISTEN_S = 8.0


class SetUpCheck:
    """Listens to the first seconds that hold any sound, and then thinks on a thread of its own, so nothing waits."""

    def __init__(self, array: Array, sample_rate: int, say: Callable[[str], None]) -> None:
        self._array = array
        self._sample_rate = sample_rate
        self._say = say
        self.heard_nothing = True
        self._slips = SlipCheck(array, sample_rate, say)
        self._blocks: list[Samples] = []
        self._missing = round(LISTEN_S * sample_rate)
        self._thinker = threading.Thread(target=self._think, name="hearbeam set-up check", daemon=True)

    def add(self, samples: Samples) -> None:
        """The microphones, in the array's order."""
        self.heard_nothing = self.heard_nothing and not samples.any()
        self._slips.add(samples)
        if self._missing > 0 and not self.heard_nothing:
            self._blocks.append(samples[: self._missing].copy())
            self._missing -= len(samples)
            if self._missing <= 0:
                self._thinker.start()

    def finish(self) -> None:
        """Say whatever there is to say, now."""
        if self._missing <= 0:
            self._thinker.join()
        elif self._blocks:
            self._think()

    def _think(self) -> None:
        blocks = self._blocks
        self._blocks = []
        try:
            with np.errstate(all="ignore"):
                excerpt = Excerpt(blocks, in_own_order(self._array), self._sample_rate)
                found = findings(excerpt, self._array)
        except (InputError, np.linalg.LinAlgError):  # too short, or not finite, which the engine warns of
            return
        for message in found:
            self._say(message)


def findings(excerpt: Excerpt, array: Array) -> list[str]:
    if is_unknown(array):
        return []  # its channels may be anything
    everyone = list(range(len(array)))
    broken = {found[0] for check in (faults.silent, faults.duplicated) for found in check(excerpt, array, everyone)}
    if not array.positions_m.any():
        return [] if broken else _other_format(excerpt, array)  # Ambisonic channels are meant to be unrelated
    if len(sound := [microphone for microphone in everyone if microphone not in broken]) < 2:
        return []  # the engine warns of these
    delays_s = faults.delays_s(excerpt, array, sound)
    if late := [(array.channels[microphone], late_s) for microphone, late_s in delays_s.items() if late_s]:
        others = f" So {'is 1 other' if len(late) == 2 else f'are {len(late) - 1} others'}." if late[1:] else ""
        return [
            f"The channels are out of step: channel {late[0][0]} {faults.lateness(late[0][1])}.{others} "
            "Record all microphones on one device, line the files up, or pick raw channels in place of processed ones."
        ]
    return []


def _other_format(excerpt: Excerpt, array: Array) -> list[str]:
    powers = np.einsum("fii->i", excerpt.covariance(excerpt.loud)[excerpt.band(200, 3000)]).real
    if not (isinstance(array.model, Ambisonic) and array.model.is_mistaken(powers)):
        return []
    told, seems = ("FuMa", "AmbiX") if array.model.fuma else ("AmbiX", "FuMa")
    return [
        f"The channels' levels are those of {seems}, not of {told}. Read as {told}, the talkers are in the wrong "
        f"places and may be cancelled. Use --array {seems.lower()}."
    ]


def silence_advice(array: Array, others_sound: bool) -> str:
    """For raw channels that are all zero."""
    cure = "Check that the microphones are connected and not muted."
    if others_sound:
        cure = "Only the others have sound. Set the device's firmware to deliver raw channels, or name another array."
    return f"The raw channels of {array.name}, {list(array.channels)}, are all silent. {cure}"
