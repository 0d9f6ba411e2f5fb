import base64
import itertools
import json
import re

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import InputError
from hearbeam.cli import main
from hearbeam.evaluation import evaluate, load_scene, simulate

RATE = 16000
DRY = {"array": "respeaker-4-hat", "duration_s": 5, "room": {"rt60_s": 0}}
PAIR = DRY | {
    "target": {"azimuth_deg": 20, "turns_s": [[0.2, 1.5], [4, 9]]},
    "other_targets": [{"name": "Ada", "azimuth_deg": 140, "level_db": -6, "turns_s": [[2, 3.5]]}],
}
DRAWN = DRY | {"other_targets": [{"azimuth_deg": 120}, {"azimuth_deg": -120}], "turn_taking": {}}


def during(signal, *turns_s):
    return np.concatenate([signal[round(start_s * RATE) : round(end_s * RATE)] for start_s, end_s in turns_s])


def level_db(signal):
    return 10 * np.log10(np.mean(signal**2, dtype=float) + 1e-30)


def test_each_target_sounds_in_their_turns_at_their_level_and_from_their_place():
    heard = simulate(PAIR)
    assert heard.turns_s == [((0.2, 1.5), (4, 5)), ((2, 3.5),)]
    for turns_s, expected_db, lead in zip(heard.turns_s, (-32, -38), (1, -1), strict=True):
        own = during(heard.target, *turns_s)
        assert level_db(own[:, 0]) == pytest.approx(expected_db, abs=0.05)
        behind, ahead = own[:, 0], own[:, 2]
        assert np.sign(behind[3:] @ ahead[:-3] - ahead[3:] @ behind[:-3]) == lead
    assert level_db(during(heard.target, (0, 0.2), (1.6, 2), (3.6, 4))) < -120
    np.testing.assert_allclose(heard.direct, heard.target[:, 0], atol=1e-6)
    assert heard.scene.scored == slice(RATE, 5 * RATE)


def test_a_target_may_have_a_measured_response_and_start_before_the_first(tmp_path):
    soundfile.write(tmp_path / "seat.wav", np.eye(50, 1) * [0.8, 0.4, 0.2, 0.1], RATE, "FLOAT")
    others = [{"response": tmp_path / "seat.wav", "stop_s": 2}]
    heard = simulate(DRY | {"target": {"start_s": 3}, "other_targets": others})
    early = during(heard.target, (0, 2))
    np.testing.assert_allclose(early.std(axis=0) / early[:, 0].std(), [1, 0.5, 0.25, 0.125], rtol=1e-3)
    assert heard.scene.scored == slice(RATE, 5 * RATE)


def test_an_interferer_may_have_turns():
    heard = simulate(DRY | {"interferers": [{"azimuth_deg": 90, "sound": "white-noise", "turns_s": [[1, 2], [3, 4]]}]})
    image = heard.interferers[0][:, 0]
    assert level_db(during(image, (1, 2), (3, 4))) == pytest.approx(-32, abs=0.05)
    assert level_db(during(image, (2.1, 3))) < -120


def test_no_turn_opens_with_a_pause(tmp_path):
    bursts = np.random.default_rng(0).uniform(-0.5, 0.5, 5 * RATE) * (np.arange(5 * RATE) / RATE % 1 > 0.7)
    soundfile.write(tmp_path / "bursts.wav", bursts, RATE)
    heard = simulate(DRY | {"target": {"recording": tmp_path / "bursts.wav", "turns_s": [[0, 0.5], [2, 2.4], [4, 5]]}})
    assert min(level_db(during(heard.direct, (start, start + 0.1))) for start, _ in heard.turns_s[0]) > -35


@pytest.mark.parametrize("duration_s", [3.5, 6, 30])
def test_drawn_turns_keep_their_bounds_and_everyone_speaks(duration_s):
    scene, drawn = load_scene(DRAWN | {"duration_s": duration_s, "lead_in_s": 0.5}), set()
    for seed in range(100):
        turns_s = scene.changed({"seed": seed}).turns_s
        order = sorted((*turn, talker) for talker, own in enumerate(turns_s) for turn in own)
        assert {talker for *_, talker in order[:3]} == {0, 1, 2}
        assert order[0][0] == 0.5
        assert duration_s - 1.001 <= order[-1][1] <= duration_s
        assert all(0.599 <= end_s - start_s <= 4.501 for start_s, end_s, _ in order)
        for (_, end_s, before), (start_s, _, after) in itertools.pairwise(order):
            assert before != after
            assert -0.101 <= start_s - end_s <= 0.401
        drawn.add(tuple(order))
    assert len(drawn) > 90


