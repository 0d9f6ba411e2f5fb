"""Every rule of the engine that it could run without, and the edit of its source that switches it off.

Some rules show nothing here, and are kept for another reason:

- The ceiling on the SNR, the floor under the mask, feasible weights: A test fails without each: a target that never
  pauses, and the target's protection while everything jumps
- Near beams, and the beam overhead: They keep the direction in the status right for a talker on a sector's border
- A beam with no voice; one beam for one talker: Beside a near fan or keyboard, they save the start of a turn and
  about 0.01 STOI
- Only a sure voice: It keeps the status from naming a keyboard as the talker
- The fixed diffuse class, slack, onsets, no jumps, and those named "Speed": They save work

Narrowing the prior, and counting dry interferers more, have no such reason. Two rules score worse than
none on their faults: discounting the echo in the scene is there to keep the loudspeaker from being heard as a talker,
and leaving mix tracks out to keep the covariance from being singular.
"""

from pathlib import Path
from typing import NamedTuple


class Guard(NamedTuple):
    name: str
    faults: tuple[str, ...]
    """What it is there for: keys of `faults.FAULTS`."""
    module: str
    """From the package's folder, or from `engine`."""
    on: str
    off: str
    apart: bool = False
    """It is for something that the tuning half lacks, and is not tried on that."""

    def path(self, package: Path) -> Path:
        inner = package / "engine" / f"{self.module}.py"
        return inner if inner.exists() else package / f"{self.module}.py"

    def switched_off(self, package: Path) -> str:
        source = self.path(package).read_text(encoding="utf-8")
        if source.count(self.on) != 1:
            raise ValueError(f"{self.module} holds {self.on!r} {source.count(self.on)} times, and should once.")
        return source.replace(self.on, self.off)


