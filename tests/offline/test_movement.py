"""Talkers who walk, heads that turn, and recorders whose clocks drift or slip."""

import functools
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from click.testing import CliRunner
from pystoi import stoi

from hearbeam import Array, HearbeamWarning, InputError, locate, separate
from hearbeam.cli import main
from hearbeam.evaluation import simulate
from hearbeam.offline.channels import alignment
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.offline.channels.survey import Survey
from hearbeam.offline.tuning import OFFLINE_TUNING
from tests.engine.rooms import BOARD, RATE, level_db, room

pytestmark = pytest.mark.filterwarnings("error::hearbeam.HearbeamWarning")
REAL = Path(__file__).resolve().parents[3] / "shared/data/respeaker"
APART = {"array": Array([[0, 0.25, 0], [0, -0.25, 0]]), "interferers": [{"azimuth_deg": -50}]}
WALK = {"distance_m": 1.2, "moves": [{"time_s": 1}, {"time_s": 10, "azimuth_deg": 110}]}


@functools.cache
def apart():
    return simulate({"duration_s": 14, "target": {"azimuth_deg": 30}} | APART)


def best(heard, voices):
    return max(stoi(heard.direct, voice.audio, RATE) for voice in voices)


@pytest.mark.parametrize("seated", [[], [-110], [55]], ids=["alone", "beside another", "past another"])
def test_a_walker_stays_in_one_output(seated):
    heard = room(duration_s=10, target=WALK, interferers=[{"azimuth_deg": each, "distance_m": 2} for each in seated])
    voices = separate(heard.mixture, BOARD, RATE)
    assert len(voices) == 1 + len(seated)
    assert best(heard, voices) > stoi(heard.direct, heard.mixture[:, 0], RATE) + 0.05


def test_one_who_walks_round_the_room_and_pauses_is_one_talker():
    corners = [{"time_s": 4 * k, "azimuth_deg": 75 * k, "distance_m": 1.3 + 0.4 * (k % 2)} for k in range(1, 5)]
    walker = {"azimuth_deg": 0, "distance_m": 1.3, "moves": corners, "turns_s": [[0, 4.5], [6.5, 10], [12, 16]]}
    heard = room(duration_s=16, target=walker)
    (voice,) = separate(heard.mixture, BOARD, RATE)
    assert len(locate(heard.mixture, BOARD, RATE).sources) == 1
    assert best(heard, [voice]) > stoi(heard.direct, heard.mixture[:, 0], RATE)


@pytest.mark.xfail(strict=True, reason="blind, a talker is known by a response that stays the same")
def test_a_walker_stays_in_one_output_blind():
    with warnings.catch_warnings(action="ignore"):
        assert len(separate(room(duration_s=10, target=WALK).mixture, None, RATE)) == 1


def test_neighbours_who_take_turns_are_no_walker():
    turns = [{"azimuth_deg": 60, "turns_s": [[3, 6]]}, {"azimuth_deg": 90, "turns_s": [[6, 9]]}]
    heard = room(duration_s=9, target={"azimuth_deg": 30, "turns_s": [[0, 3]]}, other_targets=turns)
    assert len(separate(heard.mixture, BOARD, RATE)) == 3


def test_the_summary_has_each_talkers_path(tmp_path):
    heard = room(duration_s=10, target=WALK, interferers=[{"azimuth_deg": -110, "distance_m": 2}])
    soundfile.write(tmp_path / "in.wav", heard.mixture, RATE, "FLOAT")
    result = CliRunner().invoke(main, ["separate", str(tmp_path / "in.wav"), str(tmp_path / "out"), "--array", BOARD])
    assert "walking from" in result.output
    talkers = json.loads((tmp_path / "out/talkers.json").read_text())["talkers"]
    seated, walker = sorted(talkers, key=lambda talker: len(talker["path"]))
    assert seated["path"] == [{"time_s": 0} | seated["direction"]]
    times_s, azimuths_deg = np.transpose([[point["time_s"], point["azimuth_deg"]] for point in walker["path"]])
    np.testing.assert_allclose(azimuths_deg, np.interp(times_s, [1, 10], [0, 110]), atol=10)
    assert np.ptp(times_s) > 8


