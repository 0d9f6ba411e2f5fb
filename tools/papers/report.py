"""What reproducing a paper yields: rows that set our figures beside the published ones, and plots."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt


class Row(NamedTuple):
    figure: str
    """What was measured, with its unit."""
    published: str
    ours: str
    reproduces: bool | None
    """Computed from the two values; None where the paper gives nothing to compare with."""


def compare(figure: str, published: float, ours: float, tolerance: float, *, decimals: int = 2) -> Row:
    """A row for a published number, which reproduces if ours is within the tolerance."""
    printed = f"{published:.{decimals}f}", f"{ours:.{decimals}f} (tolerance {tolerance:g})"
    return Row(figure, *printed, bool(abs(ours - published) <= tolerance))


def markdown(rows: list[Row]) -> str:
    verdicts = {True: "yes", False: "**no**", None: ""}
    lines = [f"| {row.figure} | {row.published} | {row.ours} | {verdicts[row.reproduces]} |" for row in rows]
    return "\n".join(["| Figure | Published | Ours | Reproduces |", "|---|---|---|---|", *lines])


@contextmanager
def plot(path: Path, rows: int = 1, columns: int = 1) -> Iterator[Any]:
    """Axes to draw on. They get a grid and a legend, and are saved to the path."""
    figure, axes = plt.subplots(rows, columns, figsize=(5.5 * columns, 4 * rows), layout="constrained")
    yield axes
    for panel in figure.axes:
        if panel.lines:
            panel.grid(alpha=0.3)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize="small")
    figure.savefig(path, dpi=110)
    plt.close(figure)
