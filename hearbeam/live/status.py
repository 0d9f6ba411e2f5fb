"""How things stand, worked out from the latest reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Direction
from hearbeam.engine.frontend.echo.status import TOO_LOUD
from hearbeam.engine.scene.sources import Talker
from hearbeam.engine.settings import Interferer
from hearbeam.live.messages import Report

SILENCE_DB = -100.0
REPORTS_KEPT = 20
LEVEL_REPORTS = 3
CLIPPING = 0.999
STALE_WEIGHTS_S = 1.0


@dataclass(frozen=True, kw_only=True)
class Status:
    """One moment of live sound. Levels are RMS, in decibels from full scale."""

    elapsed_s: float
    input_db: tuple[float, ...]
    """For each microphone."""
    output_db: float
    load: float
    """The share of the last second that the callback took."""
    dropouts: int
    weights_age_ms: float
    delay_ms: float
    """From microphone to headphone: the engine's latency, buffers, and what the devices say that they add."""
    target: Direction
    """Under "all" and "auto", the dominant talker's direction, or straight ahead until there has been one."""
    heard: tuple[Direction, ...] = ()
    """Those whom the output holds: the named talkers, or under "all" and "auto" whoever is let through just now."""
    interferers: tuple[Interferer, ...]
    """Those in use, whether given or found."""
    talkers: tuple[Talker, ...]
    method: str
    bypass: bool
    gain_db: float
    recording: Path | None
    warnings: tuple[str, ...]
    echo_delay_ms: float | None = None
    echo_removed_db: float | None = None
    """By the canceller, before the beam and the post-filter. Both are `None` until an echo has been heard."""
    feedback_gain_left_db: float | None = None
    """Roughly how much more gain the canceller could hold. It is `None` unless the microphones hear the output."""
    feedback_turned_down_db: float = 0.0
    """How far the output is turned down, because there is more gain than that."""


def measure(reports: Sequence[Report], limit_db: float) -> dict[str, Any]:
    """The fields of a `Status` that come from the sound's process, except the time."""
    latest = reports[-1]
    microphones, output = recent_sound(reports, LEVEL_REPORTS)
    began_s, ended_s, sound_s = np.concatenate([report.callbacks for report in reports]).T
    return {
        "input_db": tuple(_level_db(samples) for samples in microphones.T),
        "output_db": _level_db(output),
        "load": float(np.sum(ended_s - began_s) / max(sound_s.sum(), 1e-9)),
        "dropouts": latest.dropouts,
        "weights_age_ms": 1000 * latest.weights_age_s,
        "delay_ms": 1000 * latest.delay_s,
        "target": latest.target,
        "heard": latest.heard,
        "interferers": latest.interferers,
        "talkers": latest.talkers,
        "echo_delay_ms": latest.echo and latest.echo.delay_ms,
        "echo_removed_db": latest.echo and latest.echo.removed_db,
        "feedback_gain_left_db": latest.feedback and latest.feedback.gain_left_db,
        "feedback_turned_down_db": latest.feedback.turned_down_db if latest.feedback else 0.0,
        "warnings": tuple(_warnings(reports, limit_db)),
    }


def recent_sound(reports: Sequence[Report], count: int) -> tuple[Samples, Samples]:
    """The microphones and the output in the last few reports that brought any sound, within full scale."""
    recent = [report for report in reports if len(report.output)][-count:] or reports
    microphones = np.concatenate([report.microphones for report in recent])
    return np.nan_to_num(microphones).clip(-1, 1), np.concatenate([report.output for report in recent])


def _level_db(samples: Samples) -> float:
    power = float(np.square(samples).sum()) / max(samples.size, 1)
    return 10 * math.log10(max(power, 10 ** (SILENCE_DB / 10)))


def _warnings(reports: Sequence[Report], limit_db: float) -> list[str]:
    latest = reports[-1]
    microphones, output = recent_sound(reports, REPORTS_KEPT)
    peaks = np.abs(microphones).max(axis=0, initial=0)
    found = [f"Microphone {index} is {reason}, and is left out." for index, reason in sorted(latest.faults.items())]
    if not peaks.any():
        found.append(
            "The microphones are silent. Check that they are connected and not muted, "
            "and that the device's firmware delivers raw channels."
        )
    if not all(np.isfinite(report.microphones).all() for report in reports):
        found.append("Some input samples are not numbers. They count as silence.")
    if peaks.max() >= CLIPPING:
        found.append("The input is clipping. Turn the microphones' gain down.")
    elif latest.overload:
        found.append(latest.overload)
    if np.abs(output).max(initial=0) >= CLIPPING * 10 ** (limit_db / 20):
        found.append("The limiter is holding the output down. Lower the gain.")
    if latest.echo and latest.echo.trouble:
        found.append(latest.echo.trouble)
    if latest.feedback and latest.feedback.is_too_loud:
        found.append(TOO_LOUD)
    if latest.weights_age_s > STALE_WEIGHTS_S:
        found.append("The beam has stopped adapting. Close other programs, or choose a lighter method.")
    return found