def test_with_headings_a_turning_head_hears_talkers_who_sit_still():
    head = {"glance_deg": 70, "glance_every_s": 2}
    heard = room(array="hearing-aid", duration_s=8, interferers=[{"azimuth_deg": -70}], head=head)
    headings = np.c_[heard.scene.headings.times_s, heard.scene.headings.degrees]
    voices = separate(heard.mixture, "hearing-aid", RATE, heading=headings)
    assert sorted(voice.direction.azimuth_deg for voice in voices) == pytest.approx([-70, 30], abs=6)
    assert best(heard, voices) > stoi(heard.direct, heard.mixture[:, 0], RATE) + 0.1
    with pytest.raises(InputError, match="heading means nothing without an array"):
        separate(heard.mixture, None, RATE, heading=headings)


def with_second(audio, second):
    return np.c_[audio[:, 0], np.pad(second, (0, len(audio)))[: len(audio)]].astype(np.float32)


def drifting(audio, ppm):
    return with_second(audio, soxr.resample(audio[:, 1], RATE, RATE * (1 + ppm / 1e6), "VHQ"))


def aligned(audio):
    scratch = Scratch(audio.shape[1])
    scratch.append(audio)
    alignment.align(scratch, list(scratch.channels), Survey(scratch, RATE), RATE, OFFLINE_TUNING.channels)
    return scratch.read(scratch.channels, 0, len(audio))


@functools.cache
def best_without_drift():
    return best(apart(), separate(apart().mixture, None, RATE))


@pytest.mark.parametrize("ppm", [20, -200])
def test_drift_between_recorders_costs_nothing(ppm):
    voices = separate(drifting(apart().mixture, ppm), None, RATE)
    assert len(voices) == 2
    assert best(apart(), voices) > best_without_drift() - 0.015


def test_a_clock_that_wanders_is_followed():
    audio = np.tile(apart().mixture, (8, 1))
    first, second = np.split(audio[:, 1], [40 * RATE])
    wandering = [soxr.resample(part, RATE, RATE * (1 + ppm), "VHQ") for part, ppm in [(first, 5e-5), (second, 5.3e-5)]]
    last = slice(-12 * RATE, -2 * RATE)
    error = aligned(with_second(audio, np.concatenate(wandering)))[last, 1] - audio[last, 1]
    assert level_db(error) < level_db(audio[last, 1]) - 15


@pytest.mark.parametrize("heard", [apart, lambda: room(duration_s=10, target=WALK)], ids=["seated", "walking"])
def test_channels_of_one_clock_pass_unchanged(heard):
    audio = heard().mixture
    np.testing.assert_array_equal(aligned(audio), audio)


@pytest.mark.parametrize("lost", [512, 5000])
def test_a_recorder_that_loses_a_buffer_is_realigned(lost):
    audio = apart().mixture
    with pytest.warns(HearbeamWarning, match="Channel 1 slipped by .* near [36] s, and was realigned"):
        mended = aligned(
            with_second(audio, np.delete(audio[:, 1], slice(9 * RATE // 2, 9 * RATE // 2 + lost)))[: 13 * RATE]
        )
    before, after = (
        np.correlate(mended[start - 100 : start + RATE + 100, 1], audio[start : start + RATE, 1]).argmax()
        for start in (RATE, 10 * RATE)
    )
    assert before == after == pytest.approx(100, abs=25)


def test_a_slip_that_could_be_a_talkers_delay_gets_a_warning():
    audio = apart().mixture
    with pytest.warns(HearbeamWarning, match="Channel 1 seems to have slipped by 1.0 ms"):
        aligned(with_second(audio, np.delete(audio[:, 1], slice(6 * RATE, 6 * RATE + 16))))


def test_talkers_who_are_never_alone_in_noise_are_found_blind():
    scene = {"interferers": [{"azimuth_deg": 90}, {"azimuth_deg": -120}], "sensor_noise": {"snr_db": 8}}
    assert len(separate(room(**scene).mixture, None, RATE)) == 3


@pytest.mark.skipif(not REAL.is_dir(), reason="the real recordings are not beside this checkout")
@pytest.mark.parametrize("blind", [False, True], ids=["array", "blind"])
@pytest.mark.parametrize("name", ["one-50cm", "one-150cm", "two-50cm", "two-150cm", "three-50cm", "three-150cm"])
def test_the_talkers_of_short_real_recordings_are_counted(name, blind, request):
    if blind and name == "three-150cm":
        request.applymarker(pytest.mark.xfail(strict=True, reason="two of the outputs come out too alike"))
    voices = separate(soundfile.read(REAL / f"{name}.wav")[0], None if blind else REAL / "array.toml", RATE)
    assert len(voices) == ["one", "two", "three"].index(name.partition("-")[0]) + 1
