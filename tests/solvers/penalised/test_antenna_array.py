"""Section V-A of Pu et al., against an independent recomputation with cvxpy."""

import pytest

from tools.papers import pu


@pytest.mark.parametrize("snr_db", [-10, 20])
def test_the_exact_solution_loses_7_to_14_db_rather_than_the_published_3(snr_db):
    trials = pu.Trials.draw(snr_db, runs=30)
    assert 7 < trials.optimal_db() - trials.sinr_db(pu.penalised(trials)) < 14


def test_it_leads_every_peer_by_5_db_when_the_target_is_strong():
    sinr_db = pu.contest(pu.Trials.draw(20, runs=30))
    assert sinr_db["P-ICMV"] > max(sinr_db[name] for name in pu.PEERS) + 5
