"""Every rule that hearbeam could run without, and the tuning values that switch it off."""

from typing import Any, NamedTuple

from hearbeam.offline.tuning import OFFLINE_TUNING, OfflineTuning


class Rule(NamedTuple):
    name: str
    faults: tuple[str, ...]
    """What it is there for: keys of `faults.FAULTS`. Processor time is measured on the first."""
    off: dict[str, Any]
    """Tuning values, each named by its stage's record and its field."""
    needed_for: str = ""
    """What a user would lose without it, if its figures are below the thresholds."""
    apart: bool = False
    """It is for something that the tuning half lacks, and is not tried on that."""

    def switched_off(self, tuning: OfflineTuning = OFFLINE_TUNING) -> OfflineTuning:
        for name, value in self.off.items():
            path = name.split(".")
            tuning = _replaced(tuning, path if path[0] in tuning._fields else ["engine", *path], value)
        return tuning


def _replaced(record: Any, path: list[str], value: Any) -> Any:
    field, *rest = path
    return record._replace(**{field: _replaced(getattr(record, field), rest, value) if rest else value})


def _apart(rules: list[Rule]) -> list[Rule]:
    return [rule._replace(apart=True) for rule in rules]


NEVER = 1e30
RESIDUAL = "distorted echo", "double talk"
TALK = "conversation", "turns under auto"

