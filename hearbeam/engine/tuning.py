"""The engine's tuning values, in one frozen record for each stage.

Users do not set these. The ablation in `tools/benchmarks` passes in other values to measure what each rule is worth.
Sizes that a trained network or the memory layout depends on are constants beside the code that uses them.

A "forgetting" factor is the share of a running sum that is kept from one update to the next, and a "rate" is the share
of the way that a running mean moves towards a new value. Updates are 16 ms apart.
"""

from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from hearbeam.stft.filterbank import forgetting_factor

Record = TypeVar("Record", bound=tuple[Any, ...])


def in_float32(record: Record) -> Record:
    """For a kernel. A float64 in a loop over float32 values would halve its speed."""
    values: list[Any] = [np.float32(value) if isinstance(value, float) else value for value in record]
    return type(record)(*values)


def _forgetting(memory_s: float) -> float:
    return float(forgetting_factor(memory_s))


def _rate(memory_s: float) -> float:
    return 1 - _forgetting(memory_s)


class FrontEndTuning(NamedTuple):
    removes_dc: bool = True
    rumble_on: float = 2.0
    """The rumble filter starts when it would take out this ratio of power. The deepest voices reach about 1.4."""
    rumble_off: float = 1.25
    opposed_coherence: float = -0.6
    """Two close microphones with a lower mean coherence have opposite polarity. A late channel has at least -0.4."""


class HealthTuning(NamedTuple):
    leaves_out_faults: bool = True
    skips_unusable_frames: bool = True
    """Nothing is learnt from digital silence or from an overload."""
    finds_copies: bool = True
    warns_of_silence: bool = True
    least_clipping_level: float = 0.0
    """Flat peaks below this share of full scale are not reported as clipping."""
    click_share: float = 0.08
    """A click is one step between samples that holds this share of an update's treble energy."""
    hiss_db: float = 8.0
    """A steady hiss is suspect if it is this much louder than every other microphone."""
    gain_errors_db: float = 10.0
    """Sound microphones in one place can differ in level by this much."""

    def for_unknown_channels(self) -> Self:
        """True copies have been left out already, and a voice that is panned between channels only looks like one.

        A separate recorder may just start late. The coarse steps of a telephone's codec make flat peaks at any level.
        """
        return self._replace(finds_copies=False, warns_of_silence=False, least_clipping_level=0.5)


class PathTuning(NamedTuple):
    """How the canceller's filter adapts. Its blocks are 8 ms apart."""

    whitening_order: int = 0
    """A far end's voice does not predict the near end's, so its echo needs none."""
    learnt: float = 0.35
    """κ: how much of a block's information counts towards the variances."""
    change: float = 1.5e-5
    """q: the share of a path's power by which it is expected to change in a block."""
    gradient_kept: float = 0.97
    """The forgetting factor of each partition's summed gradient."""
    surprising: float = 2.0
    """A partition's variances are raised once its summed gradient has this ratio to chance, in the mean over bins."""
    raised: float = 3.0
    """They come to so many times the square of the change that the gradient asks for."""
    kept_once_raised: float = 0.9
    """The sums are then cut to this share."""
    watched: int = 3
    """So many partitions are watched for that. The first three hold the direct sound."""
    tail: int = 40
    """So many more partitions are raised with one that is surprising, less and less, as a room's sound dies away."""


class FeedbackTuning(NamedTuple):
    """What differs when the playback is hearbeam's own output."""

    paths: PathTuning = PathTuning(
        whitening_order=16, learnt=0.65, change=1e-5, gradient_kept=0.985, surprising=1.9, watched=40, tail=0
    )
    """The error holds the talker, so there is never the deep cancellation that pays for a room's whole tail. The
    filter grows a partition at a time. Gradients are summed over several cycles of the frequency shift."""
    lowest_hz: float = 1500.0
    least_coherence: float = 0.21
    """The canceller starts at this coherence between the playback and the microphones, above that frequency. The
    output also predicts the talker's own reflections and pitch, and those reach 0.1 to 0.2."""
    shift_hz: float = 6.0
    """By how much the output's frequencies are raised."""
    most_share: float = 0.5
    most_gain_db: float = 26.0
    longest_at_ceiling_s: float = 0.05
    """Beyond any of these, the guard turns the output down."""
    doubts_from_db: float = 10.0
    """Once the filter has settled, the share counts only above this loop gain. Music can make it unsure of any."""
    margin_db: float = 6.0
    """Beyond the most gain, the output is turned down by up to this much more. A loop at its limit rings at times."""
    fall_db_per_s: float = 250.0
    rise_db_per_s: float = 40.0


