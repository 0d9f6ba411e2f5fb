"""The half of the engine that listens and thinks: it reads the ring, and publishes coefficients for the audio half."""

import collections
import contextlib
from collections.abc import Callable, Sequence

from hearbeam.engine.beamformers import Beamformers
from hearbeam.engine.coefficients import CoefficientMaker, Coefficients
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.ahead import Replay
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.frontend.health.condition import Condition, left_out
from hearbeam.engine.scene.locator import Locator
from hearbeam.engine.scene.orientation import Orientation
from hearbeam.engine.scene.sources import SourceTable
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.steering.choice import PolicyChoice
from hearbeam.engine.steering.command import Command
from hearbeam.engine.steering.policies import Policy
from hearbeam.errors import InputError
from hearbeam.stft.analysis import Analysis

MOST_UPDATES_BEHIND = 8
"""Any later than this, and the updates in between are skipped."""
MOST_SET_ASIDE = 4
UNCHANGEABLE = "latency_ms", "binaural", "post_filter_model"


class AdaptationHalf:
    """Runs in line for files and on a worker thread live. One thread calls its methods; any may read its attributes.

    Attributes:
        coefficients: The latest. There are some from the start.
        position: How many samples of the ring they have taken in.
        command: What the user last asked for.
        policy: The steering policy for that command.
        manifold: For the microphones in use and the array's yaw.
        beamformers: What has been learnt. With only one microphone in use they are idle.
        faults: Why each microphone that is left out is, by its index in the array.
    """

    coefficients: Coefficients

    def __init__(self, configuration: Configuration, front_end: FrontEnd | Replay, analysis: Analysis) -> None:
        self._configuration = configuration
        self._front_end = front_end
        self._ring = front_end.rings[0]
        self._analysis = analysis
        self._bank = configuration.bank
        array = configuration.array
        tuning = configuration.tuning

        self.position = 0
        self.command = Command(configuration.settings)
        self.faults: dict[int, str] = {}
        self._condition = Condition()
        self._tuning = configuration.settings.tuned(tuning)
        self.manifold = Manifold(array, self._bank.adaptive_frequencies_hz, tuple(range(len(array))))
        self._orientation = Orientation(array, configuration.headings, tuning.yaw)
        self._locator = Locator(array, self._bank, self._orientation, tuning.echo)
        grid = self._locator.tracker.grid
        self._choice = PolicyChoice(array, grid, configuration.talkers, tuning.steering, mixes=configuration.mixes)
        self.policy = self._choice.policy_for(self.command, self.manifold.yaw, None, redirected=True)
        self.beamformers = self._new_beamformers(self.manifold)
        self._set_aside = collections.deque[Beamformers](maxlen=MOST_SET_ASIDE)
        self._renew_maker()
        self._publish()

    @property
    def settings(self) -> Settings:
        """With the room's directions."""
        return self.command.settings

    @property
    def sources(self) -> SourceTable:
        return self.beamformers.scene.sources

    @property
    def aims(self) -> list[Aim]:
        return [beam.aim for beam in self.beamformers.beams]

    @property
    def has_beams(self) -> bool:
        """If not, only one microphone is left, and its sound passes unchanged."""
        return len(self.manifold.microphones) > 1

    def catch_up(self, after_update: Callable[[], None] | None = None) -> None:
        """Run the updates that are due, one for each period of new samples."""
        period = self._bank.period
        due = (self._ring.count - self.position) // period
        if due > MOST_UPDATES_BEHIND:
            self.position += (due - 1) * period
            due = 1
        for _ in range(due):
            self._update(self.position + period)
            if after_update:
                after_update()

    def _update(self, end: int) -> None:
        """One update's whole path, for the samples before number `end`."""
        self._check_microphones(end)
        if self.has_beams:
            time_s = (end - self._ring.origin - self._bank.latency / 2) / self._bank.sample_rate
            self._locate(end, time_s)  # the array's yaw, and the located sources
            self._steer_by_sources(time_s)  # the policy's aims
            if self._observe(end):  # the frame to learn from
                self._learn(end)  # masks, speech, statistics and weights
            self._front_end.learn(end, usable=self._condition.usable)  # echo delay, rumble and WPE
        self._publish()
        self.position = end

    def _locate(self, end: int, time_s: float) -> None:
        self._orientation.read_record(time_s)
        has_own_target = self.policy.names_targets and not self.policy.holds_turns
        self._locator.update(
            self._ring,
            end,
            self.beamformers.beams[0].aim,
            estimates_yaw=self._orientation.can_estimate and self._tuning.yaw.estimates and has_own_target,
            tracks=self.policy.needs_tracks or self._configuration.lists_talkers,
            follows=self.settings.follow,
        )
        self.beamformers.scene.take_located(self._locator)
        self._follow_yaw()

    def _steer_by_sources(self, time_s: float) -> None:
        if self.policy.update(self.sources, self.manifold.yaw, time_s, is_estimated=self._orientation.can_estimate):
            with contextlib.suppress(InputError):  # a method may refuse some directions
                self._adopt(self.policy, self.command)

    def _observe(self, end: int) -> bool:
        """Return whether there is a frame to learn from."""
        beamformers = self.beamformers
        needs_every_frame = self._detects_speech or bool(self._configuration.mask) or self._ring.has_echo
        if not self._condition.usable or beamformers.schedule.skips(beamformers.scene.age, may=not needs_every_frame):
            return False
        return beamformers.observer.observe(self._analysis, self._ring.clean, end)

    def _learn(self, end: int) -> None:
        mask = self._configuration.mask
        self.beamformers.update(
            self._ring,
            end,
            mask.of_frame(end - self._ring.origin, self._bank) if mask else None,
            detects_speech=self._detects_speech,
            on_sectors=not self.policy.names_targets,
        )

    def _publish(self) -> None:
        cleaning = self._front_end.cleaning(self._tuning.front_end, dereverberates=self.settings.dereverberates)
        if self.has_beams:
            self.coefficients = self._maker.latest(cleaning, self.beamformers, voices_only=self.policy.voices_only)
        else:
            self.coefficients = self._maker.unprocessed(cleaning)

    @property
    def _detects_speech(self) -> bool:
        return self.policy.voices_only or self._configuration.detects_speech

    # Changes of aim and of yaw

    def steer(self, command: Command) -> None:
        """Carry out a command. If it cannot work, raise an `InputError` and carry on as before."""
        for name in UNCHANGEABLE:
            if getattr(command.settings, name) != getattr(self.settings, name):
                raise InputError(f"{name} cannot change while the engine runs. Start a new one.")
        redirected = command.redirects(self.command)
        if redirected or command.settings != self.settings:
            self._adopt(
                self._choice.policy_for(command, self.manifold.yaw, self.policy, redirected=redirected), command
            )
        self.command = command
        if redirected:
            self._orientation.drop_estimate()
        self._orientation.command(command.heading_deg)
        self._follow_yaw()
        self._publish()

    def rewind(self) -> None:
        """The replay starts again, with the microphones and the yaw that it started with."""
        self._orientation.rewind()
        self._check_microphones(self.position + self._bank.period)
        self._publish()

    def _adopt(self, policy: Policy, command: Command) -> None:
        """Nothing changes if the method refuses. Idle beamformers are asked too, since they may be needed again."""
        tuning = command.settings.tuned(self._configuration.tuning)
        aims = policy.aims(self.beamformers.manifold)
        self.beamformers.steer(aims, command.settings, tuning, keeps_order=policy.keeps_order)
        self.policy = policy
        self.command = command
        self._tuning = tuning
        self._renew_maker()
        if self.faults:
            self._choose_microphones()

    def _follow_yaw(self) -> None:
        yaw = self._orientation.yaw
        if yaw is self.manifold.yaw:
            return
        in_use = self.beamformers.manifold.facing(yaw)
        self.manifold = in_use if self.has_beams else self.manifold.facing(yaw)
        if self.beamformers.follow_yaw(in_use):
            self._renew_maker()

    def _renew_maker(self) -> None:
        aims = self.aims if self.has_beams else self.policy.aims(self.manifold)
        self._maker = CoefficientMaker(aims, self.settings, self._tuning, self._bank)

    # Changes of microphones

    def _check_microphones(self, end: int) -> None:
        before = self._condition
        self._condition = self._front_end.review(end)
        if self._condition.polarity_changes != before.polarity_changes:
            self._set_aside.clear()
            self.beamformers = self._new_beamformers(self.beamformers.manifold)
        if self._condition.faults != before.faults:
            self._choose_microphones()

    def _choose_microphones(self) -> None:
        array = self.manifold.array
        self.faults = left_out(self._condition.faults, array, self.manifold.yaw.to_array(self.aims[0].target))
        microphones = tuple(index for index in range(len(array)) if index not in self.faults)
        if microphones == self.manifold.microphones:
            return
        self.manifold = self.manifold.of(microphones[:1])
        if len(microphones) > 1:
            with contextlib.suppress(InputError):  # too few for the method
                self.beamformers = self._beamformers_for(microphones)
                self.manifold = self.beamformers.manifold
        self.beamformers.scene.take_located(self._locator)
        self._front_end.use_microphones(self.manifold.microphones)
        self._renew_maker()

    def _beamformers_for(self, microphones: Sequence[int]) -> Beamformers:
        """A fault spoils what is learnt before it is noticed, so they start afresh. A replay knows of faults ahead."""
        if self._configuration.is_offline:
            self._set_aside.append(self.beamformers)
        for earlier in reversed(self._set_aside):
            if earlier.manifold.microphones == microphones:
                if earlier.manifold.yaw is not self.manifold.yaw:
                    earlier.follow_yaw(earlier.manifold.facing(self.manifold.yaw))
                aims = self.policy.aims(earlier.manifold)
                earlier.steer(aims, self.settings, self._tuning, keeps_order=self.policy.keeps_order)
                return earlier
        return self._new_beamformers(self.manifold.of(tuple(microphones)))

    def _new_beamformers(self, manifold: Manifold) -> Beamformers:
        offline = self._configuration.is_offline
        return Beamformers(self.policy.aims(manifold), self.settings, self._tuning, self._bank, offline=offline)
