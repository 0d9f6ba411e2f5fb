"""The results of an evaluation, as tables, JSON and CSV."""

import csv
import dataclasses
import io
import json
from typing import Any

from hearbeam.evaluation.rows import UNPROCESSED
from hearbeam.evaluation.scene import ECHO, Scene
from hearbeam.evaluation.scoring import METRICS, Record, half_width, metrics_in
from hearbeam.evaluation.two_ears import CUE_ERRORS

Cells = list[list[str]]


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """Printing one gives its tables. Its fields are the keys of its JSON."""

    scene: str
    speech: str
    """Where the speech came from."""
    seeds: list[int]
    results: list[Record]
    """Means over the seeds, for each method and each set of varied values."""
    runs: list[Record]
    """The same for each seed alone."""

    def __str__(self) -> str:
        parts = [f"{self.scene}: {conditions(self)}", markdown(metric_cells(self)), UNITS]
        if any(result["suppression_db"] for result in self.results):
            echo = " and of the loudspeaker" * any(ECHO in result["suppression_db"] for result in self.results)
            parts += [
                f"Suppression of each interferer{echo}, dB:",
                markdown(cells_by_source(self, "suppression_db", 1)),
            ]
        for title, cells in cue_tables(self).items():
            parts += [f"{title}:", markdown(cells)]
        return "\n\n".join(filter(None, [*parts, verdict(self)]))

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """One line for each of `runs`."""
        records = [{"scene": self.scene, "speech": self.speech} | _flat(run) for run in self.runs]
        text = io.StringIO()
        writer = csv.DictWriter(text, dict.fromkeys(key for record in records for key in record), lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _spreadsheet_cell(value) for key, value in record.items()} for record in records)
        return text.getvalue()


UNITS = "IW figures and SI-SDR are in dB. Lower is better only for IW-SD (distortion) and CPU (seconds per second)."


def caveat(scene: Scene) -> str:
    if scene.engine.get("post_filter_db") != 0:
        return ""
    return "This scene turns the post-filter off, to compare the beams alone. With it, hearbeam is clearer than this."


def conditions(evaluation: Evaluation) -> str:
    seeds = evaluation.seeds
    drawn = f"means ± 95% confidence over seeds {seeds[0]} to {seeds[-1]}" if seeds[1:] else f"seed {seeds[0]}"
    first = evaluation.results[0]
    fixed = {key: value for key, value in first["varied"].items() if key not in swept(evaluation, first)}
    return "; ".join([drawn, *assignments(fixed), f"speech from {evaluation.speech}"])


def swept(evaluation: Evaluation, result: Record) -> Record:
    """The result's varied values, without those that all results share."""
    others = [other["varied"] for other in evaluation.results]
    return {key: value for key, value in result["varied"].items() if any(other[key] != value for other in others)}


def leaders(evaluation: Evaluation, key: str) -> list[Record]:
    """The best result by this metric, and then all that it does not clearly beat. There are none without a contest.

    Oracles and the unprocessed microphone do not take part.
    """
    entrants = [result for result in evaluation.results if not result["oracle"] and result["method"] != UNPROCESSED]
    entrants = [result for result in entrants if result.get(key) is not None]
    if len(entrants) < 2:
        return []
    best = METRICS[key].best(entrants, key=lambda result: result[key])
    return [best, *(other for other in entrants if other is not best and not _differ(evaluation, key, best, other))]


def _differ(evaluation: Evaluation, key: str, one: Record, other: Record) -> bool:
    """By a paired t-test at 95% over the seeds. With one seed, the difference must be a noticeable one."""
    pairs = zip(*(_by_seed(evaluation, result, key) for result in (one, other)), strict=True)
    chance = half_width([a - b for a, b in pairs if a is not None and b is not None])
    return bool(abs(one[key] - other[key]) > (METRICS[key].noticeable if chance is None else chance))


def _by_seed(evaluation: Evaluation, result: Record, key: str) -> list[float | None]:
    own = (run for run in evaluation.runs if (run["method"], run["varied"]) == (result["method"], result["varied"]))
    return [run.get(key) for run in own]


def verdict(evaluation: Evaluation) -> str:
    """Who leads in the main columns, and with what figure."""
    titles = {"stoi": "Most intelligible", "iw_sinri_db": "Most gain over all else", "iw_sd_db": "Least distortion"}
    sentences = []
    for key, title in titles.items():
        if leading := leaders(evaluation, key):
            metric = METRICS[key]
            names = " and ".join(label(evaluation, result) for result in leading)
            figures = ", ".join(cell(result[key], None, metric.decimals) for result in leading)
            sentences.append(
                f"{title}: {'too close to call between ' * bool(leading[1:])}{names} ({metric.heading} {figures})."
            )
    return " ".join(sentences)


def label(evaluation: Evaluation, result: Record) -> str:
    name = result["method"] + (" (sees the images)" if result["oracle"] else "")
    return ", ".join([name, *assignments(swept(evaluation, result))])


def assignments(varied: Record) -> list[str]:
    return [f"{key}={value}" for key, value in varied.items()]


def metric_cells(evaluation: Evaluation) -> Cells:
    metrics = metrics_in(evaluation.results)
    lines = [
        [
            label(evaluation, result),
            *(cell(result.get(key), result["ci95"].get(key), metric.decimals) for key, metric in metrics.items()),
        ]
        for result in evaluation.results
    ]
    return [["Method", *(metric.heading for metric in metrics.values())], *lines]


def cells_by_source(evaluation: Evaluation, key: str, decimals: int) -> Cells:
    results = [result for result in evaluation.results if key in result]
    names = dict.fromkeys(name for result in results for name in result[key])
    lines = [["Method", *names]]
    for result in results:
        figures = (cell(result[key].get(name), result["ci95"][key].get(name), decimals) for name in names)
        lines.append([label(evaluation, result), *figures])
    return lines


def cue_tables(evaluation: Evaluation) -> dict[str, Cells]:
    """By their titles. There are none unless the scene has two ears."""
    tables = {title: cells_by_source(evaluation, key, decimals) for key, (title, decimals) in CUE_ERRORS.items()}
    return {title: cells for title, cells in tables.items() if cells[1:]}


def cell(mean: float | None, spread: float | None, decimals: int) -> str:
    if mean is None:
        return "-"
    return f"{mean:z.{decimals}f}" + ("" if spread is None else f" ± {spread:.{decimals}f}")


def markdown(cells: Cells) -> str:
    """A table that also lines up as plain text."""
    cells = [[text.replace("|", r"\|") for text in line] for line in cells]
    first, *widths = (max(2, *map(len, column)) for column in zip(*cells, strict=True))
    heading, *lines = ([name.ljust(first), *map(str.rjust, figures, widths)] for name, *figures in cells)
    rule = ["-" * first, *(":".rjust(width, "-") for width in widths)]
    return "\n".join(f"| {' | '.join(line)} |" for line in [heading, rule, *lines])


def _flat(run: Record) -> Record:
    flat: Record = {}
    for key, value in run.items():
        flat |= {f"{key}.{name}": inner for name, inner in value.items()} if isinstance(value, dict) else {key: value}
    return flat


def _spreadsheet_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value