class EchoTuning(NamedTuple):
    """The linear canceller."""

    paths: PathTuning = PathTuning()
    emphasis_hz: float = 400.0
    """The corner of the pre-emphasis filter."""
    finds_tones: bool = True
    """Playback that is only a tone, and so has no clear delay, is cancelled too."""
    follows_clock: bool = True
    most_rise: float = 4.0
    """An estimate with more than this ratio to the microphone's power is faded out: the loudspeaker may be muted."""
    restarts_tracks: bool = True
    """Located sources are forgotten when the canceller first converges. Until then, a loudspeaker passes for one."""


class WPETuning(NamedTuple):
    """Dereverberation by weighted prediction error."""

    shrinks: bool = True
    """The prediction is scaled by how well it has been coming true."""
    spares_held_notes: bool = True
    spares_tones: bool = True
    most_predicted: float = 1.5
    """The prediction is limited to this ratio to the newest frame's power."""
    skips_past_overloads: bool = True
    """Live, frames that are predicted from an unusable one are not learnt from either."""
    memory_s: float = 8.0
    shrinkage_memory_s: float = 1.35
    solve_every_s: float = 2.4
    """Live, for each tile of bins. It is sooner at the start, when every frame adds much to what is known."""
    one_microphone_delay: int = 4
    """In frames, for a file. A single microphone is often close, and overlapping frames would predict its vowels."""


class ObservationTuning(NamedTuple):
    """The frame that everything learns from."""

    calibrates_gains: bool = True
    strong_gust: float = 0.15
    """A gust or knock of this strength stops all learning. `wind.measure` defines the strength."""
    half_reliable: float = 0.05
    """A bin with this share of wind noise counts half."""
    distrusts_tones: bool = True
    opening_frames: float = 16.0
    """A tone that sounds in the first so many frames counts as background, and is learnt."""


class MaskTuning(NamedTuple):
    """The online cACGMM."""

    target_prior: float = 5.0
    """A target's prior counts as this many frames. It is light, so that the class claims a talker who fits badly."""
    other_prior: float = 15.0
    sensor_noise: float = 0.03
    """Diagonal loading of every class. A real array puts sound where its model allows none, and without this the first
    class to learn that would take everything."""
    forgetting: float = _forgetting(3.0)
    weights_forgetting: float = 0.7
    """Each frame's mixture weights start from this share of the last frame's, and are otherwise even."""
    faint: float = 1e-3
    """A bin at this share of the frame's mean power counts half towards the mixture weights."""
    bass_importance: float = 0.0
    treble_importance: float = 0.3
    """How much bins below and above the speech band count towards the mixture weights."""
    diffuse_learns: bool = False
    """If it did, the diffuse class would become a reverberant talker."""
    settled_slowdown: int = 2
    """In a settled scene, each class's covariance is inverted this many times less often."""
    anchor_sharpness: float = 3.0
    """The exponent by which a class learns less from a frame that the fixed priors give to its neighbour."""
    limits_snr: bool = True
    """The fixed priors set a ceiling on the share of the sound that counts as a target's in the long-term SNR."""
    pause_share: float = 0.5
    """A target is silent while their share of the sound is below this much of its usual value."""
    above_floor: float = 2.0
    """Only sound with this ratio to the noise floor counts towards that share."""
    steady_weight: float = 1.0
    """The weight of the squared mixture weight in that share. It keeps a held note from counting as silence."""


