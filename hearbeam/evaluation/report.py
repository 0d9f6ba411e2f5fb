"""An evaluation as one HTML page that holds its own pictures and sounds."""

import base64
import functools
import hashlib
import io
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2
import matplotlib
import soundfile
import soxr
from matplotlib.figure import Figure

from hearbeam.aliases import Samples
from hearbeam.engine.registry import METHODS
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import figures, results
from hearbeam.evaluation.metrics import decibels
from hearbeam.evaluation.rows import UNPROCESSED, Row, unprocessed
from hearbeam.evaluation.scoring import Metric, metrics_in, score
from hearbeam.evaluation.simulation import Simulation
from hearbeam.evaluation.two_ears import bare_ears, fitted

TARGET_ALONE = "target alone"
LISTENING_S = 20
SPECTROGRAM_S = 5
MIXTURE_PEAK = 0.6
HIGHEST_PEAK = 0.9
ONE_AT_A_TIME = """
document.addEventListener("play", ({ target }) => {
  for (const other of document.querySelectorAll("audio")) if (other !== target) other.pause();
}, true);
"""
"""The page's only script. Its content security policy allows no other."""

# The browser draws the text, in any script, and a name with dollar signs is not taken for a formula.
STYLE: Any = {"svg.fonttype": "none", "text.parse_math": False, "text.usetex": False, "font.size": 10}


class Player(NamedTuple):
    name: str
    address: str
    turned_down_db: float


def render(evaluation: results.Evaluation, heard: Simulation, rows: Sequence[Row]) -> str:
    """The page, with pictures and sounds of one run."""
    scene = heard.scene
    signals = {UNPROCESSED: heard.mixture[:, 0], TARGET_ALONE: heard.target[:, 0]}
    signals |= {row.method: row.output for row in rows}
    start = scene.talking.start
    sounds = signals | _at_two_ears(heard, rows)
    excerpts = {name: sound[start:][: LISTENING_S * scene.sample_rate] for name, sound in sounds.items()}
    gain = MIXTURE_PEAK / abs(excerpts[UNPROCESSED]).max()
    metrics = metrics_in(evaluation.results)
    leaders = [results.leaders(evaluation, key) for key in metrics]
    heading, *lines = results.metric_cells(evaluation)
    best = [[result in leading for leading in leaders] for result in evaluation.results]
    if not any(row.method == UNPROCESSED for row in rows):
        lines.insert(0, _unprocessed_line(heard, metrics))
        best.insert(0, [False] * len(metrics))
    methods = [row.method for row in rows if row.method in METHODS]
    after = min(methods or [rows[-1].method], key=lambda name: name != Settings.model_fields["method"].default)
    players = {name: _player(name, gain * signal, scene.sample_rate) for name, signal in excerpts.items()}
    leading = {"Before": players[UNPROCESSED]} | ({"After": players[after]} if after != UNPROCESSED else {})
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    return templates.get_template("report.html").render(
        scene=scene,
        shown=", ".join([f"seed {scene.seed}", *results.assignments(results.swept(evaluation, evaluation.results[0]))]),
        conditions=results.conditions(evaluation),
        verdict=results.verdict(evaluation),
        has_paper_rows=any(row.method.startswith("paper") for row in rows),
        metrics=metrics.values(),
        has_one_seed=len(evaluation.seeds) == 1,
        table=[heading, *lines],
        cue_tables=results.cue_tables(evaluation),
        best=best,
        script=ONE_AT_A_TIME,
        script_hash=base64.b64encode(hashlib.sha256(ONE_AT_A_TIME.encode()).digest()).decode(),
        pictures=_pictures(evaluation, heard, rows, signals),
        leading=leading,
        others=[player for player in players.values() if player not in leading.values()],
        caveat=results.caveat(scene),
    )


def _unprocessed_line(heard: Simulation, metrics: dict[str, Metric]) -> list[str]:
    """The figures to compare all others with, for an evaluation that has no such row."""
    figures = score(heard, unprocessed(heard)._replace(ears=bare_ears(heard) if heard.scene.has_two_ears else None))
    cells = (results.cell(figures.get(key), None, metric.decimals) for key, metric in metrics.items())
    return [f"{UNPROCESSED} (first run)", *cells]


def _at_two_ears(heard: Simulation, rows: Sequence[Row]) -> dict[str, Samples]:
    """The sounds that have two ears, with any fitting."""
    if not heard.scene.has_two_ears:
        return {}
    bare = bare_ears(heard)
    aided = {row.method: row.ears.played for row in rows if row.ears}
    alone = fitted(bare.sources[0], heard.scene.settings(), heard.scene.sample_rate)
    return {UNPROCESSED: bare.played, TARGET_ALONE: alone} | aided


def _pictures(
    evaluation: results.Evaluation, heard: Simulation, rows: Sequence[Row], signals: dict[str, Samples]
) -> dict[str, list[str]]:
    """Each for a wide screen, and then for a narrow one if that differs."""
    scene = heard.scene
    rate = heard.scene.sample_rate
    start = max(scene.scored.start, scene.scored.stop - SPECTROGRAM_S * rate)
    endings = {name: signal[start : scene.scored.stop] for name, signal in signals.items()}
    beams = [row for row in rows if row.method != UNPROCESSED] or rows
    drawers = {
        "patterns": functools.partial(figures.beam_patterns, heard, beams),
        "gain": functools.partial(figures.gain_over_time, heard, beams),
        "spectrograms": functools.partial(figures.spectrograms, endings, rate, start / rate),
    }
    if scene.interferers:
        runs = evaluation.runs[:: len(evaluation.seeds)][: len(rows)]
        drawers["suppression"] = functools.partial(figures.suppression, runs)
    if len(evaluation.results) > len(rows):
        drawers["sweep"] = functools.partial(figures.sweep, evaluation)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        drawn = {name: [_picture(draw(narrow)) for narrow in (False, True)] for name, draw in drawers.items()}
        return drawn | {"room": [_picture(figures.room_plan(heard))]}


def _picture(figure: Figure) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=100, metadata={"Date": None})
    return _address("image/svg+xml", file)


def _player(name: str, signal: Samples, sample_rate: int) -> Player:
    excess = max(abs(signal).max() / HIGHEST_PEAK, 1)
    rate = 16000 if sample_rate <= 16000 else 48000
    audio = soxr.resample(signal / excess, sample_rate, rate)
    file = io.BytesIO()
    kind, media = ("MP3", "audio/mpeg") if "MP3" in soundfile.available_formats() else ("FLAC", "audio/flac")
    soundfile.write(file, audio, rate, format=kind)
    return Player(name, _address(media, file), float(decibels(excess**2)))


def _address(media: str, file: io.BytesIO) -> str:
    return f"data:{media};base64,{base64.b64encode(file.getvalue()).decode()}"
