"""Scenes with a feedback path."""

import numpy as np
import pytest

from hearbeam import InputError
from hearbeam.evaluation import evaluate, load_scene, simulate


@pytest.mark.parametrize("keys", [{}, {"kind": "loudspeaker", "azimuth_deg": 150}])
def test_the_path_howls_where_it_is_said_to_and_changes_nothing_else(keys):
    scene = {"array": "hearing-aid", "duration_s": 2, "room": {"rt60_s": 0.2}}
    heard = simulate(scene | {"feedback": {"howls_at_db": 16} | keys})
    assert abs(np.fft.rfft(heard.feedback_paths, 2**17, axis=0)).max() == pytest.approx(10 ** (-16 / 20), rel=0.02)
    assert np.array_equal(heard.mixture, simulate(scene).mixture)


def test_each_earpiece_is_heard_on_its_own_side():
    levels = np.linalg.norm(simulate(load_scene("open-fit").changed({"duration_s": 2})).feedback_paths, axis=0)
    assert levels[:2, 0].min() > 5 * levels[2:, 0].max()
    assert levels[2:, 1].min() > 5 * levels[:2, 1].max()


def test_evaluate_runs_the_loop_and_reports_the_added_stable_gain():
    evaluation = evaluate(load_scene("open-fit").changed({"duration_s": 5}), methods=["unprocessed", "picmv"])
    before, after = evaluation.results
    assert (before["added_stable_gain_db"], after["si_sdr_db"]) == (None, None)
    assert 22 <= after["added_stable_gain_db"] <= 40
    assert after["stoi"] > before["stoi"] + 0.03
    assert "Added stable gain" in str(evaluation)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"feedback.distance_m": 2}, "distance_m has no meaning"),
        ({"feedback": {"kind": "loudspeaker", "start_s": 1}}, "start_s has no meaning"),
        ({"feedback": {"kind": "loudspeaker", "distance_m": 50}}, "feedback: "),
        ({"whole_file": True}, "as it does live"),
        ({"head.sway_deg": 5}, "one heading"),
    ],
)
def test_impossible_feedback_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scene("open-fit").changed(keys)