class YawTuning(NamedTuple):
    """Estimating a head's yaw from the sound."""

    estimates: bool = True
    fewest_microphones: int = 3
    """Two microphones hear a source behind them turn the wrong way."""
    jitter_deg: float = 1.5
    """The standard deviation of the head's turn in one update."""
    chance: float = 2.5
    """A steered response of so many standard deviations is as likely to come from diffuse sound as from a source."""
    sharpness: float = 1.7
    """The slope of a direction's log-likelihood, per standard deviation."""
    frame_weight: float = 0.7
    """The exponent on each frame's likelihood, since frames overlap."""
    map_forgetting: float = _forgetting(4.0)
    target_frames: float = 5.0
    """The target is always in the map, with the weight of so many frames. That keeps the estimate from drifting."""
    slack_deg: float = 1.0
    """The beams stay while the estimate is this near them, so that its noise causes no work."""
    rest_rate: float = _rate(4.0)
    rest_reach_deg: float = 10.0
    """The yaw at rest follows the head at `rest_rate`, and no faster than if the head were this far aside."""
    sway_deg: float = 25.0
    """A larger turn is deliberate. Unless the target is followed, the beams then go with the head."""


class SteeringTuning(NamedTuple):
    follow_reach_deg: float = 25.0
    """The talker to follow is this close to the aim, and no located interferer is."""
    least_move_deg: float = 6.0
    """A followed talker's smaller moves are left to the beam's own tolerance."""
    worn_least_move_deg: float = 10.0
    worn_wait_s: float = 1.0
    """On a head a move must be larger, and last this long, since a sway comes back."""
    shadow_deg: float = 45.0
    shadow_ratio: float = 1.5
    """The beam stays where it is while a source this near the followed talker has this ratio to their evidence."""
    unrest_deg: float = 5.0
    """Nobody is followed for a second after the estimated yaw has changed by this much, since tracks lag behind it."""
    rotation_match_deg: float = 12.0
    """Two sources that jump by the same angle, within this, show that the whole array has been turned."""
    overhead_deg: float = 55.0
    """The elevation at which the ring of sectors ends, and a sector overhead begins."""
    zone_deg: float = 15.0
    """No sector comes this close to a named interferer."""


class BeamTuning(NamedTuple):
    """A beam's statistics, and the scaling of its output."""

    fits_place: bool = True
    """The talker's place within the tolerance is estimated."""
    learns_interferers: bool = True
    """Named interferers' responses are estimated."""
    noise_forgetting: float = _forgetting(4.0)
    absence_exponent: float = 4.0
    """A frame counts towards the noise by this power of the target's absence from it."""
    least_noise_share: float = 1e-3
    """Every bin counts at least this much. Beside a target who never pauses, all frames then count alike."""
    output_weighting: float = 1.0
    """At 1 a bin is weighted by the inverse of the beam's output, and at 0 by that of the microphones' level."""
    newest_weight: float = 0.8
    """The latest frame counts this much beside the whole memory, so that the beam reacts to whoever is loud now."""
    diffuse_loading: float = 0.02
    white_loading: float = 0.00015
    wide_m: float = 0.2
    """On a wider array that loading grows with the cube of the width. The model of a near talker is worse there, and
    the beam has no need of superdirectivity."""
    high_snr_loading: float = 3.0
    """How much of the fixed beam's covariance is added at a high long-term SNR."""
    half_fixed_db: float = 16.5
    """The long-term SNR that counts as half high."""
    wind_loading: float = 2.0
    """Noise that differs between microphones is added to the diagonal at once, times this."""
    target_forgetting: float = _forgetting(4.0)
    model_weight: float = 3.0
    """In the target's covariance, the array's model counts as this many frames of the target alone."""
    fixed_share: float = 0.2
    """Of the beam that the RTF is regressed on. A fixed beam still hears a talker whom the adaptive one cancels."""
    rtf_smoothing: float = 0.3
    """The RTF is averaged over this share of the frequency on either side."""
    chance_departure: float = 0.3
    """The RTF's squared departure from the model that the target's own reverberation could cause."""
    most_restored: float = 16.0
    """The largest factor on the target's power that makes up for lost reverberation."""
    falls_back: bool = True
    most_rise: float = 2.0
    """A band with more than this ratio to the reference microphone's power falls back to that microphone."""
    indistinct: float = 0.02
    """P-ICMV halves an interferer's priority where the squared sine of their angle to the target is this small."""
    keeps_feasible: bool = True
    """P-ICMV blends an iterate that breaks the target's constraints with the reference microphone."""
    keeping_weight: float = 0.05
    """P-ICMV's μ for interferers who are kept, over their gain. It just outweighs what they add to the noise's power.
    More would meet the constraints where that takes large weights, which amplify reverberation."""
    sector_steps: int = 1
    """ADMM iterations per update for a sector's beam, which has little to trade off."""