LEFT = "distorted echo", "double talk"
TALK = "conversation", "turns under auto"
GUARDS = [
    Guard("DC blocker", ("offset",), "stft/highpass", "out[n] = samples[n] - offset", "out[n] = samples[n]"),
    Guard("Rumble filter", ("rumble",), "frontend/rumble", "ON, OFF = 2.0, 1.25", "ON, OFF = 1e30, 1e30"),
    Guard(
        "WPE: trust", ("high SNR", "walking"), "frontend/wpe/steps", "min(matched / predicted, most", "min(ONE, most"
    ),
    Guard("WPE: held notes", ("music",), "frontend/wpe/steps", "predicted, most, ONE)", "predicted, ONE)"),
    Guard(
        "WPE: no louder than what is heard",
        ("knocks", "echo of knocks"),
        "frontend/wpe/steps",
        "float32(1.5)",
        "float32(1e9)",
    ),
    Guard(
        "WPE: nothing is learnt from an overload",
        ("clipping", "overload"),
        "frontend/wpe/online",
        " + self._reach",
        "",
        True,
    ),
    Guard("Health: faulty microphones", ("faulty microphone",), "frontend/health/monitor", "if news:", "if False:"),
    Guard("Health: unusable frames", ("overload", "gap"), "frontend/health/monitor", "end if spoilt", "end if False"),
    Guard("Gain calibration", ("gain errors",), "frontend/gains", "learn_gains * (belief", "0 * (belief"),
    Guard("Wind: reliability of bins", ("wind", "gust"), "frontend/wind", "float32(0.05)", "float32(1e9)"),
    Guard("Wind: reliability of frames", ("gust", "knocks"), "frontend/wind", "= lull / (", "= ONE / ("),
    Guard("Wind: loading", ("wind", "knocks"), "beams/noise_covariance", "WIND_LOADING = 2.0", "WIND_LOADING = 0.0"),
    Guard("cACGMM: sensor noise", ("phase errors",), "scene/cacgmm", "float32(0.03)", "float32(1e-4)"),
    Guard(
        "cACGMM: faint bins count less",
        ("music", "one note"),
        "scene/cacgmm",
        "FAINT = np.float32(1e-3)",
        "FAINT = np.float32(0)",
    ),
    Guard("cACGMM: the speech band counts most", ("rumble", "wind"), "scene/cacgmm", "[0, 0.3], 1)", "[1.0, 1.0], 1)"),
    Guard("cACGMM: the diffuse class is fixed", ("high SNR",), "scene/cacgmm", "if k == state.talkers:", "if k < 0:"),
    Guard(
        "Anchors: learning rates", ("near interferer", "late talker"), "scene/anchors", "SHARPNESS = 3", "SHARPNESS = 0"
    ),
    Guard("Anchors: ceiling on the SNR", ("no pauses",), "scene/anchors", "wins[talker] / (best + best)", "1"),
    Guard("Region: fitting the talker's place", ("aim error",), "beamformers", "and beam.locate():", "and False:"),
    Guard(
        "Region: narrowing the prior",
        ("wide tolerance", "conversation"),
        "scene/priors",
        "KEPT_OPEN = 0.25",
        "KEPT_OPEN = 1.0",
    ),
    Guard(
        "High SNR: a fixed beam",
        ("high SNR", "music"),
        "beams/noise_covariance",
        "HIGH_SNR_LOADING = 3.0",
        "HIGH_SNR_LOADING = 0.0",
    ),
    Guard(
        "High SNR: doubt of the RTF",
        ("high SNR",),
        "beams/rtf",
        "CHANCE_ERROR = np.float32(0.3)",
        "CHANCE_ERROR = np.float32(1e-9)",
    ),
    Guard(
        "Noise: learnt while the talker is absent",
        ("phase errors",),
        "beams/noise_covariance",
        "mask[f]) * absent",
        "mask[f])",
    ),
    Guard("Noise: a floor under the mask", ("no pauses",), "beams/noise_covariance", "float32(1e-3)", "float32(0)"),
    Guard(
        "Noise: weighted by the output",
        ("aim error",),
        "beams/noise_covariance",
        "power(get(output, f)) + floor * level[f]",
        "level[f]",
    ),
    Guard(
        "Noise: the newest snapshot", ("turns",), "beams/noise_covariance", "NEWEST_WEIGHT = 0.8", "NEWEST_WEIGHT = 0.0"
    ),
    Guard(
        "Noise: diffuse loading", ("near interferer",), "beams/noise_covariance", "= 0.02, 0.00015", "= 0.0, 0.00015"
    ),
    Guard(
        "RTF: a share of a fixed beam",
        ("aim error", "phase errors"),
        "beams/rtf",
        "= np.float32(0.2), 0.1",
        "= np.float32(0), 0.1",
    ),
    Guard("RTF: smoothing", ("near interferer",), "beams/rtf", "= 0.45, 1900", "= 0.0, 1900"),
    Guard("Restored level", ("colouring",), "beams/finishing", "MOST_RESTORED = 16.0", "MOST_RESTORED = 1.0"),
    Guard("Fallback to the microphone", ("knocks", "gust"), "beams/fallback", "float32(2)", "float32(1e9)"),
    Guard(
        "P-ICMV: indistinct interferers",
        ("indistinct interferer",),
        "beams/methods/picmv",
        "INDISTINCT = 0.02",
        "INDISTINCT = 1e-9",
    ),
    Guard(
        "P-ICMV: dry interferers count more", ("named interferers",), "beams/methods/picmv", "= 0.3, 3.0", "= 1.0, 0.0"
    ),
    Guard("P-ICMV: feasible weights", ("wide tolerance",), "beams/methods/picmv", "2 / (1 - tolerance)", "1e9"),
    Guard(
        "Pauses: a silent talker is kept", ("long pause", "conversation"), "scene/pauses", "float32(0.5)", "float32(0)"
    ),
    Guard("Pauses: judged above the noise floor", ("long pause",), "scene/pauses", "np.float32(2)", "np.float32(0)"),
    Guard(
        "Pauses: a steady target is not silent",
        ("music", "one note"),
        "scene/pauses",
        "presence[k] * presence[k]",
        "ZERO",
    ),
    Guard(
        "Pauses: the post-filter's memory is held",
        ("long pause",),
        "postfilter/learned",
        "< LONG_PAUSE",
        "< 0",
    ),
    Guard(
        "Mixer: no gate opens without a voice",
        ("conversation", "nobody talks"),
        "mixer/briefing",
        "OPENS = 0.07",
        "OPENS = 1e-9",
        True,
    ),
    Guard(
        "Mixer: a beam with no voice votes less",
        ("conversation",),
        "mixer/briefing",
        "= 1.5, 0.05",
        "= 0.0, 0.05",
        True,
    ),
    Guard("Auto: one beam for one talker", ("on a border",), "mixer/briefing", "= 6.0, 3.0", "= 0.0, 3.0", True),
    Guard("Auto: a machine votes less", ("on a border",), "mixer/briefing", "= 6.0, 3.0", "= 6.0, 0.0", True),
    Guard("Mixer: the network's votes", ("conversation",), "mixer/votes", "+ outputs[k, network.VOTE, b]", "", True),
    Guard(
        "Mixer: the gate",
        ("conversation", "nobody talks"),
        "mixer/briefing",
        "GATE_SHARE = 0.5",
        "GATE_SHARE = 0.0",
        True,
    ),
    Guard("Mixer: a sector overhead", ("overhead",), "mixer/coverage", "= 55.0, 85.0", "= -1.0, 85.0", True),
    Guard("Mixer: a margin round a zone", ("zone",), "mixer/coverage", "ZONE_DEG = 15.0", "ZONE_DEG = 0.0", True),
    Guard("Auto: favour", ("television",), "mixer/foremost", "FAVOUR = 4.0, 8.0", "FAVOUR = 4.0, 0.0", True),
    Guard(
        "Auto: near beams share a talker",
        ("television", "turns under auto"),
        "mixer/foremost",
        "NEAR = 0.25",
        "NEAR = 0.001",
        True,
    ),
    Guard(
        "Auto: a beam overhead claims less", ("television",), "mixer/foremost", "OVERHEAD = 0.6", "OVERHEAD = 0.0", True
    ),
    Guard(
        "Auto: only in a lasting overlap", ("turns under auto",), "mixer/foremost", "= 0.3, 0.6", "= -1.0, 0.0", True
    ),
    Guard(
        "Heading: found in the sound",
        ("sway",),
        "steering/heading",
        "SMALLEST_HEAD_M = 0.06",
        "SMALLEST_HEAD_M = 9.0",
    ),
    Guard(
        "Heading: not with two microphones",
        ("sway", "a source behind"),
        "steering/heading",
        "len(array) > 2",
        "len(array) > 1",
        True,
    ),
    Guard(
        "Heading: the rest is found sooner at first", ("sway",), "steering/heading", "FRAMES = 30", "FRAMES = 1e9", True
    ),
    Guard("Heading: slack", ("sway",), "steering/heading", "= 1.0, 0.5", "= 0.0, 0.0", True),
    Guard("Heading: at rest it follows the head", ("sway",), "steering/heading", "(4.0)), 10.0", "(4.0)), 0.0", True),
    Guard(
        "Heading: a large turn is meant",
        ("turning to another",),
        "steering/heading",
        "= 25.0, 35.0",
        "= 200.0, 210.0",
        True,
    ),
    Guard(
        "Heading: onsets count most",
        ("sway",),
        "scene/compass",
        "= np.float32(1.5), np",
        "= np.float32(0), np",
        True,
    ),
    Guard("Heading: momentum", ("sway", "following"), "scene/compass", "1.2, 0.65,", "1.2, 0.0,", True),
    Guard(
        "Heading: the head comes back",
        ("sway",),
        "scene/compass",
        "RETURN_DEG = 48.0",
        "RETURN_DEG = 1e6",
        True,
    ),
    Guard("Heading: no jumps", ("sway", "following"), "scene/compass", "float32(2e-4)", "float32(1e-20)", True),
    Guard(
        "Heading: the talker is in the map",
        ("sway",),
        "scene/compass",
        "9.0, np.float32(5)",
        "9.0, np.float32(1e-3)",
        True,
    ),
    Guard("Follow: not while the head turns", ("following",), "steering/follower", "5.0, 1.0", "5e9, 1.0", True),
    Guard(
        "Follow: only on sure evidence",
        ("following",),
        "steering/follower",
        "SURE_EVIDENCE = 15.0",
        "SURE_EVIDENCE = 0.0",
        True,
    ),
    Guard(
        "Follow: slowly on a head",
        ("following",),
        "steering/follower",
        "if not self._is_worn:",
        "if True:",
        True,
    ),
    Guard(
        "Follow: a scene that turns at once",
        ("array turned",),
        "steering/scene_turn",
        "= 12.0, 1.5",
        "= 0.0, 1.5",
        True,
    ),
    Guard("Separate: walks", ("walker",), "doa/walks", "math.radians(25), 8, 3", "9.0, 8, 3", True),
    Guard("Separate: a walk goes on unheard", ("walker",), "doa/walks", "(60), 8.0", "(60), 0.0", True),
    Guard("Separate: clock drift", ("two clocks",), "channels/clocks", "= 0.5, 1.1", "= 1e9, 1.1", True),
    Guard(
        "Separate: sources by their onsets",
        ("never alone",),
        "separation/clustering",
        "ALONE = 0.2",
        "ALONE = 0.0",
        True,
    ),
    Guard("Echo: pre-emphasis", ("echo",), "frontend/echo/canceller", "= 0.9, 400", "= 0.9, 1e5", True),
    Guard("Echo: following the volume", ("louder echo",), "frontend/echo/mismatch", "float32(0.2)", "float32(0)", True),
    Guard(
        "Echo: following the clock",
        ("drifting echo", "echo"),
        "frontend/echo/clock",
        "if values[FOLLOWS]",
        "if not slope",
        True,
    ),
    Guard(
        "Echo: noticing a changed path",
        ("moved loudspeaker",),
        "frontend/echo/mismatch",
        "> SURPRISING",
        "> SURPRISING and t < 450",
        True,
    ),
    Guard(
        "Echo: no louder than what is heard",
        ("muted loudspeaker",),
        "frontend/echo/canceller",
        "= 4.0, 0.008",
        "= 1e30, 0.008",
        True,
    ),
    Guard(
        "Echo left: the canceller's doubt",
        ("echo from the start",),
        "postfilter/leak",
        "echo.doubt[0]",
        "np.float32(0)",
        True,
    ),
    Guard("Echo left: spread over the bands", LEFT, "postfilter/echo", "= 0.03, 1500", "= 0.0, 1500", True),
    Guard("Echo left: more while the far end is alone", LEFT, "postfilter/leak", "1 + ALONE *", "1 + 0 *", True),
    Guard(
        "Echo left: nobody's voice in the scene",
        LEFT,
        "beamformers",
        "self.scene.discount(k, shares, share)",
        "pass",
        True,
    ),
    Guard(
        "Echo left: fewer votes near the loudspeaker",
        LEFT,
        "mixer/briefing",
        "ECHO_EXPONENT = 5.0",
        "ECHO_EXPONENT = 0.0",
        True,
    ),
    Guard(
        "Lone tones: nothing is learnt",
        ("whistle",),
        "frontend/tones",
        "zero_at_tone(state.reach, excess, reliability)",
        "pass",
    ),
    Guard("Lone tones: no WPE", ("whistle",), "frontend/wpe/steps", "zero_at_tone(design.reach, heard, out)", "pass"),
    Guard("Speed: a large array rests", ("large array",), "schedule", "_FROM = 7, 12", "_FROM = 99, 99"),
    Guard("Speed: weights at every other update", ("walking",), "schedule", "IDLE_TIMES = 2,", "IDLE_TIMES = 1,"),
    Guard("Speed: but at each in a file", ("loud fan",), "schedule", "1 if offline else SOLVE", "SOLVE", True),
    Guard("Speed: and at each after a turn", ("following",), "schedule", "self._since_turn = 0", "pass", True),
    Guard("Speed: idle sectors are solved less", TALK, "schedule", "IDLE_TIMES = 2, 4", "IDLE_TIMES = 2, 1", True),
    Guard("Speed: idle sectors wake early", TALK, "schedule", "IDLE_BELOW = 0.25", "IDLE_BELOW = 0.5", True),
    Guard("Speed: idle sectors are not located", TALK, "schedule", "if now or age <= YOUNG)", "if True)", True),
    Guard(
        "Speed: settled sectors are located less", TALK, "schedule", "SECTORS_EVERY = 128", "SECTORS_EVERY = 1", True
    ),
    Guard("Speed: idle sectors are measured less", TALK, "postfilter/gains", "STEP_S = 0.008", "STEP_S = 0.0", True),
    Guard("Speed: one ADMM step for a sector", TALK, "beams/methods/picmv", " or is_sector else", " else", True),
    Guard("Speed: four entries of the residual", ("large array",), "postfilter/wiener", "ENTRIES = 4", "ENTRIES = 99"),
    Guard("Speed: settled classes are renewed less", ("walking",), "scene/cacgmm", "(age > SETTLED)", "0"),
    Guard("Speed: WPE is solved less", ("walking",), "frontend/wpe/online", "EVERY_S = 1.2", "EVERY_S = 0.6"),
    Guard("Foremost: only a sure voice", ("turns under auto",), "mixer/foremost", "SURE = 0.8", "SURE = 0.5", True),
    Guard(
        "Foremost: no bang takes over", ("knocks under auto", *TALK), "mixer/foremost", "RY = 10.0", "RY = 1e30", True
    ),
    Guard("Lone tones: not from the start", ("note in a file",), "frontend/tones", "float32(16)", "float32(1)", True),
    Guard("Polarity", ("inverted",), "frontend/polarity", "OPPOSED = -0.6", "OPPOSED = -2.0", True),
    Guard(
        "Health: static", ("static",), "frontend/health/monitor", "CLICK_MARGIN_DB = 0.08,", "CLICK_MARGIN_DB = 2.0,"
    ),
    Guard(
        "Blind: levels over the steady background",
        ("loud fan",),
        "separation/clustering",
        "abs(_whitener(quiet) @ spectra)",
        "abs(spectra)",
        True,
    ),
    Guard(
        "Blind: responses over the steady background",
        ("loud fan",),
        "separation/roster",
        "if own > salience",
        "if -own > salience",
        True,
    ),
    Guard("Blind: mix tracks", ("mix track",), "channels/mixes", "_DB = -36.0", "_DB = -999.0", True),
    Guard(
        "Channels: close microphones",
        ("little bleed", "call with echo"),
        "channels/grouping",
        "CLOSE_DB = 12.0",
        "CLOSE_DB = 1e9",
        True,
    ),
    Guard(
        "Channels: bleed is taken out",
        ("much bleed",),
        "separation/bleed",
        "LOWEST_GAIN = 0.1",
        "LOWEST_GAIN = 1.0",
        True,
    ),
    Guard(
        "Channels: close ones are put in step",
        ("started apart",),
        "channels/crosstalk",
        "< -(OFFSET_S**2)",
        "< -9.0",
        True,
    ),
    Guard(
        "Channels: an echo makes no array", ("soft party",), "channels/grouping", "ECHO_DB = 9.0", "ECHO_DB = 1e9", True
    ),
    Guard(
        "Channels: a dropout is no lead",
        ("dropouts",),
        "channels/levels",
        "DROPOUT_SHARE = 0.5",
        "DROPOUT_SHARE = 0",
        True,
    ),
    Guard(
        "Channels: the reference",
        ("weak first channel",),
        "channels/grouping",
        "LOUDER_DB = 11.0",
        "LOUDER_DB = 1e9",
        True,
    ),
    Guard(
        "Channels: an open input is left out",
        ("open input",),
        "channels/levels",
        "STEADY_DB = 6.0",
        "STEADY_DB = -1e9",
        True,
    ),
    Guard(
        "Channels: a panned voice is no copy",
        ("panned",),
        "frontend/health/monitor",
        "0 if state.is_blind else m",
        "m",
        True,
    ),
    Guard(
        "One microphone: a gate on what is no talker",
        ("static alone",),
        "separation/parts",
        "if self.is_talker else",
        "if True else",
        True,
    ),
    Guard(
        "One microphone: a longer delay in WPE",
        ("dry voice",),
        "frontend/wpe/offline",
        "delay=RECIPE.overlap",
        "delay=3",
        True,
    ),
    Guard("Conservation", ("call as an array",), "conservation", "LOST_DB = 8.0", "LOST_DB = 300.0", True),
    Guard(
        "Conservation: bleed is not lost",
        ("gains far apart",),
        "separation/blind",
        "SPREAD_DB = 3.0",
        "SPREAD_DB = -99.0",
        True,
    ),
    Guard(
        "Separate: a faint talker gets a file",
        ("soft question",),
        "separation/talkers",
        "DOMINANT = 0.7",
        "DOMINANT = 9.0",
        True,
    ),
]
