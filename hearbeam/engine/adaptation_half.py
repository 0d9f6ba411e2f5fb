"""The half of the engine that listens and thinks: it reads the ring and publishes finished designs."""

import collections
from collections.abc import Callable, Sequence

from hearbeam.arrays import Array, Direction
from hearbeam.engine.beamformers import Beamformers
from hearbeam.engine.beams.finishing import Finisher
from hearbeam.engine.design import Beam, Design
from hearbeam.engine.frontend.ahead import Replay
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.frontend.health.condition import Condition, left_out
from hearbeam.engine.mixer import briefing
from hearbeam.engine.mixer.foremost import FAVOUR
from hearbeam.engine.scene.activity import TALKS
from hearbeam.engine.scene.given_mask import GivenMask
from hearbeam.engine.settings import Interferer, Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.steering.command import Command
from hearbeam.engine.steering.controller import AimController
from hearbeam.engine.steering.heading import Heading
from hearbeam.errors import InputError
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank

MOST_UPDATES_BEHIND = 8
"""Any later than this, and the updates in between are skipped."""
MOST_SET_ASIDE = 4


class AdaptationHalf:
    """Runs in line for files and on a worker thread live. One thread calls its methods; any may read its attributes.

    Attributes:
        design: The latest. There is one from the start.
        position: How many samples of the ring that design has taken in.
        controller: The owner of the aims.
        heading: Which way the array faces.
        mask: Set this to have it used in place of the estimated one.
        faults: Why each microphone that is left out is, by its index in the array.
        listens: Set this to have the scene know who talks, even with one named talker.
        voices_only: Set this too to have the mixer judge the beams on named talkers as it does those on sectors.
        watchers: Each is called after every update.
    """

    design: Design

    def __init__(
        self,
        front_end: FrontEnd | Replay,
        analysis: Analysis,
        bank: FilterBank,
        array: Array,
        settings: Settings,
    ) -> None:
        self.position, self.listens, self.voices_only = 0, False, False
        self.mask: GivenMask | None = None
        self.faults: dict[int, str] = {}
        self.watchers: list[Callable[[], None]] = []
        self.controller = AimController(array, bank, settings, self._adopt)
        self._front_end, self._ring, self._analysis, self._bank = front_end, front_end.rings[0], analysis, bank
        self._condition, self.heading = Condition(), Heading(array)
        self.beamformers = self._new_beamformers(self.controller.aims)
        self._set_aside = collections.deque[Beamformers](maxlen=MOST_SET_ASIDE)
        self._finishers = [Finisher(aim, settings, bank) for aim in self.controller.aims]
        self._publish()

    @property
    def aim(self) -> Aim:
        return self.controller.aim

    @property
    def settings(self) -> Settings:
        return self.controller.settings

    @property
    def foremost(self) -> int:
        """The beam that a status shows: the target's, or else that of whoever leads the conversation."""
        return 0 if self.settings.aim else self.beamformers.foremost.talker or 0

    @property
    def target(self) -> Direction | None:
        """Where that talker is, if there is one. A named one who is not followed stays where the user says."""
        if not (settings := self.settings).aim:
            return self.beamformers.foremost.direction
        return self.aim.target if settings.follow else settings.aim

    @property
    def interferers(self) -> tuple[Interferer, ...]:
        """The named ones, and then those that were located."""
        return *self.settings.interferers, *self.aim.interferers[len(self.settings.interferers) :]

    @property
    def heard(self) -> tuple[Direction, ...]:
        """Where the talkers are whom the mixer is letting through."""
        if self.settings.aim:
            return tuple(dict.fromkeys(filter(None, [self.target, *self.settings.also])))
        beamformers = self.beamformers
        favour = beamformers.foremost.contest.favour * (self.settings.target == "auto")
        beams = zip(beamformers.beams, beamformers.activity.talking, favour.max() - favour, strict=False)
        return tuple(beam.heard.target for beam, talking, behind in beams if talking > TALKS and behind < FAVOUR / 2)

    def steer(self, command: Command) -> None:
        """Carry out a command. If it cannot work, raise an `InputError` and carry on as before."""
        if self.controller.obey(command):
            self.heading.start_over()
        self.heading.is_tracked |= bool(command.turn_deg)
        self._turn(command.turn_deg)
        if self.faults:
            self._choose_microphones()
        self._publish()

    def catch_up(self) -> None:
        """Run the updates that are due, one per period of new samples."""
        period = self._bank.period
        due = (self._ring.count - self.position) // period
        if due > MOST_UPDATES_BEHIND:
            self.position += (due - 1) * period
            due = 1
        for _ in range(due):
            self._update(self.position + period)
            for watcher in self.watchers:
                watcher()

    def rewind(self) -> None:
        """The replay starts again, with the microphones and the heading that it started with."""
        self.heading.rewind()
        self._review(self.position + self._bank.period)
        self._publish()

    def _review(self, end: int) -> None:
        before, self._condition = self._condition, self._front_end.review(end)
        if self._condition.turns != before.turns:
            self._set_aside.clear()
            self.beamformers = self._new_beamformers(self._in_use(self.controller.aims))
        if self._condition.faults != before.faults:
            self._choose_microphones()

    def _update(self, end: int) -> None:
        self._review(end)
        if len((aim := self.aim).manifold.microphones) > 1:
            self.controller.track(self._ring, end)
            if self.faults and self.aim is not aim:
                self._choose_microphones()
            observer, usable, elapsed = self.beamformers.observer, self._condition.usable, end - self._ring.origin
            every_frame = self.listens or self.mask or self._ring.has_echo or self.heading.listens
            looks = usable and not self.beamformers.rests(may=not every_frame)
            seen = observer.observation if looks and observer.observe(self._analysis, self._ring.clean, end) else None
            time_s = (elapsed - self._bank.latency / 2) / self._bank.sample_rate
            self._turn(self.heading.turn_at(time_s, seen, self.controller.aim, self.controller.settings))
            if seen:
                mask = self.mask.of_frame(elapsed, self._bank) if self.mask else None
                self.beamformers.update(mask, self.beamformers.echo_in(self._ring, end), listens=self.listens)
            self._front_end.learn(end, usable=usable)
        self._publish()
        self.position = end

    def _turn(self, angle_deg: float) -> None:
        if angle_deg:
            self.controller.turn(angle_deg, estimated=not self.heading.is_known)
            if self.beamformers.turn(self._in_use(self.controller.aims), angle_deg):
                self._finishers = [Finisher(aim, self.settings, self._bank) for aim in self.controller.aims]

    def _in_use(self, aims: Sequence[Aim]) -> list[Aim]:
        """With one microphone left the beamformers are idle, but their method still has to accept the settings."""
        used = self.beamformers.manifold
        return [aim if aim.manifold is used else aim.changed(manifold=used) for aim in aims]

    def _adopt(self, aims: Sequence[Aim], settings: Settings, in_order: bool) -> None:
        self.beamformers.steer(self._in_use(aims), settings, in_order=in_order)
        targets, before = ([aim.target for aim in each] for each in (aims, self.controller.aims))
        if targets != before or settings is not self.settings:
            self._finishers = [Finisher(aim, settings, self._bank) for aim in aims]

    def _choose_microphones(self) -> None:
        controller, array = self.controller, self.aim.manifold.array
        self.faults = left_out(self._condition.faults, array, self.aim.target)
        microphones = tuple(index for index in range(len(array)) if index not in self.faults)
        if microphones == self.aim.manifold.microphones:
            return
        controller.use_microphones(microphones)
        if len(microphones) > 1:
            try:
                self.beamformers = self._beamformers_for(microphones)
            except InputError:  # too few for the method
                controller.use_microphones(microphones[:1])
        self._front_end.use_microphones(self.aim.manifold.microphones)
        self._finishers = [Finisher(aim, self.settings, self._bank) for aim in controller.aims]

    def _beamformers_for(self, microphones: tuple[int, ...]) -> Beamformers:
        """A fault spoils what is learnt before it is noticed, so they start afresh. A replay knows of faults ahead."""
        if isinstance(self._front_end, Replay):
            self._set_aside.append(self.beamformers)
        for earlier in reversed(self._set_aside):
            if (manifold := earlier.manifold).microphones == microphones:
                earlier.steer([aim.changed(manifold=manifold) for aim in self.controller.aims], self.settings)
                return earlier
        return self._new_beamformers(self.controller.aims)

    def _new_beamformers(self, aims: Sequence[Aim]) -> Beamformers:
        return Beamformers(aims, self.settings, self._bank, offline=isinstance(self._front_end, Replay))

    def _publish(self) -> None:
        """With one microphone, the sound passes unchanged."""
        settings, beamformers = self.settings, self.beamformers
        cleaning, gains = self._front_end.cleaning(settings), beamformers.observer.calibration.gains
        if len(self.aim.manifold.microphones) == 1:
            beams = tuple(Beam(*finisher.idle()) for finisher in self._finishers)
            self.design = Design(cleaning._replace(rumble=False), beams, briefing.for_named(len(beams)), 1.0)
            return
        pairs = zip(self._finishers, beamformers.beams, strict=True)
        beams = tuple(Beam(*finisher.finish(beamformer, gains)) for finisher, beamformer in pairs)
        if settings.aim and not self.voices_only:
            cues = briefing.for_named(len(beams))
        else:
            cues = briefing.for_sectors(beamformers.activity, beamformers.foremost, beamformers.clearances, settings)
        self.design = Design(cleaning, beams, cues, settings.ambience)
