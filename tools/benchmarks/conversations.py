"""How well hearbeam follows a conversation, and what listening to everyone costs a single talker.

STOI is measured against the sum of the talkers' direct sounds. A turn is cut if its first half second is over 12 dB
below the microphone. The direct sound is the ideal output, and shows how many turns start that far below the noise.
Scenes are rendered once and kept in hearbeam's cache, with the figures of the microphone and of
the loudest fixed beam. Tune on one half only: the other is for reporting.
"""

import argparse
import hashlib
import inspect
import itertools
import json
import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import hearbeam
from hearbeam.aliases import Samples
from hearbeam.atomic import write_text
from hearbeam.cli.progress import progress_bar
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import Scene, metrics, responses
from hearbeam.evaluation.speech import Speech
from hearbeam.jobs import run_jobs
from hearbeam.kernels.cache import cache_folder
from tools.benchmarks import clarity_scenes, conversation_scenes, earlier, loudest_beam, recogniser
from tools.benchmarks.clarity import MARGIN, rendered
from tools.benchmarks.conversation_scenes import CONVERSATIONS, SINGLES, Series

MICROPHONE, DIRECT, PEER = "microphone", "direct sound", "loudest-beam"
ENGINE_ROWS: dict[str, dict[str, Any]] = {
    "all": {"target": "all", "latency_ms": 5},
    "auto": {"target": "auto", "latency_ms": 5},
    "all-file": {"target": "all"},
    "no-flags": {"target": "all", "array": None},
    "aimed": {"latency_ms": 5},
}
TABLES = {CONVERSATIONS: (PEER, "all", "auto", "all-file", "no-flags"), SINGLES: ("aimed", "all", "no-flags")}
"""The rows of each besides the microphone. The first is what the others are set against."""
OPENING_S, CUT_DB = 0.5, 12
HIGHEST_TABLE_M = 1.0


class Job(NamedTuple):
    scene: Scene
    speech: Speech
    rows: list[str]
    settings: dict[str, Any]
    counts_words: bool = False
    commit: str | None = None


class Figures(NamedTuple):
    stoi: float
    cut_turns: int
    word_errors: float = math.nan
    words: float = math.nan


Results = dict[str, dict[str, Figures]]
"""By scene, then by row."""


def figures_of(output: Samples, scene: Scene, mixture: Samples, direct: Samples, said: str = "") -> Figures:
    openings = [scene.span(start_s, start_s + OPENING_S) for start_s, _ in itertools.chain(*scene.turns_s)]
    cut = sum(metrics.suppression_db(mixture[opening, 0], output[opening]) > CUT_DB for opening in openings)
    figures = Figures(metrics.stoi(direct[scene.scored], output[scene.scored], scene.sample_rate), cut)
    return (
        figures._replace(word_errors=recogniser.word_errors(said, output), words=len(said.split())) if said else figures
    )


def peer_output(scene: Scene, mixture: Samples, set_up: loudest_beam.SetUp) -> Samples:
    on_a_table = bool(scene.room.origin_m[2] < HIGHEST_TABLE_M)
    return loudest_beam.loudest_beam(mixture, scene.array, scene.sample_rate, set_up, on_a_table=on_a_table)


def baselines(scene: Scene, mixture: Samples, direct: Samples, said: str) -> dict[str, Figures]:
    """The rows that owe nothing to the engine, which are kept for as long as their sound and code stay the same."""
    code = [inspect.getsource(each) for each in (loudest_beam, metrics, figures_of, peer_output, baselines)]
    facts = code, OPENING_S, CUT_DB, HIGHEST_TABLE_M, scene, responses.fingerprint(scene.array), said
    digest = hashlib.sha256(repr(facts).encode() + mixture.tobytes() + direct.tobytes()).hexdigest()
    path = cache_folder() / "clarity" / f"{scene.name}.json"
    if path.exists() and (stored := json.loads(path.read_text()))["digest"] == digest:
        return {row: Figures(*values) for row, values in stored["rows"].items()}
    outputs = {MICROPHONE: mixture[:, 0], DIRECT: direct}
    if scene.other_targets:
        outputs[PEER] = peer_output(scene, mixture, loudest_beam.SetUp())
    rows = {row: figures_of(output, scene, mixture, direct, said) for row, output in outputs.items()}
    write_text(path, json.dumps({"digest": digest, "rows": rows}), force=True)
    return rows