FRONT_END = [
    Rule("DC blocker", ("offset",), {"front_end.removes_dc": False}),
    Rule("Rumble filter", ("rumble",), {"front_end.rumble_on": NEVER, "front_end.rumble_off": NEVER}),
    Rule("Polarity", ("inverted",), {"front_end.opposed_coherence": -2.0}, apart=True),
    Rule("WPE: shrinkage", ("high SNR", "walking"), {"wpe.shrinks": False}),
    Rule(
        "WPE: held notes",
        ("music",),
        {"wpe.spares_held_notes": False},
        "Chords in a file and a held note keep their level",
    ),
    Rule("WPE: lone tones", ("whistle",), {"wpe.spares_tones": False}, "One note in a file keeps its level"),
    Rule(
        "WPE: no louder than what is heard",
        ("knocks", "echo of knocks"),
        {"wpe.most_predicted": 1e9},
        "A knock gets no echo",
    ),
    Rule(
        "WPE: nothing is learnt from an overload",
        ("clipping", "overload"),
        {"wpe.skips_past_overloads": False},
        "Dereverberation carries on after clipping",
        apart=True,
    ),
    Rule("Health: faulty microphones", ("faulty microphone",), {"health.leaves_out_faults": False}),
    Rule(
        "Health: unusable frames",
        ("overload", "gap"),
        {"health.skips_unusable_frames": False},
        "A gap or a long digital silence does no harm",
    ),
    Rule("Health: static", ("static",), {"health.click_share": 2.0}),
    Rule("Gain calibration", ("gain errors",), {"observation.calibrates_gains": False}),
    Rule(
        "Wind: reliability of bins",
        ("wind", "gust"),
        {"observation.half_reliable": 1e9},
        "Dereverberation carries on after clipping",
    ),
    Rule(
        "Wind: reliability of frames",
        ("gust", "knocks"),
        {"observation.strong_gust": 1e9},
        "The beam is as good as before soon after a gust or a bang",
    ),
    Rule("Wind: loading", ("wind", "knocks"), {"beams.wind_loading": 0.0}),
    Rule(
        "Lone tones: nothing is learnt",
        ("whistle",),
        {"observation.distrusts_tones": False},
        "A held note or a whistle loses at most 6 dB",
    ),
    Rule("Lone tones: not from the start", ("note in a file",), {"observation.opening_frames": 1.0}, apart=True),
]
ECHO = [
    Rule("Echo: pre-emphasis", ("echo",), {"echo.emphasis_hz": 1e5}, "A call on two clocks loses 40 dB of echo"),
    Rule("Echo: a room's tail is expected", ("echo",), {"echo.paths.tail": 0}),
    Rule("Echo: a surprise is used up", ("inverted echo",), {"echo.paths.kept_once_raised": 1.0}),
    Rule("Echo: tones", ("beeps",), {"echo.finds_tones": False}),
    Rule("Echo: following the clock", ("drifting echo", "echo"), {"echo.follows_clock": False}),
    Rule("Echo: no louder than what is heard", ("muted loudspeaker",), {"echo.most_rise": NEVER}),
    Rule(
        "Echo: tracks restart once it is cancelled",
        ("following in a call",),
        {"echo.restarts_tracks": False},
        "The loudspeaker is not listed as a talker",
    ),
    Rule(
        "Residual echo: the canceller's uncertainty",
        ("echo from the start",),
        {"residual_echo.uncertainty_weight": 0.0},
    ),
    Rule(
        "Residual echo: more while the far end is alone",
        RESIDUAL,
        {"residual_echo.far_end_alone": 0.0},
        "Calls lose 3 to 7 dB more of their echo",
    ),
    Rule(
        "Residual echo: nobody's voice",
        RESIDUAL,
        {"residual_echo.discounts_masks": False},
        "`auto` never turns to the loudspeaker",
    ),
    Rule("Residual echo: less weight near the loudspeaker", RESIDUAL, {"mixer.echo_exponent": 0.0}),
]
LOOPS = "open fit", "loudspeaker"
FEEDBACK = [
    Rule("Feedback: the canceller", LOOPS, {"feedback.least_coherence": 2.0}),
    Rule("Feedback: whitening", ("whistle in a loop", *LOOPS), {"feedback.paths.whitening_order": 0}),
    Rule("Feedback: frequency shift", ("music in a loop", *LOOPS), {"feedback.shift_hz": 0.0}),
    Rule(
        "Feedback: found in the treble",
        LOOPS,
        {"feedback.lowest_hz": 0.0},
        "With headphones, a voice does not start the canceller",
    ),
    Rule("Feedback: the most gain", ("far too loud",), {"feedback.most_gain_db": NEVER}),
    Rule("Feedback: a margin below that", ("far too loud",), {"feedback.margin_db": 0.0}),
    Rule(
        "Feedback: the missed share",
        ("loud loudspeaker",),
        {"feedback.most_share": NEVER},
        "A loudspeaker beyond what the filter holds is turned down",
    ),
    Rule(
        "Feedback: no doubt at a low gain",
        ("music in a loop",),
        {"feedback.doubts_from_db": -NEVER},
        "Held chords are not turned down",
    ),
    Rule(
        "Feedback: at the ceiling",
        ("loud loudspeaker", "far too loud"),
        {"feedback.longest_at_ceiling_s": NEVER},
        "A howl that the filter has not noticed is turned down",
    ),
]
SCENE = [
    Rule("cACGMM: sensor noise", ("phase errors",), {"masks.sensor_noise": 1e-4}),
    Rule("cACGMM: faint bins count less", ("music", "one note"), {"masks.faint": 0.0}),
    Rule(
        "cACGMM: the speech band counts most",
        ("rumble", "wind"),
        {"masks.bass_importance": 1.0, "masks.treble_importance": 1.0},
        "With a tracker, a glance costs little",
    ),
    Rule(
        "cACGMM: the diffuse class is fixed",
        ("high SNR",),
        {"masks.diffuse_learns": True},
        "A whistle keeps its level, and a voice in a kitchen is 0.8 dB less distorted",
    ),
    Rule(
        "Anchors: learning rates",
        ("near interferer", "late talker"),
        {"masks.anchor_sharpness": 0.0},
        "A talker's class does not drift onto a neighbour",
    ),
    Rule(
        "Anchors: ceiling on the SNR",
        ("no pauses",),
        {"masks.limits_snr": False},
        "An interferer stays down beside a target who never pauses",
    ),
    Rule(
        "Pauses: a silent talker is kept",
        ("long pause", "conversation"),
        {"masks.pause_share": 0.0},
        "Under `all`, everyone is heard through a tracked turn",
    ),
    Rule(
        "Pauses: judged above the noise floor",
        ("long pause",),
        {"masks.above_floor": 0.0},
        "Steady noise stays down through a long pause",
    ),
    Rule(
        "Pauses: a steady target is not silent",
        ("music", "one note"),
        {"masks.steady_weight": 0.0},
        "Music and held notes keep their level",
    ),
    Rule(
        "Pauses: the post-filter's memory is held",
        ("long pause",),
        {"post_filter.long_pause": 0.0},
        "Under `all`, everyone is heard through a tracked turn",
    ),
]
BEAMS = [
    Rule("Fitting the talker's place", ("aim error",), {"beams.fits_place": False}),
    Rule("High SNR: a fixed beam", ("high SNR", "music"), {"beams.high_snr_loading": 0.0}),
    Rule(
        "High SNR: the RTF shrinks to the model",
        ("high SNR",),
        {"beams.chance_departure": 0.0},
        "A talker who is almost alone in a file gains 0.6 dB more SINR",
    ),
    Rule(
        "Noise: learnt while the talker is absent",
        ("phase errors",),
        {"beams.absence_exponent": 0.0},
        "A talker is back within a second of being aimed at again",
    ),
    Rule(
        "Noise: a floor under the mask",
        ("no pauses",),
        {"beams.least_noise_share": 0.0},
        "An interferer stays down beside a target who never pauses",
    ),
    Rule("Noise: weighted by the output", ("aim error",), {"beams.output_weighting": 0.0}),
    Rule(
        "Noise: the newest snapshot",
        ("turns",),
        {"beams.newest_weight": 0.0},
        "With weights at each update, 0.9 dB of SINR on files",
    ),
    Rule(
        "Noise: diffuse loading",
        ("near interferer",),
        {"beams.diffuse_loading": 0.0},
        "A talker anywhere within the tolerance is kept",
    ),
    Rule("Noise: more loading on a wide array", ("all, near a long line",), {"beams.wide_m": NEVER}),
    Rule(
        "RTF: a share of a fixed beam",
        ("near a long line",),
        {"beams.fixed_share": 0.0},
        "A talker who is almost alone in a file gains 0.4 dB more SINR",
    ),
    Rule("RTF: smoothing", ("near interferer",), {"beams.rtf_smoothing": 0.0}),
    Rule("Restored level", ("colouring",), {"beams.most_restored": 1.0}, "A reverberant voice is not coloured"),
    Rule("Fallback to the microphone", ("knocks", "gust"), {"beams.falls_back": False}),
    Rule(
        "P-ICMV: indistinct interferers",
        ("indistinct interferer",),
        {"beams.indistinct": 1e-9},
        "Naming the target's mirror image as an interferer does not cancel them",
        apart=True,
    ),
    Rule(
        "P-ICMV: feasible weights",
        ("wide tolerance",),
        {"beams.keeps_feasible": False},
        "The target's constraints hold while the aim jumps",
    ),
]
CONVERSATION = [
    Rule("Mixer: the network", ("conversation",), {"mixer.network_weight": 0.0}),
    Rule("Post-filter: a gate while nobody talks", ("nobody talks", "zone"), {"mixer.gate_db": 0.0}),
    Rule(
        "Mixer: a beam with no voice weighs less",
        ("conversation",),
        {"mixer.voice_exponent": 0.0},
        "A talker beside a machine keeps the start of their turn",
    ),
    Rule("Sectors: one overhead", ("overhead",), {"steering.overhead_deg": -1.0}),
    Rule("Sectors: a margin round a zone", ("zone",), {"steering.zone_deg": 0.0}),
    Rule("Auto: the dominant talker is favoured", ("television",), {"dominance.most_bias": 0.0}),
    Rule(
        "Auto: only in a lasting overlap",
        ("answer to a loud voice", "turns under auto"),
        {"dominance.brief_overlap": -1.0, "dominance.lasting_overlap": 0.0},
        "An answer to a loud voice is heard from its start",
    ),
    Rule(
        "Who talks: not a reflection",
        ("answer to a loud voice", "television"),
        {"dominance.reflection_share": 0.0},
        "Nobody is listed in another's turn, and `auto` keeps an answer to a loud voice",
    ),
    Rule(
        "Auto: one beam for one talker",
        ("on a border",),
        {"mixer.duplicate_penalty": 0.0},
        "`auto` favours a command over a television",
    ),
    Rule(
        "Auto: a machine weighs less",
        ("on a border",),
        {"mixer.machine_penalty": 0.0},
        "`auto` favours a command over a television",
    ),
    Rule(
        "Auto: near beams share a talker",
        ("television", "turns under auto"),
        {"dominance.near": 0.001},
        "`auto` finds a talker beside a fan",
    ),
    Rule(
        "Auto: a beam overhead claims less",
        ("television",),
        {"dominance.overhead_discount": 0.0},
        "`auto` favours a command over a television",
    ),
    Rule(
        "Auto: no bang takes over",
        ("knocks under auto", *TALK),
        {"dominance.most_rivalry": NEVER},
        "A bang does not take the floor from a talker",
    ),
]
MOVEMENT = [
    Rule("Yaw: found in the sound", ("sway",), {"yaw.estimates": False}),
    Rule("Yaw: not with two microphones", ("a source behind",), {"yaw.fewest_microphones": 2}),
    Rule("Yaw: slack", ("sway",), {"yaw.slack_deg": 0.0}),
    Rule("Yaw: the rest follows the head", ("sway",), {"yaw.rest_reach_deg": 0.0}),
    Rule("Yaw: a large turn is deliberate", ("turning to another",), {"yaw.sway_deg": 200.0}),
    Rule(
        "Yaw: the target is in the map", ("sway",), {"yaw.target_frames": 1e-3}, "A swaying head costs little in a file"
    ),
    Rule(
        "Follow: not while the head turns",
        ("following",),
        {"steering.unrest_deg": NEVER},
        "`--follow` costs nothing on a swaying head",
    ),
    Rule(
        "Follow: slowly on a head",
        ("following",),
        {"steering.worn_least_move_deg": 6.0, "steering.worn_wait_s": 0.0},
        "`--follow` costs nothing on a swaying head",
    ),
    Rule(
        "Follow: not beside a stronger source",
        ("louder neighbour", "following"),
        {"steering.shadow_deg": 0.0},
        "A louder neighbour does not draw the beam away",
    ),
    Rule("Follow: a scene that turns at once", ("array turned",), {"steering.rotation_match_deg": 0.0}),
]
SHAPE = [
    Rule("Shape: copies and mixes are left out", ("no array, a mix",), {"shape.leaves_out_mixes": False}),
    Rule("Shape: only neighbours", ("no array, a hissing channel",), {"shape.least_explained": -NEVER}),
    Rule("Shape: no late channel", ("no array, a processed channel",), {"shape.finds_delays": False}),
    Rule("Shape: panned voices are no array", ("panned, live",), {"shape.closest_m": 0.0}),
    Rule(
        "Shape: a voice beside the array is kept",
        ("a caller beside an array, live",),
        {"shape.keeps_other_voices": False},
    ),
    Rule("Shape: no hiss in a mix", ("open input, live",), {"shape.noisy_db": NEVER}),
    Rule(
        "Shape: the microphones' own noise",
        ("no array, noisy microphones",),
        {"shape.doubts_floor": False},
        "Real, noisy recordings give their size, and not two to four times that",
    ),
    Rule("Shape: fitted together", ("no array, hearing aids", "no array, a long line"), {"shape.refines": False}),
    Rule("Shape: lines", ("no array, a long line",), {"shape.finds_lines": False}),
    Rule(
        "Shape: shrunk",
        ("no array, a loud fan", "no array"),
        {"shape.scale": 1.0},
        "In a loud kitchen, no array is within 0.02 STOI of the named one",
    ),
    Rule("Shape: it keeps improving", ("no array, a poor start",), {"shape.keeps_improving": False}),
    Rule("Shape: a refinement keeps what is learnt", ("no array", "no array, a loud fan"), {"shape.carries_on": False}),
    Rule("Shape: the first frames are no pause", ("no array, a loud fan",), {"shape.opening_frames": 0}),
    Rule(
        "Shape: beams learn before they are heard",
        ("no array",),
        {"shape.takes_over_at": 0},
        "No word dips by up to 12 dB as the beams take over",
    ),
    Rule("Order: put right", ("swapped",), {"shape.mends_order": False}),
]
WHOLE_RECORDINGS = [
    Rule("Talkers: walks", ("walker",), {"talkers.least_walk_deg": 500.0}),
    Rule("Talkers: a walk goes on unheard", ("walker",), {"talkers.longest_gap_s": -1.0}),
    Rule("Talkers: found by their onsets", ("never alone",), {"talkers.alone": 0.0}),
    Rule("Talkers: levels over the steady background", ("loud fan",), {"talkers.levels_over_background": False}),
    Rule(
        "Talkers: responses over the steady background",
        ("loud fan",),
        {"talkers.responses_over_background": False},
        "Blind, a talker beside a loud fan comes out clearer",
    ),
    Rule(
        "Talkers: a voice is judged through its mask",
        ("typing",),
        {"talkers.mask_exponent": 0.0},
        "A keyboard beside talkers is not listed as one",
    ),
    Rule("Talkers: a faint one gets a file", ("soft question",), {"talkers.dominant": 9.0}),
    Rule("Channels: clock drift", ("two clocks",), {"channels.corrects_drift": False}),
    Rule("Channels: mix tracks", ("mix track",), {"channels.finds_mixes": False}),
    Rule("Channels: close microphones", ("little bleed", "call with echo"), {"channels.close_db": 1e9}),
    Rule("Channels: bleed is taken out", ("much bleed",), {"output.lowest_bleed_gain": 1.0}),
    Rule("Channels: close ones are put in step", ("started apart",), {"channels.aligns_close_microphones": False}),
    Rule("Channels: an echo makes no array", ("soft party",), {"channels.echo_db": 1e9}),
    Rule("Channels: a dropout is no lead", ("dropouts",), {"channels.dropout_share": 0.0}),
    Rule("Channels: the reference", ("weak first channel",), {"channels.louder_db": 1e9}),
    Rule("Channels: an open input is left out", ("open input",), {"channels.steady_db": -1e9}),
    Rule("Channels: a panned voice is no copy", ("panned",), {"channels.relaxes_health": False}),
    Rule("One microphone: a gate on what is no talker", ("static alone",), {"output.gates_non_talkers": False}),
    Rule("One microphone: a longer delay in WPE", ("dry voice",), {"wpe.one_microphone_delay": 3}),
    Rule("Files: a second pass", ("a file in a crowd",), {"post_filter.second_pass": False}),
    Rule(
        "Files: sure speech is kept in it",
        ("soft question",),
        {"post_filter.keeps_sure_speech": False},
        "A soft answer to a loud voice keeps its level",
    ),
    Rule(
        "Files: beams on the talkers found",
        ("a file on a tablet", "a file near a long line"),
        {"talkers.precede_sectors": False},
        "A file is as clear with the array as with no flags",
    ),
    Rule(
        "Files: capsules are evened out",
        ("a loud capsule",),
        {"channels.evens_capsules": False},
        "One loud capsule cannot split a talker in two, so that `auto` follows someone else",
    ),
    Rule("Conservation", ("call as an array",), {"output.lost_db": 300.0}),
    Rule("Conservation: bleed is not lost", ("gains far apart",), {"output.bleed_spread_db": -99.0}),
]
SPEED = [
    Rule(
        "Speed: a large array rests",
        ("large array",),
        {"schedule.solves_less_from": 99, "schedule.skips_frames_from": 99},
    ),
    Rule("Speed: weights at every other update", ("conversation", "walking"), {"schedule.live_solve_every": 1}),
    Rule("Speed: a file's beams take turns", ("a file on a tablet",), {"schedule.file_solve_every": 1}, apart=True),
    Rule("Speed: and rest in between", ("a file on a tablet",), {"schedule.file_rests": False}, apart=True),
    Rule(
        "Speed: and at each after a turn",
        ("following",),
        {"schedule.hurries_after_turns": False},
        "With a tracker, a glance costs little",
        apart=True,
    ),
    Rule("Speed: four entries of the residual", ("large array",), {"post_filter.residual_entries": 99}),
]
COST_OF_ALL = "Together, these keep `all` at three times the cost of one beam"
IDLE_SECTORS = [
    Rule("Speed: idle sectors are solved less", TALK, {"schedule.idle_slowdown": 1}),
    Rule(
        "Speed: idle sectors wake early",
        TALK,
        {"schedule.idle_below": 0.5},
        "A soft talker in a café keeps the start of their turn",
    ),
    Rule("Speed: idle sectors are measured less", TALK, {"post_filter.idle_step_s": 0.0}, COST_OF_ALL),
    Rule("Speed: one ADMM step for a sector", TALK, {"beams.sector_steps": 2}, COST_OF_ALL),
    Rule("Speed: settled classes are renewed less", TALK, {"masks.settled_slowdown": 1}, COST_OF_ALL),
]
RULES = [
    *FRONT_END,
    *SCENE,
    *BEAMS,
    *_apart([*ECHO, *FEEDBACK, *CONVERSATION, *MOVEMENT, *SHAPE, *WHOLE_RECORDINGS]),
    *SPEED,
    *_apart(IDLE_SECTORS),
]
