"""Where things are. One steered response for each update gives both the array's yaw and the sources' tracks."""

from hearbeam.arrays import Array, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.doa.grid import Grid
from hearbeam.doa.scanner import FRAMES, Scanner
from hearbeam.doa.tracker import LEAST_EVIDENCE, Tracker
from hearbeam.engine.frontend.echo.far_end import hears_only_echo
from hearbeam.engine.scene.orientation import Orientation
from hearbeam.engine.scene.sources import Kind, Source
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import EchoTuning
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing


class Locator:
    """It outlasts any change of microphones, so that talkers keep their numbers.

    Attributes:
        sources: The located rows of the table of sources, as of the latest scan.
    """

    def __init__(self, array: Array, bank: FilterBank, orientation: Orientation, tuning: EchoTuning) -> None:
        self.orientation = orientation
        self.tracker = Tracker(Grid(array))
        self.sources: tuple[Source, ...] = ()
        self._bank = bank
        self._scanner: Scanner | None = None
        self._may_hold_loudspeaker = tuning.restarts_tracks

    def take_array(self, array: Array, *, keeps_tracks: bool) -> None:
        self.tracker.grid = Grid(array)
        self._scanner = None
        if not keeps_tracks:
            self.tracker.clear()
            self.sources = ()

    def update(self, ring: SampleRing, end: int, aim: Aim, *, estimates_yaw: bool, tracks: bool, follows: bool) -> None:
        """Hear the frame before sample number `end`, with the aim's microphones."""
        if not estimates_yaw:
            self.orientation.drop_estimate()
        if self.sources and not tracks:
            self.tracker.clear()
            self.sources = ()
        if not (estimates_yaw or tracks):
            return

        scanner = self._scanner_for(aim)
        scanner.hear(ring, end)
        if estimates_yaw:
            self.orientation.estimate(scanner.response.ring_scores(), aim.target, follows=follows)
        if not tracks:
            return
        scanner.add_bearings(ring, end)
        if end % (FRAMES * self._bank.period):
            return
        yaw = self.orientation.yaw
        bearings = scanner.finish_scan(yaw, unit_vectors(*aim.target) if yaw.degrees else None)
        if hears_only_echo(ring, end, self._bank.sample_rate):
            bearings = bearings[:0]
            if self._may_hold_loudspeaker:
                self.tracker.clear()
            self._may_hold_loudspeaker = False
        self.tracker.update(bearings)
        self.sources = self._rows()

    def _scanner_for(self, aim: Aim) -> Scanner:
        manifold = aim.manifold
        if not self._scanner or self._scanner.microphones != manifold.microphones:
            self._scanner = Scanner(manifold.array, manifold.microphones, self.tracker.grid, self._bank.sample_rate)
        return self._scanner

    def _rows(self) -> tuple[Source, ...]:
        tracks = self.tracker.proven
        strongest = max([LEAST_EVIDENCE, *(track.evidence for track in tracks)])
        return tuple(
            Source(
                Kind.TALKER if track.number and track.is_voice else Kind.NOISE,
                direction_of(self.tracker.grid.vector_at(track.point)),
                number=track.number,
                strength=track.evidence / strongest,
                track=track,
            )
            for track in tracks
        )