def score(job: Job) -> dict[str, Figures]:
    scene, (target, noise, direct) = job.scene, rendered(job.scene, job.speech)
    said = recogniser.words_in(direct) if job.counts_words and scene.other_targets else ""
    figures = baselines(scene, mixture := target + noise, direct, said)
    for row in filter(ENGINE_ROWS.__contains__, job.rows):
        settings = {"target": scene.aim, "array": scene.array} | ENGINE_ROWS[row] | job.settings
        with warnings.catch_warnings(action="ignore", category=hearbeam.HearbeamWarning):
            output = earlier.enhancer(job.commit)(mixture, sample_rate=scene.sample_rate, **settings)
        figures[row] = figures_of(output, scene, mixture, direct, said if row == "all" else "")
    return figures


def print_scenes(scenes: list[Scene], rows: list[str], results: Results) -> None:
    print(f"| Scene | {' | '.join(rows)} | |\n{'|---' * (len(rows) + 2)}|")
    for scene in scenes:
        figures = (results[scene.name][row] for row in rows)
        cells = (f"{stoi:.3f}" + (f" ({cut} cut)" if cut else "") for stoi, cut, *_ in figures)
        print(f"| {scene.name} | {' | '.join(cells)} | {scene.description} |")
    print()


def print_means(series: Series, scenes: list[Scene], rows: list[str], results: Results) -> None:
    baseline = TABLES[series][0]
    headings = (
        f"Row | STOI | Over the microphone | Over {baseline} | Scenes below the microphone | Turns cut | Word errors"
    )
    print(f"| {series.name.capitalize()} scenes | {headings} |\n{'|---' * 8}|")
    groups = {
        rooms: [each for each in scenes if ("measured" in each.name) == (rooms == "measured")]
        for rooms in ("simulated", "measured")
    }
    for rooms, chosen in (groups | {"in all": scenes} if groups["measured"] else {"simulated": scenes}).items():
        turns = sum(len(own) for scene in chosen for own in scene.turns_s)
        each = {row: np.array([results[scene.name][row] for scene in chosen]).T for row in results[chosen[0].name]}
        for row in rows:
            stoi, cut, errors, words = each[row]
            gains = stoi - each[MICROPHONE][0]
            lead = f"{np.mean(stoi - each[baseline][0]):+.3f}" if baseline in each else "-"
            counts = f"{np.sum(gains < -MARGIN)} | {cut.sum():.0f} of {turns} | "
            counts += "-" if np.isnan(errors).any() else f"{errors.sum() / words.sum():.0%}"
            print(f"| {len(chosen)} {rooms} | {row} | {stoi.mean():.3f} | {gains.mean():+.3f} | {lead} | {counts} |")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--row", choices=[PEER, *ENGINE_ROWS], action="append", help="repeatable; default: every row")
    parser.add_argument("--table", choices=[series.name for series in TABLES], help="default: both")
    parser.add_argument("--settings", type=json.loads, default={}, metavar="JSON", help="for the engine")
    parser.add_argument("--words", action="store_true", help="count the word errors of `all` and the baselines")
    parser.add_argument("--commit", help="an earlier one, to run in place of this")
    parser.add_argument("--each", action="store_true", help="print every scene's figures too")
    parser.add_argument("--workers", type=int, help="default: one per core")
    arguments = parser.parse_args()

    voices, tables = clarity_scenes.speakers(arguments), []
    for series, rows in TABLES.items():
        chosen = [row for row in rows if row in (arguments.row or rows)]
        if chosen and arguments.table in (None, series.name):
            Settings.parse({"target": 0} | arguments.settings)  # to refuse a mistake before the work
            tables.append((series, list(conversation_scenes.scenes(series, arguments)), [MICROPHONE, *chosen, DIRECT]))
    if not tables:
        parser.error(f"the {arguments.table} table has none of those rows")
    jobs = {
        scene.name: Job(scene, voices, rows, arguments.settings, arguments.words, arguments.commit)
        for _, scenes, rows in tables
        for scene in scenes
    }
    results = {}
    with progress_bar("Scoring", len(jobs)) as advance:
        for outcome in run_jobs(score, jobs, workers=arguments.workers):
            if outcome.error:
                raise outcome.error
            results[outcome.name] = outcome.result
            advance(1)
    print(f"The {arguments.half} half: {len(jobs)} scenes, {len(voices.speakers)} speakers from {voices.origin}.\n")
    for series, scenes, rows in tables:
        if arguments.each:
            print_scenes(scenes, rows, results)
        print_means(series, scenes, rows, results)


if __name__ == "__main__":
    try:
        main()
    except hearbeam.InputError as error:
        sys.exit(str(error))
