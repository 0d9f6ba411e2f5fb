"""What `enhance` and `live` say of a wrong set-up, and that they say nothing of a right one."""

import json
import warnings

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import Array, HearbeamWarning, LiveEnhancer, enhance
from hearbeam.cli import main
from tests.engine.rooms import BOARD, RATE, room

SCENE = {"interferers": [{"azimuth_deg": -100, "sir_db": 3}], "target": {"azimuth_deg": 50}}


@pytest.fixture
def said(saved_sound, tmp_path):
    def run(audio, *options, array=BOARD, target="50", rate=RATE):
        arguments = [saved_sound(audio, rate), tmp_path / "out.wav", "--array", array, "--target", target, *options]
        result = CliRunner().invoke(main, ["enhance", "--force", *map(str, arguments)])
        assert result.exit_code == 0, result.output
        return "\n".join(line for line in result.output.splitlines() if line.startswith("Warning"))

    return run


@pytest.mark.parametrize("order", [[0, 2, 1, 3], [3, 1, 2, 0]])
def test_swapped_channels_come_with_the_order_that_fits(said, order):
    channels = (1 + np.argsort(order)).tolist()
    assert f"order {channels}" in said(room(**SCENE).mixture[:, order])


@pytest.mark.parametrize("samples", [16, -200, 12000])
def test_a_channel_out_of_step(said, samples):
    audio = room(**SCENE).mixture.copy()
    audio[:, 2] = np.roll(audio[:, 2], samples)
    text = said(audio)
    assert "out of step: channel 3" in text
    assert ("late" if samples > 0 else "early") in text


def test_an_inverted_channel(said):
    assert "Channel 2 has the opposite polarity" in said(room(**SCENE).mixture * [1, -1, 1, 1])


def test_raw_channels_that_are_all_zero(said):
    processed = np.pad(room(**SCENE).mixture[:, :1], ((0, 0), (0, 5)))
    assert "firmware" in said(processed)
    assert "not muted" in said(0 * processed)


@pytest.mark.parametrize("change", [lambda x: x[:, [0, 1, 1, 3]], lambda x: x * [1, 0, 1, 1]], ids=["copy", "dead"])
def test_a_correct_aim_is_not_doubted_because_a_channel_is_left_out(said, change):
    (line,) = said(change(room(**SCENE).mixture)).splitlines()
    assert "left out" in line


def test_live_says_so_too(saved_sound):
    path = saved_sound(np.tile(room(**SCENE).mixture, (2, 1))[:, [0, 2, 1, 3]])
    with LiveEnhancer(BOARD, 50, input=path, output="none", method="mpdr", interferers=[-100]) as live:
        while not any("swapped" in text for text in live.status().warnings):
            assert not live.wait(0.2)
        assert any("mpdr cannot use named interferers" in text for text in live.status().warnings)


def test_options_that_do_not_count(said):
    audio = room(**SCENE).mixture[: 2 * RATE]
    assert "the last one counts: 50" in said(audio, "--target", "50", target="10")
    assert "mpdr cannot use the direction tolerance" in said(audio, "--method", "mpdr", "--tolerance", "20")
    assert said(audio, "--tolerance", "20", "--no-dereverb") == ""


def test_nothing_is_said_of_the_acceptance_cases_or_of_real_recordings(said, shared):
    cases = [*(shared / "acceptance/cases").iterdir(), *(shared / "acceptance/measured").iterdir()]
    assert len(cases) == 16
    for folder in cases:
        case = json.loads((folder / "case.json").read_text())
        audio = sum(soundfile.read(folder / f"{part}.flac")[0] for part in ("target", "noise"))
        array = folder / case["array"] if "." in case["array"] else case["array"]
        assert said(audio, "--latency-ms", "16", array=array, target=case["target"]) == "", folder.name
    for path in (shared / "data/respeaker").glob("*.wav"):
        audio, rate = soundfile.read(path)
        assert said(audio, array=path.with_name("array.toml"), target="auto", rate=rate) == "", path.name


def test_a_talker_close_to_a_tablet_is_no_sign_of_swapped_channels():
    tablet = Array([[0, y, z] for z in (0.095, -0.095) for y in (0.1, 0, -0.1)])
    near = {"azimuth_deg": 5, "elevation_deg": 20, "distance_m": 0.3}
    audio = room(array=tablet.positions_m.tolist(), target=near, errors={"gain_db": 4}).mixture
    with warnings.catch_warnings(action="error"):
        enhance(audio, tablet, RATE)
    with pytest.warns(HearbeamWarning, match="swapped"):
        enhance(audio[:, [4, 1, 2, 3, 0, 5]], tablet, RATE)