def test_the_sound_follows_the_turns_of_the_seed():
    scene = DRAWN | {"duration_s": 8, "turn_taking": {"turn_s": [0.6, 1], "gap_s": [0.3, 0.4]}}
    heard = simulate(scene, seed=4)
    assert heard.turns_s == load_scene(scene | {"seed": 4}).turns_s != load_scene(scene).turns_s
    np.testing.assert_array_equal(heard.mixture, simulate(scene, seed=4).mixture)
    for start_s, end_s in itertools.chain(*heard.turns_s):
        assert level_db(during(heard.direct, (start_s, start_s + 0.5))) > -50
        assert level_db(np.r_[0, during(heard.direct, (end_s + 0.05, end_s + 0.29))]) < -120


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target.turns_s": [[2, 1]]}, "target.turns_s: A turn is [start, end], at least 0.1 s apart, unlike [2, 1]"),
        ({"target.turns_s": [[1, 3], [2, 4]]}, "starts at 2 s, and the one before ends at 3 s"),
        ({"target.turns_s": [1, 3]}, "target.turns_s[0] must be a list"),
        ({"target.turns_s": []}, "target.turns_s must be a list of at least 1"),
        ({"target.start_s": 1}, "Take out start_s and stop_s"),
        ({"other_targets.0.turns_s": [[5, 6]]}, "other_targets[0]: its first turn starts at 5 s"),
        ({"other_targets.0.distance_m": 40}, "other_targets[0]: the source"),
        ({"other_targets.0.sir_db": 3}, "Unknown key 'sir_db'"),
        ({"other_targets.0.name": "target 1"}, "the same name"),
        ({"other_targets": [], "target.turns_s": [[0, 1.5]]}, "Raise the last of turns_s"),
        ({"turn_taking": {}}, "turn_taking and target.turns_s both say when"),
        ({"turn_taking": {}, "other_targets": []}, "needs more than one talker"),
        ({"turn_taking.turn_s": [3, 1]}, "turn_s is [least, most]"),
        ({"turn_taking.turn_s": [0, 1]}, "at least 0.1"),
        ({"turn_taking.gap_s": [-1, 0]}, "Start gap_s from -0.3"),
        ({"turn_taking.turn_s": [3, 4], "target": {}, "other_targets": [{}]}, "raise duration_s to 6.8"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_scene(PAIR).changed(changes)


@pytest.mark.parametrize("method", ["oracle-mvdr", "paper", "paper-picmv"])
def test_rows_for_one_target_are_refused(method):
    with pytest.raises(InputError, match=f"'{method}' holds one beam on one target, and this scene has 3"):
        evaluate("conversation", methods=[method])


def test_everyone_is_listened_to_only_where_there_are_several():
    assert (load_scene(PAIR).engine_target, load_scene(DRY).engine_target) == ("all", (0, 0))


def test_the_metrics_judge_all_targets_and_the_report_shows_each(tmp_path):
    scene = PAIR | {"engine": {"target": 20}, "interferers": [{"azimuth_deg": -90, "sir_db": 30}]}
    microphone, beam = evaluate(scene, methods=["unprocessed", "mvdr"], report=tmp_path / "report.html").results
    assert microphone["stoi"] > 0.97
    assert beam["stoi"] < microphone["stoi"] - 0.03, "a beam on the first target loses the second"
    plan = re.search(r'base64,([^"]*)" alt="The room"', (tmp_path / "report.html").read_text(encoding="utf-8"))[1]
    assert {"target 1", "Ada", "interferer 1"} <= set(re.findall(">([^<]*)</text>", base64.b64decode(plan).decode()))


def test_simulate_writes_the_turns_of_its_seed(tmp_path):
    result = CliRunner().invoke(main, ["simulate", "conversation", str(tmp_path), "--seed=5"], catch_exceptions=False)
    assert "--target all" in result.output
    targets = json.loads((tmp_path / "simulation.json").read_text())["targets"]
    assert [each["direction"]["azimuth_deg"] for each in targets] == [20, 135, -105]
    written = [tuple((turn["start_s"], turn["end_s"]) for turn in each["turns"]) for each in targets]
    assert written == load_scene("conversation").changed({"seed": 5}).turns_s
