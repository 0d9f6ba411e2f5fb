"""A row's figures, and their means over seeds."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hearbeam.aliases import Samples
from hearbeam.evaluation import metrics
from hearbeam.evaluation.protocol import ORACLE
from hearbeam.evaluation.rows import Row, unprocessed
from hearbeam.evaluation.scene import SETTLING_S
from hearbeam.evaluation.simulation import Simulation
from hearbeam.evaluation.two_ears import CUE_ERRORS, score_ears

Record = dict[str, Any]


class Metric(NamedTuple):
    heading: str
    decimals: int
    noticeable: float
    """A smaller lead on one seed could as well be the other way round on the next."""
    meaning: str
    best: Callable[..., Any] = max


METRICS = {
    "iw_sinri_db": Metric("IW-SINRI", 2, 1, "How many dB the target has gained over all other sound."),
    "iw_siri_db": Metric("IW-SIRI", 2, 1, "How many dB the target has gained over the interferers alone."),
    "iw_snri_db": Metric("IW-SNRI", 2, 1, "How many dB the target has gained over the background noise alone."),
    "iw_sd_db": Metric("IW-SD", 2, 0.5, "How far the target's own spectrum has changed, in dB. Lower is better.", min),
    "stoi": Metric("STOI", 3, 0.02, "Short-time objective intelligibility: a prediction from 0 to 1."),
    "estoi": Metric("ESTOI", 3, 0.02, "Extended STOI, which is more accurate where the noise comes and goes."),
    "si_sdr_db": Metric("SI-SDR", 1, 1, "The target over all that differs from its waveform, in dB, at any level."),
    "real_time_factor": Metric("CPU", 3, 0.005, "Processor seconds per second of audio. Lower is better.", min),
    "added_stable_gain_db": Metric("Added stable gain", 0, 2, "How many dB more gain the loop holds without howling."),
    "mbstoi": Metric("MBSTOI", 3, 0.02, "Predicted intelligibility with two ears and normal hearing, from 0 to 1."),
    "haspi": Metric("HASPI", 3, 0.02, "Predicted intelligibility with this hearing loss, from 0 to 1."),
    "hasqi": Metric("HASQI", 3, 0.02, "Predicted quality with this hearing loss, from 0 to 1."),
}
"""Those after CPU are only in the records of scenes that call for them."""


def metrics_in(records: Sequence[Record]) -> dict[str, Metric]:
    return {key: metric for key, metric in METRICS.items() if any(key in record for record in records)}


def score(heard: Simulation, row: Row) -> Record:
    """Figures over the scored part of the scene. One that has no meaning there is None."""
    scene = heard.scene
    before = unprocessed(heard)
    rate = scene.sample_rate
    scored = scene.scored

    def improvement_db(noise_in: Samples, noise_out: Samples) -> float:
        ratio_in_db = metrics.iw_snr_db(before.target[scored], noise_in[scored], rate)
        return metrics.iw_snr_db(row.target[scored], noise_out[scored], rate) - ratio_in_db

    suppression_db = {}
    for (name, source), *signals in zip(scene.suppressed.items(), before.interferers, row.interferers, strict=True):
        active = scene.active(source)
        both = slice(max(active.start, scored.start), min(active.stop, scored.stop))
        if source is scene.loudspeaker:  # the far end hears it whether or not the target talks
            both = slice(active.start + round(SETTLING_S * rate), scene.samples)
        suppression_db[name] = metrics.suppression_db(*(s[both] for s in signals)) if both.start < both.stop else None
    interfered = any(value is not None for value in suppression_db.values())
    record = {
        "method": row.method,
        "oracle": row.method == ORACLE,
        "iw_sinri_db": improvement_db(before.unwanted, row.unwanted),
        "iw_siri_db": improvement_db(_total(before.interferers), _total(row.interferers)) if interfered else None,
        "iw_snri_db": improvement_db(before.noise, row.noise),
        "iw_sd_db": metrics.iw_distortion_db(before.target[scored], row.target[scored], rate),
        "stoi": metrics.stoi(heard.direct[scored], row.output[scored], rate),
        "estoi": metrics.stoi(heard.direct[scored], row.output[scored], rate, extended=True),
        "si_sdr_db": metrics.si_sdr_db(before.target[scored], row.output[scored]),
        "real_time_factor": row.real_time_factor,
        "suppression_db": suppression_db,
    }
    if scene.feedback:
        record["added_stable_gain_db"] = row.added_stable_gain_db
    if row.added_stable_gain_db is not None:  # the frequency shift leaves no waveform to compare
        record["si_sdr_db"] = None
    return record | (score_ears(heard, row.ears) if row.ears else {})


def summarise(runs: Sequence[Record]) -> Record:
    """One row's means over seeds. Under `ci95` are the half-widths of their 95% confidence intervals."""

    def each(statistic: Callable[[list[float]], float | None]) -> Record:
        def over(records: Sequence[Record], key: str) -> float | None:
            return statistic([record[key] for record in records if record.get(key) is not None])

        figures: Record = {key: over(runs, key) for key in metrics_in(runs)}
        for key in filter(runs[0].__contains__, ("suppression_db", *CUE_ERRORS)):
            figures[key] = {name: over([run[key] for run in runs], name) for name in runs[0][key]}
        return figures

    return {key: runs[0][key] for key in ("method", "oracle", "varied")} | each(_mean) | {"ci95": each(half_width)}


def _total(signals: list[Samples]) -> Samples:
    return sum(signals[1:], signals[0])


def _mean(values: list[float]) -> float | None:
    return statistics.fmean(values) if values else None


def half_width(values: list[float]) -> float | None:
    """Of the 95% confidence interval of their mean, by Student's t."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975)) * statistics.stdev(values) / math.sqrt(len(values))
