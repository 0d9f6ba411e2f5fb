"""The ablation's edits still fit the source. Its figures are a benchmark's."""

import ast
import csv
from pathlib import Path

import pytest

import hearbeam
from tools.benchmarks.ablation.faults import FAULTS
from tools.benchmarks.ablation.guards import GUARDS

PACKAGE = Path(hearbeam.__file__).parent


@pytest.mark.parametrize("guard", GUARDS, ids=lambda guard: guard.name)
def test_a_guard_can_be_switched_off(guard):
    before, after = guard.path(PACKAGE).read_text(encoding="utf-8"), guard.switched_off(PACKAGE)
    assert ast.dump(ast.parse(after)) != ast.dump(ast.parse(before))
    assert set(guard.faults) <= set(FAULTS)


def test_the_table_has_a_row_for_every_guard():
    _, *rows = csv.reader((PACKAGE.parent / "docs/ablation.csv").read_text(encoding="utf-8").splitlines())
    names = [row[0] for row in rows]
    assert names == [guard.name for guard in GUARDS]