class DominanceTuning(NamedTuple):
    """Who talks, and who leads a conversation."""

    reflection_share: float = 0.02
    """A voice with less than this share of the loudest talker's power is ever more likely to be their reflection."""
    energy_rate: float = _rate(0.5)
    lead: float = 1.5
    """It takes this ratio to the dominant talker's score to take their place."""
    near: float = 0.25
    """Beams share their scores over this distance, in 1 - cos of their angle: a talker on a border is in both."""
    overhead_discount: float = 0.6
    """The share of its score that a beam overhead gives up, since it also gathers everyone's reverberation."""
    most_rivalry: float = 10.0
    """While the dominant talker speaks, another's frame counts for at most this ratio to their energy."""
    brief_overlap: float = 0.3
    lasting_overlap: float = 0.6
    """Up to the first of these, people only take turns. From the second, two go on talking at once."""
    most_bias: float = 8.0
    """In nepers: how far "auto" then favours the dominant talker."""


class MixerTuning(NamedTuple):
    network_weight: float = 1.0
    """The factor on the network's term in the logarithm of each mixing weight."""
    gate_db: float = 9.0
    """While no beam's target seems to talk, or an excluded zone leads, the causal post-filter's gains are lowered by
    this. That network cannot tell a slam from the start of a word, or a television's reflection from a talker.
    More would cut the soft turns that the voice detector misses."""
    gate_opens: float = 0.08
    """They are not lowered at all from this probability of speech on."""
    voice_exponent: float = 1.75
    """A mixing weight is multiplied by this power of the probability that the beam holds a voice."""
    duplicate_penalty: float = 5.0
    """Under "auto", in nepers, for a beam that has the same talker as a better one. The noisier would win otherwise."""
    machine_penalty: float = 5.0
    """Under "auto", in nepers, for a beam whose class fills the scene while nobody talks."""
    echo_exponent: float = 5.0
    """A mixing weight is multiplied by this power of the beam's clearance from the echo."""


class PostFilterTuning(NamedTuple):
    residual_entries: int = 4
    """The noise is measured on so many microphones at most. The cost grows with the square of their number."""
    idle_step_s: float = 0.008
    """How often an idle sector's gains are found."""
    long_pause: float = 0.3
    """Below this adaptation rate, in steady noise, the network's memory is frozen. It would take the noise for the
    target otherwise."""
    second_pass: bool = True
    """For a file, a linear filter is fitted to the network's result, and the network runs again on its output."""
    keeps_sure_speech: bool = True
    """The second pass's gains are raised where they would take speech that the first pass was sure of."""


class EarTuning(NamedTuple):
    """Putting what is left of other sound back in its place."""

    own_below: float = 0.5
    target_above: float = 0.9
    """A bin is the ear's own where the post-filter's gain is below the first of these shares of its range, and the
    target's where it is above the second."""


class ResidualEchoTuning(NamedTuple):
    """The echo that the canceller and the beam leave."""

    uncertainty_weight: float = 1.0
    """How much of the canceller's own uncertainty is added to the coupling."""
    far_end_alone: float = 100.0
    """While only the far end talks, the coupling counts so many times more."""
    discounts_masks: bool = True
    """Residual echo is taken out of the targets' masks, so that a loudspeaker never becomes a talker."""


