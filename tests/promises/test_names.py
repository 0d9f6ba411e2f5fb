"""The released names of methods, presets and scenes still mean something, and the limits have not closed in."""

import numpy as np
import pytest

import hearbeam
from hearbeam.arrays import unit_vectors
from hearbeam.evaluation import evaluate, load_scene
from tests.promises.surface import RELEASED

CHOICES = RELEASED["choices"]


@pytest.mark.parametrize("method", CHOICES["methods"])
def test_every_method_makes_sound(heard, method):
    assert hearbeam.Enhancer("hearing-aid", 16000, 25, method=method).process(heard.mixture[:4000]).any()


def test_every_row_of_an_evaluation_is_there(heard):
    scene = heard.scene.changed({"lead_in_s": 0.5, "duration_s": 2})
    results = evaluate(scene, methods=CHOICES["rows"]).results
    assert {result["method"] for result in results} >= set(CHOICES["rows"]) - {"paper", "paper-lcmv", "paper-icmv"}


@pytest.mark.parametrize("name", RELEASED["presets"])
def test_every_preset_takes_the_same_recordings(name):
    """Its positions are free to be corrected."""
    released, array = RELEASED["presets"][name], hearbeam.load_array(name)
    assert (len(array), array.channel_count) == (released["microphones"], released["channel_count"])


@pytest.mark.parametrize(("name", "number"), RELEASED["patterns"].items())
def test_every_pattern_keeps_its_number(name, number):
    pair = hearbeam.Array([[0, 0.05, 0], [0, -0.05, 0]], pattern=name, facing_deg=[0, 0])
    ahead, aslant = abs(pair.response([500], unit_vectors([0, 60]))[0, 0])
    assert aslant / ahead == pytest.approx(1 - number / 2, abs=0.01)


@pytest.mark.parametrize("name", CHOICES["scenes"])
def test_every_built_in_scene_loads(name):
    assert load_scene(name).name == name


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("target", [-70, 450, "90°", "-70,10", (-70, 10), hearbeam.Direction(0, -90), "auto"]),
        ("interferers", [[], [90, "60,5", (-60, 5)], [{"azimuth_deg": 90, "priority": 100}], list(range(64, 128))]),
        ("latency_ms", [2, 128]),
        ("post_filter_db", [0, 60]),
        ("post_filter_kind", ["learned", "classic"]),
        ("dereverb", [True, False, None]),
        ("ambience", [0, 1]),
        ("direction_tolerance_deg", [0, 45]),
        ("gain_tolerance_db", [0, 6]),
        ("sample_rate", [8000, 96000]),
    ],
)
def test_settings_keep_their_spellings_and_ranges(key, values):
    for value in values:
        enhancer = hearbeam.Enhancer("hearing-aid", **{"sample_rate": 16000, "target": 0, key: value})
        assert enhancer.process(np.zeros((10, 4))).shape == (10,)
