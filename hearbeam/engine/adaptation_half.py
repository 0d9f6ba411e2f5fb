"""The half of the engine that listens and thinks: it reads the ring, and publishes coefficients for the audio half."""

import collections
import contextlib
from collections.abc import Callable, Sequence

from hearbeam.arrays import Array, Direction
from hearbeam.engine.beamformers import Beamformers
from hearbeam.engine.coefficients import CoefficientMaker, Coefficients, of_plain_mix
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.ahead import Replay
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.frontend.health.condition import Condition, left_out
from hearbeam.engine.plain_mix import PlainMix
from hearbeam.engine.scene.locator import Locator
from hearbeam.engine.scene.orientation import Orientation
from hearbeam.engine.scene.sources import SourceTable
from hearbeam.engine.settings import Settings
from hearbeam.engine.shape.learner import ShapeLearner
from hearbeam.engine.shape.listening import Layout
from hearbeam.engine.shape.order import OrderCheck
from hearbeam.engine.shape.unknown_front import directions_in, refuse_directions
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
IDLE_ARRAY = Array([[0, 0.03, 0], [0, -0.03, 0]])
"""The idle beams' array until a shape has been learnt. Commands are tried on them."""
FITTING = "audiogram", "listener", "fitting", "input_full_scale_db_spl", "output_full_scale_db_spl", "max_output_db_spl"
UNCHANGEABLE = "latency_ms", "binaural", "post_filter_model", "steering_vectors", *FITTING


