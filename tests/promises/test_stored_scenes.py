"""Scene files describe the room that they described in the release."""

import functools
import json
import tomllib

import numpy as np
import pytest

from hearbeam.evaluation import load_scene, simulate
from tests.promises.surface import LATER, RELEASED, STORED, leaves


def value_at(scene, key):
    def step(value, name):
        if isinstance(value, dict):
            return value[name]
        return value[int(name)] if name.isdigit() else getattr(value, name)

    return functools.reduce(step, key.split("."), scene)


def test_every_key_has_its_value():
    scene = load_scene(STORED / "scene.toml")
    stored = dict(leaves(tomllib.loads((STORED / "scene.toml").read_text())))
    assert (stored.pop("array"), scene.array.name) == ("head.toml", "hearing-aid")
    assert (stored.pop("errors.true_array"), scene.true_array.name) == ("calibrated.toml", "calibrated.toml")
    assert {key: value_at(scene, key) for key in stored} == stored
    assert scene.aim == pytest.approx((24, 7))


def test_keys_that_are_left_out_mean_what_they_meant():
    noises = {"babble": {}, "surround": {"recording": LATER / "noise.wav"}, "wind": {}, "rumble": {}, "knocks": {}}
    scene = load_scene({"array": "hearing-aid", "interferers": [{}]} | noises)
    defaults = dict(leaves(RELEASED["scene_defaults"]))
    assert {key: value_at(scene, key) for key in defaults} == defaults


def test_every_later_key_has_its_value():
    scene = load_scene(LATER / "scene.toml")
    stored = dict(leaves(tomllib.loads((LATER / "scene.toml").read_text())))
    del stored["array"]
    expected = {key: LATER / value if str(value).endswith(".wav") else value for key, value in stored.items()}
    assert {key: value_at(scene, key) for key in stored} == expected


def test_a_rooms_response_is_found_beside_the_scene(tmp_path):
    (tmp_path / "scene.toml").write_text('array = "hearing-aid"\nroom.response = "hall.sofa"')
    assert load_scene(tmp_path / "scene.toml").room.response == tmp_path / "hall.sofa"


MIXTURES = json.loads((LATER / "mixtures.json").read_text())


@pytest.mark.parametrize("name", MIXTURES)
def test_a_scene_sounds_as_it_did(name, monkeypatch):
    """Forty samples of the last microphone, evenly spread."""
    monkeypatch.chdir(STORED)
    mixture = simulate(name).mixture
    np.testing.assert_allclose(mixture[:: len(mixture) // 40, -1], MIXTURES[name], atol=1e-4)
