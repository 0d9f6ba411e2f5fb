"""A rule's row in docs/ablation.csv, and whether it earns the rule its place."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

TABLE = Path(__file__).resolve().parents[3] / "docs/ablation.csv"
HEADINGS = "Switched off", "STOI, mean of 60", "Worst scene", "On its faults", "Processor time", "Needed for"
LEAST_MEAN_STOI = 0.002
LEAST_STOI = 0.01
LEAST_DB = 2.0
LEAST_PERCENT = 3.0


class Row(NamedTuple):
    """Each figure is the change when the rule is switched off, as it is printed."""

    name: str
    mean: str
    worst: str
    faults: str
    time: str
    needed_for: str

    @property
    def is_above_thresholds(self) -> bool:
        on_faults = re.findall(r"([+-][\d.]+)( dB)?", self.faults)
        return (
            float(self.mean or 0) <= -LEAST_MEAN_STOI
            or any(float(change) <= -(LEAST_DB if in_db else LEAST_STOI) for change, in_db in on_faults)
            or float(self.time.rstrip("%")) >= LEAST_PERCENT
        )


def saved_rows() -> list[Row]:
    with TABLE.open(encoding="utf-8", newline="") as file:
        return [Row(*cells) for cells in list(csv.reader(file))[1:]]


def save(rows: list[Row]) -> None:
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([HEADINGS, *rows])