class ScheduleTuning(NamedTuple):
    """Which work can wait. Intervals are in updates."""

    live_solve_every: int = 2
    file_solve_every: int = 4
    """A file's beams take turns, but none waits longer than this."""
    file_rests: bool = True
    """With several beams, a file is learnt from at every other update."""
    solves_less_from: int = 7
    skips_frames_from: int = 12
    """With so many microphones, weights are solved for half as often, and every other frame is skipped."""
    hurries_after_turns: bool = True
    idle_below: float = 0.25
    """A sector with a lower probability of speech is idle. A soft talker's first syllable has more."""
    idle_slowdown: int = 4
    """An idle sector's weights are solved for this many times less often."""


class ShapeTuning(NamedTuple):
    """Learning which channels are an array, and where its microphones are."""

    leaves_out_mixes: bool = True
    least_explained: float = 0.5
    nearly_all: float = 0.9
    """Neighbours share this much of a diffuse field, as within about half a metre, or nearly all their sound."""
    closest_m: float = 0.01
    """Channels that seem closer than this differ only in level, as panned voices do."""
    finds_delays: bool = True
    doubts_floor: bool = True
    """Sound near the noise floor counts only if it is the room's."""
    noisy_db: float = 6.0
    """A channel with only steady noise is left out of a mix if that is this far above the lively channels' floor."""
    keeps_other_voices: bool = True
    refines: bool = True
    """The positions are fitted together, and not only pair by pair."""
    finds_lines: bool = True
    scale: float = 0.8
    """Reflections and unmatched capsules make an array seem about a tenth too large. Talkers would then seem to be
    above their sectors. A shape that is too small does far less harm."""
    keeps_improving: bool = True
    carries_on: bool = True
    """A better estimate of the same shape keeps what the beams have learnt."""
    opening_frames: int = 48
    """New beams start in the middle of a sound, and take this many frames for no pause. The detector is slow to find a
    voice that is there from its first frame, whose beam would then pass for a machine's until the next real pause."""
    takes_over_at: int = 24
    """Beams on sectors learn from this many frames before they are heard, or a voice could be taken for noise."""
    mends_order: bool = True
    least_order_gain: float = 0.02
    """Another order of a named array's channels must lower the divergence by this much."""


class Tuning(NamedTuple):
    front_end: FrontEndTuning = FrontEndTuning()
    health: HealthTuning = HealthTuning()
    echo: EchoTuning = EchoTuning()
    feedback: FeedbackTuning = FeedbackTuning()
    wpe: WPETuning = WPETuning()
    observation: ObservationTuning = ObservationTuning()
    masks: MaskTuning = MaskTuning()
    yaw: YawTuning = YawTuning()
    dominance: DominanceTuning = DominanceTuning()
    steering: SteeringTuning = SteeringTuning()
    beams: BeamTuning = BeamTuning()
    post_filter: PostFilterTuning = PostFilterTuning()
    ears: EarTuning = EarTuning()
    residual_echo: ResidualEchoTuning = ResidualEchoTuning()
    mixer: MixerTuning = MixerTuning()
    schedule: ScheduleTuning = ScheduleTuning()
    shape: ShapeTuning = ShapeTuning()

    def for_the_model_alone(self) -> Self:
        """Nothing that is heard changes a steering vector."""
        return self._replace(
            observation=self.observation._replace(calibrates_gains=False),
            yaw=self.yaw._replace(estimates=False),
            beams=self.beams._replace(fits_place=False, learns_interferers=False, model_weight=1e12),
        )

    def for_baselines(self) -> Self:
        """A baseline method takes the array's model and its microphones as they are, so every correction is off."""
        return self._replace(
            front_end=self.front_end._replace(rumble_on=np.inf, rumble_off=np.inf),
            observation=self.observation._replace(calibrates_gains=False),
            yaw=self.yaw._replace(estimates=False),
            beams=self.beams._replace(fits_place=False, most_restored=1.0, falls_back=False),
        )


TUNING = Tuning()
