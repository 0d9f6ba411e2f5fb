"""Every rule of the engine that it could run without, and the edit of its source that switches it off."""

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
    mixing: bool = False
    """It acts only under "all" and "auto", and so not on the tuning half."""

    def path(self, package: Path) -> Path:
        inner = package / "engine" / f"{self.module}.py"
        return inner if inner.exists() else package / f"{self.module}.py"

    def switched_off(self, package: Path) -> str:
        source = self.path(package).read_text(encoding="utf-8")
        if source.count(self.on) != 1:
            raise ValueError(f"{self.module} holds {self.on!r} {source.count(self.on)} times, and should once.")
        return source.replace(self.on, self.off)


GUARDS = [
    Guard("DC blocker", ("offset",), "stft/highpass", "out[n] = sound", "out[n] = samples[n]"),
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
    Guard(
        "Region: fitting the talker's place", ("aim error",), "beamformers", "if due and beam.locate():", "if False:"
    ),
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
    Guard("Auto: favour", ("television",), "mixer/foremost", "FAVOUR = 8.0", "FAVOUR = 0.0", True),
    Guard(
        "Auto: only in a lasting overlap", ("turns under auto",), "mixer/foremost", "= 0.3, 0.6", "= -1.0, 0.0", True
    ),
]
