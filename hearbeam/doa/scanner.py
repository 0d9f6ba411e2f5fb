"""From a ring of samples to the bearings in the room, a scan of a few frames at a time."""

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.arrays import Array
from hearbeam.arrays.yaw import Yaw
from hearbeam.doa.grid import Grid
from hearbeam.doa.loudspeakers import Loudspeakers
from hearbeam.doa.srp import BEARINGS_PER_FRAME, COLUMNS, EVIDENCE, Bearings, SteeredResponse
from hearbeam.stft.filterbank import UPDATE_PERIOD_S
from hearbeam.stft.ring import SampleRing

FRAMES = 4
"""A scan has a frame for each of so many updates."""
SCAN_S = FRAMES * UPDATE_PERIOD_S
ECHO_FORGETTING = 0.5
"""Per scan, of the echo's energy."""


class _Scan:
    """One signal's steered response, and what it has found since the last scan ended."""

    def __init__(self, response: SteeredResponse) -> None:
        self.response = response
        self._bearings = np.zeros((FRAMES * BEARINGS_PER_FRAME, COLUMNS))
        self._count = 0
        self._energy = 0.0

    def add_frame(self, *, measures_energy: bool) -> None:
        if self._count + BEARINGS_PER_FRAME <= len(self._bearings):  # a late worker may have skipped a scan's end
            self._count += self.response.take_bearings(self._bearings[self._count :])
        if measures_energy:
            self._energy += self.response.energy

    def finish(self) -> tuple[Bearings, float]:
        """The bearings and the energy."""
        found = self._bearings[: self._count].copy(), self._energy
        self._count = 0
        self._energy = 0.0
        return found


class Scanner:
    """While a cancelled echo is louder than all else, bearings towards its loudspeakers are left out.

    Attributes:
        response: The steered response of the latest frame.
    """

    def __init__(self, array: Array, microphones: tuple[int, ...], grid: Grid, sample_rate: int) -> None:
        self.microphones = microphones
        self._grid = grid
        self._new_response = lambda: SteeredResponse(array, microphones, grid, sample_rate)
        self.response = self._new_response()
        self._own = _Scan(self.response)
        self._of_echo: _Scan | None = None
        self._loudspeakers = Loudspeakers(grid)
        self._echo_energy = 0.0

    def hear(self, ring: SampleRing, end: int) -> None:
        """Take the frame that ends before sample number `end`."""
        self.response.hear(ring.echo_free, end)

    def add_bearings(self, ring: SampleRing, end: int) -> None:
        """Add those of the frame that has just been heard to the scan."""
        self._own.add_frame(measures_energy=ring.has_echo)
        if ring.has_echo:
            self._of_echo = self._of_echo or _Scan(self._new_response())
            self._of_echo.response.hear(ring.echo, end)
            self._of_echo.add_frame(measures_energy=True)

    def finish_scan(self, yaw: Yaw, like: Floats | None = None) -> Bearings:
        """The scan's bearings in the room.

        Of directions that sound alike, each is taken to be the nearest to the room's vector `like`, if that is given.
        """
        bearings, energy = self._own.finish()
        if self._of_echo:
            echoes, echo_energy = self._of_echo.finish()
            self._loudspeakers.hear(echoes[:, :3], echoes[:, EVIDENCE])
            self._echo_energy = max(echo_energy, ECHO_FORGETTING * self._echo_energy)
            if self._echo_energy > energy:
                bearings = bearings[~self._loudspeakers.are_at(bearings[:, :3])]
        if yaw.degrees:
            side = None if like is None else yaw.vectors_to_array(like)
            for vector in bearings[:, :3]:
                vector[:] = self._grid.fold(yaw.vectors_to_room(self._grid.fold(vector, side)))
        return bearings
