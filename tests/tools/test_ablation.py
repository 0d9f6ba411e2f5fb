"""The ablation's rules fit the tuning records, and its table. The figures themselves are a benchmark's."""

import numpy as np
import pytest

from hearbeam import load_array
from hearbeam.offline.tuning import OFFLINE_TUNING
from tests.engine.rooms import BOARD, RATE, enhanced, room
from tools.benchmarks.ablation.faults import FAULTS
from tools.benchmarks.ablation.rules import RULES
from tools.benchmarks.ablation.trials import Trial
from tools.benchmarks.ablation.worth import Row, saved_rows


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_a_rule_can_be_switched_off(rule):
    assert rule.switched_off() != OFFLINE_TUNING
    assert set(rule.faults) <= set(FAULTS)


def test_a_trial_runs_the_product_with_the_tuning_that_it_is_given():
    heard = room(duration_s=2)
    trial = Trial("", heard.mixture, load_array(BOARD), RATE, {"target": 30}, "STOI", heard.direct, slice(None))
    (rule,) = (rule for rule in RULES if rule.name == "RTF: smoothing")
    (usual,), (changed,) = trial.outputs(OFFLINE_TUNING), trial.outputs(rule.switched_off())
    np.testing.assert_array_equal(usual, enhanced(heard, latency_ms=5))
    assert not np.allclose(usual, changed)


def test_the_table_has_a_row_for_every_rule():
    assert [(row.name, row.needed_for) for row in saved_rows()] == [(rule.name, rule.needed_for) for rule in RULES]


def test_every_rule_earns_its_place():
    assert [row.name for row in saved_rows() if not (row.is_above_thresholds or row.needed_for)] == []


@pytest.mark.parametrize(
    ("mean", "faults", "time", "is_above"),
    [
        ("-0.0019", "wind -0.009; knocks -1.9 dB of peak", "+2.9%", False),
        ("", "wind +0.020; knocks +5.0 dB of peak", "-9.0%", False),
        ("-0.0020", "wind +0.000", "+0.0%", True),
        ("", "wind -0.010", "+0.0%", True),
        ("", "wind +0.000; knocks -2.0 dB of peak", "+0.0%", True),
        ("", "wind +0.000", "+3.0%", True),
    ],
)
def test_the_thresholds(mean, faults, time, is_above):
    assert Row("", mean, "", faults, time, "").is_above_thresholds == is_above