class AdaptationHalf:
    """Runs in line for files and on a worker thread live. One thread calls its methods; any may read its attributes.

    Attributes:
        coefficients: The latest. There are some from the start.
        position: How many samples of the ring they have taken in.
        command: What the user last asked for.
        policy: The steering policy for that command.
        manifold: For the microphones in use and the array's yaw.
        beamformers: What has been learnt. They are idle unless it `has_beams`.
        mix: What is heard in place of the beams, while there are none or they are too new.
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
        self._shape: ShapeLearner | OrderCheck
        if configuration.learns_shape:
            self._shape = ShapeLearner(array, self._bank, tuning.shape)
            array = IDLE_ARRAY
        else:
            self._shape = OrderCheck(array, self._bank, configuration.settings.aim, tuning.shape)
            self._shape.is_done |= bool(configuration.talkers)  # the pass that found them has checked the order
        self.manifold = Manifold(array, self._bank.adaptive_frequencies_hz, tuple(range(len(array))))
        self._orientation = Orientation(array, configuration.headings, tuning.yaw)
        self._locator = Locator(array, self._bank, self._orientation, tuning.echo)
        grid = self._locator.tracker.grid
        self._choice = PolicyChoice(array, grid, configuration.talkers, tuning.steering, mixes=configuration.mixes)
        self.policy = self._choice.policy_for(self.command, self.manifold.yaw, None, redirected=True)
        self.beamformers = self._new_beamformers(self.manifold)
        self._set_aside = collections.deque[Beamformers](maxlen=MOST_SET_ASIDE)
        self.mix: PlainMix | None = None
        self._renew_maker()
        if configuration.learns_shape:
            self._take_layout()
        self._publish()

    @property
    def settings(self) -> Settings:
        """With the room's directions."""
        return self.command.settings

    @property
    def sources(self) -> SourceTable:
        return self.beamformers.scene.sources

    @property
    def layout(self) -> Layout:
        """What the channels are taken to be. It is replaced whole when that changes."""
        return self._shape.layout

    @property
    def aims(self) -> list[Aim]:
        return [beam.aim for beam in self.beamformers.beams]

    @property
    def has_beams(self) -> bool:
        """If not, only one microphone is left, or the channels are no array of known shape."""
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
        self._check_microphones(end)  # their health, and the array's shape or order
        if self.has_beams:
            time_s = (end - self._ring.origin - self._bank.latency / 2) / self._bank.sample_rate
            self._locate(end, time_s)  # the array's yaw, and the located sources
            self._steer_by_sources(time_s)  # the policy's aims
            if self._observe(end):  # the frame to learn from
                self._learn(end)  # masks, speech, statistics and weights
        if self.mix:
            self.mix.update(self._analysis, self._ring, end, self.settings)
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
        if self.beamformers.scene.age >= self._tuning.shape.takes_over_at:
            self.mix = None

    def _publish(self) -> None:
        dereverberates = self.settings.dereverberates and self.has_beams
        cleaning = self._front_end.cleaning(self._tuning.front_end, dereverberates=dereverberates)
        shift_hz = self._tuning.feedback.shift_hz if self._front_end.closes_loop else 0.0
        if self.mix:
            self.coefficients = of_plain_mix(self.mix, cleaning, self.settings, shift_hz)
        else:
            voices_only = self.policy.voices_only
            self.coefficients = self._maker.latest(cleaning, self.beamformers, shift_hz, voices_only=voices_only)

    @property
    def _detects_speech(self) -> bool:
        return self.policy.voices_only or self._configuration.detects_speech

    # Changes of aim and of yaw

    def steer(self, command: Command) -> None:
        """Carry out a command. If it cannot work, raise an `InputError` and carry on as before."""
        for name in UNCHANGEABLE:
            if getattr(command.settings, name) != getattr(self.settings, name):
                raise InputError(f"{name} cannot change while the engine runs. Start a new one.")
        if self._configuration.learns_shape:
            refuse_directions(command.settings, self._known_directions(), has_heading=bool(command.heading_deg))
        redirected = command.redirects(self.command)
        if redirected or command.settings != self.settings:
            self._adopt(
                self._choice.policy_for(command, self.manifold.yaw, self.policy, redirected=redirected), command
            )
        self.command = command
        if isinstance(self._shape, OrderCheck):
            self._shape.target = command.facing.aim
        if redirected:
            self._orientation.drop_estimate()
        self._orientation.command(command.heading_deg)
        self._follow_yaw()
        self._publish()

    def _known_directions(self) -> list[Direction]:
        """Those of the talkers who have been heard or picked."""
        followed = self.aims[0].target if self.policy.names_targets else self.sources.dominant.direction
        heard = [followed, *(source.direction for source in self.sources.located)]
        return [*filter(None, heard), *directions_in(self.settings)]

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
        self._maker = CoefficientMaker(
            self.aims, self.settings, self._tuning, self._bank, threaded=self._configuration.threaded
        )

    # Changes of microphones

    def _check_microphones(self, end: int) -> None:
        before = self._condition
        self._condition = self._front_end.review(end)
        if self._condition.polarity_changes != before.polarity_changes:
            self._set_aside.clear()
            self.beamformers = self._new_beamformers(self.beamformers.manifold)
            self._shape.forget()
        if self._condition.faults != before.faults:
            self._choose_microphones()
        if self._shape.update(self._ring, end):
            self._take_layout()

    def _take_layout(self) -> None:
        layout = self.layout
        self._front_end.take_array(layout.array, layout.microphones)
        self.manifold = Manifold(
            layout.array, self.manifold.frequencies_hz, self.manifold.microphones, self.manifold.yaw
        )
        if layout.microphones:
            self._locator.take_array(layout.array, keeps_tracks=layout.is_refinement)
            self._choice.grid = self._locator.tracker.grid
            self.policy = self._choice.policy_for(self.command, self.manifold.yaw, self.policy, redirected=True)
        if layout.is_refinement and self.has_beams:
            with contextlib.suppress(InputError):  # the method may refuse a direction on the new shape
                self.beamformers.steer(self.policy.aims(self.manifold), self.settings, self._tuning)
                self._renew_maker()
                return
        self._set_aside.clear()
        self._choose_microphones(afresh=True)
        self.sources.activity.waiting[:] = self._tuning.shape.opening_frames

    def _choose_microphones(self, *, afresh: bool = False) -> None:
        """The layout's, less any that are faulty."""
        layout = self.layout
        faults = tuple(fault for fault in self._condition.faults if fault.microphone in layout.microphones)
        self.faults = left_out(faults, layout.array, self.manifold.yaw.to_array(self.aims[0].target))
        microphones = tuple(index for index in layout.microphones if index not in self.faults)
        if microphones == self.manifold.microphones and not afresh:
            return
        gains = layout.mix or {(microphones or layout.microphones)[0]: 1.0}
        voices = 1 if self._configuration.mixes else len(self.aims)
        self.mix = PlainMix(gains, voices, self._configuration, is_single=layout.is_single)
        self.manifold = self.manifold.of(tuple(gains)[:1])
        if len(microphones) > 1:
            with contextlib.suppress(InputError):  # too few for the method
                self.beamformers = self._beamformers_for(microphones)
                self.manifold = self.beamformers.manifold
                self.mix = self.mix if afresh and not self.policy.names_targets else None
        self.beamformers.scene.take_located(self._locator)
        self._front_end.use_microphones(self.manifold.microphones if self.has_beams else tuple(gains))
        self._renew_maker()

    def _beamformers_for(self, microphones: Sequence[int]) -> Beamformers:
        """A fault spoils what is learnt before it is noticed, so they start afresh. A replay knows of faults ahead."""
        if self._configuration.is_offline and self.beamformers.manifold.array is self.manifold.array:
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
