"""The papers' experiments that are quick enough to repeat here. docs/papers.md has the rest."""

import pytest

from tools.papers import huang_zhou, lorenz_boyd


def test_lorenz_and_boyds_worst_cases():
    rows = lorenz_boyd.worst_cases()
    assert [row.figure for row in rows if not row.reproduces] == ["RMVB, without the fitted loading"]


def test_lorenz_and_boyds_uncertain_gains():
    missed = [row for row in lorenz_boyd.uncertain_gains() if not row.reproduces]
    assert [float(row.ours.split()[0]) for row in missed] == pytest.approx([9.91, -7.56], abs=0.1)


def test_the_new_steering_estimates_beat_kvh_at_high_snr():
    designs = huang_zhou.first_three(huang_zhou.designs(12, (0, 10), presumed_deg=5))
    curves = huang_zhou.simulate(huang_zhou.Scene(7, (-15, 15), 0), designs, [(30, 100)])
    assert [sinr[0] for sinr in curves.sinr.values()] == pytest.approx([2.0, 12.9, 17.2, 40.5], abs=2)
