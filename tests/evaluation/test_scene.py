import contextlib
import copy
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hearbeam.errors import InputError
from hearbeam.evaluation import load_scene
from hearbeam.evaluation.scene import BUILT_IN

HEAD = {"array": "hearing-aid"}


@pytest.mark.parametrize("name", ["conversation", "crowded-room", "hearing-aid-room", "meeting-table", "moving-talker"])
def test_built_in_scenes_load_and_are_shown_in_configs(name):
    assert load_scene(name).name == name
    assert (Path(__file__).parents[2] / "configs/scenes" / f"{name}.toml").read_text() == BUILT_IN[name].read_text()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"target": {"distance_m": 4}}, r"target: .*\[7.0, 2.5, 1.2\], outside the room.*distance_m"),
        ({"interferers": [{}, {"position_m": [1, 1, 9]}]}, r"interferers\[1\]: .*outside the room.*position_m"),
        ({"target": {"distance_m": 2.8, "moves": [{"time_s": 5, "azimuth_deg": 180}]}}, "route.*outside.*moves"),
        ({"room": {"array_position_m": [1, 0.05, 1]}}, "outside the room.*room.array_position_m"),
        ({"room": {"rt60_s": 0.05}}, "rt60_s = 0.05 is impossible.*at least 0.12"),
        ({"room": {"rt60_s": -1}}, "room.rt60_s"),
        ({"room": {"rt60": 1}}, "Did you mean 'rt60_s'"),
        ({"target": {"position_m": [1, 1, 1], "azimuth_deg": 3}}, "position_m and azimuth_deg"),
        ({"target": {"azimuth_deg": 100, "distance_m": 0.1}}, "within 0.05 m of the array"),
        ({"target": {"moves": [{"time_s": 3}, {"time_s": 2}]}}, r"moves\[1\].time_s"),
        ({"lead_in_s": 12}, "target: .*lead_in_s"),
        ({"interferers": [{"name": "a"}, {"name": "a"}]}, "same name"),
        ({"interferers": [{"name": "a\x1b[2J"}]}, r"interferers\[0\].name: .*control characters"),
        ({"engine": {"audiogram": "no such.csv"}}, "no such.csv"),
        ({"errors": {"true_array": "uma-8"}}, "true_array has 7 microphones"),
        ({"engine": {"latency_ms": 1}}, "engine: latency_ms"),
        # The limits.
        ({"duration_s": 1e9}, "duration_s.*600"),
        ({"sample_rate": 10**9}, "sample_rate.*96000"),
        ({"room": {"rt60_s": 600}}, "room.rt60_s.*5"),
        ({"room": {"size_m": [6000, 5000, 3000]}}, r"room.size_m\[0\].*100"),
        ({"babble": {"talkers": 10**9}}, "babble.talkers.*128"),
        ({"interferers": [{}] * 10**5}, "interferers.*32"),
        ({"target": {"moves": [{"time_s": 9, "azimuth_deg": 3600}]}}, "limit of 50 m"),
        ({"array": "uma-16", "duration_s": 600, "sample_rate": 96000}, "limit is 400 million.*duration_s"),
    ],
)
def test_a_mistake_is_named(values, message):
    with pytest.raises(InputError, match=message):
        load_scene(HEAD | values)


def test_a_file_finds_its_array_beside_itself(tmp_path):
    (tmp_path / "pair.toml").write_text("positions_m = [[0, 0, 0], [0.1, 0, 0]]")
    (tmp_path / "den.toml").write_text('array = "pair.toml"\r\n', encoding="utf-16")
    scene = load_scene(tmp_path / "den.toml")
    assert (scene.name, len(scene.array)) == ("den", 2)


def test_the_aim_is_relative_to_the_array_and_has_its_error():
    room = {"array_position_m": [2, 2, 1], "array_facing_deg": 90}
    scene = load_scene(HEAD | {"room": room, "target": {"position_m": [1, 2, 2]}, "errors": {"aim_deg": 5}})
    assert scene.aim == pytest.approx((95, 45))


def test_changing_a_value_keeps_the_rest():
    scene = load_scene("hearing-aid-room").changed(
        {"room.rt60_s": 0.3, "interferers.*.sir_db": 5, "engine.picmv.mismatch": 0}
    )
    assert (scene.room.rt60_s, scene.room.size_m) == (0.3, (12.7, 10, 3.6))
    assert [(source.azimuth_deg, source.sir_db) for source in scene.interferers[:2]] == [(70, 5), (150, 5)]
    assert scene.engine == {"latency_ms": 5, "post_filter_db": 0, "picmv": {"mismatch": 0}}


def places(values):
    """Every (container, key) in nested tables and lists."""
    for key in values if isinstance(values, dict) else range(len(values)):
        yield values, key
        if isinstance(values[key], dict | list):
            yield from places(values[key])


TOML_VALUES = st.recursive(
    st.integers() | st.floats() | st.booleans() | st.text(max_size=8) | st.dates() | st.floats(-2, 30),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["time_s", "name", "x"]), inner),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.sampled_from([tomllib.loads(path.read_text()) for path in BUILT_IN.values()]), st.data())
def test_any_values_give_a_scene_or_a_message(original, data):
    values = copy.deepcopy(original)
    for _ in range(data.draw(st.integers(1, 2))):
        container, key = data.draw(st.sampled_from(list(places(values))))
        container[key] = data.draw(TOML_VALUES)
    with contextlib.suppress(InputError):
        scene = load_scene(values)
        assert -180 < scene.aim.azimuth_deg <= 180
        assert scene.scored.start < scene.scored.stop <= scene.samples
