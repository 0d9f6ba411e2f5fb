"""`enhance` with no array and no target."""

import numpy as np
import pytest

import hearbeam
from tests.engine.rooms import RATE, clarity, level_db, room

TURNS = {"target": {"azimuth_deg": 30, "stop_s": 3}, "other_targets": [{"azimuth_deg": -120, "start_s": 3}]}


@pytest.mark.parametrize(
    ("scene", "least"),
    [(TURNS, 0.05), ({"interferers": [{"azimuth_deg": -60, "sound": "pink-noise", "sir_db": -8}]}, 0.2)],
    ids=["turns", "never louder than a fan"],
)
def test_every_voice_is_clearer(scene, least):
    heard = room(**scene)
    output = hearbeam.enhance(heard.mixture, sample_rate=RATE)
    assert clarity(heard, output) > clarity(heard, heard.mixture) + least


def test_with_nobody_to_be_found_nothing_is_lost():
    audio = np.random.default_rng(0).normal(0, 0.1, (2 * RATE, 1)) * [1, 1] + np.random.default_rng(1).normal(
        0, 0.1, (2 * RATE, 2)
    )
    with pytest.warns(hearbeam.HearbeamWarning, match="Nobody seems to talk"):
        output = hearbeam.enhance(audio, None, RATE)
    assert level_db(output - audio.mean(axis=1)) < level_db(audio.mean(axis=1)) - 15


def test_the_rate_is_asked_for():
    with pytest.raises(hearbeam.InputError, match="sample_rate=16000"):
        hearbeam.enhance(np.zeros((100, 2)), RATE)


@pytest.mark.filterwarnings("ignore:No two microphones are closer")
@pytest.mark.parametrize("gains", [(1, 1), (1, 0.3)])
def test_with_a_microphone_each_all_come_out_as_their_own_hears_them(gains):
    near = {"distance_m": 0.62, "elevation_deg": 15}
    talkers = {
        "target": near | {"azimuth_deg": 90, "stop_s": 3},
        "other_targets": [near | {"azimuth_deg": -90, "start_s": 3}],
    }
    audio = room(array=[[0, 0.55, 0], [0, -0.55, 0]], **talkers).mixture * gains
    voices = [voice.audio for voice in hearbeam.separate(audio, None, RATE)]
    mixed = hearbeam.enhance(audio, None, RATE)
    for own, turn in enumerate([slice(0, 3 * RATE), slice(3 * RATE + 4000, None)]):
        other, best = sorted(level_db(voice[turn]) - level_db(audio[turn, own]) for voice in voices)
        assert (abs(best) < 4, other < -15) == (True, True)
        assert abs(level_db(mixed[turn]) - level_db(audio[turn, own])) < 4
