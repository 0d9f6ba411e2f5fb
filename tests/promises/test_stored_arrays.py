"""Array files that the release wrote or read open with all that they hold."""

import shutil
import tomllib

import numpy as np
import pytest
import sofar

from hearbeam import Array, Direction, load_array
from hearbeam.arrays import unit_vectors
from tests.promises.surface import STORED, leaves, run

TRIANGLE = [[0.03, 0, 0], [-0.02, 0.04, 0], [-0.02, -0.04, 0.01]]


def values(name):
    return tomllib.loads((STORED / name).read_text())


@pytest.mark.parametrize("name", ["board.toml", "head.toml", "calibrated.toml", "3fef67f/capsules.toml"])
def test_every_value_is_loaded_and_written_back(name):
    stored, array = values(name), load_array(STORED / name)
    assert (array.name, list(array.channels)) == (stored["name"], stored["channels"])
    assert (array.channel_count, array.sample_rate) == (stored["channel_count"], stored.get("sample_rate"))
    np.testing.assert_array_equal(array.positions_m, stored["positions_m"])
    np.testing.assert_array_equal(array.gains_db, stored.get("gains_db", 0))
    del stored["format"]
    written = dict(leaves(tomllib.loads(run("arrays", STORED / name, "--toml"))))
    assert {key: written.get(key) for key, _ in leaves(stored)} == dict(leaves(stored))


@pytest.mark.parametrize("name", ["capsules.toml", "named-capsules.toml"])
def test_capsules_still_face_their_ways(name):
    from_behind = abs(load_array(STORED / "3fef67f" / name).response([500], unit_vectors(180))[0])
    np.testing.assert_allclose(from_behind, [0, 0, 1, 0.75], atol=0.06)


def test_a_head_still_casts_its_shadow():
    left, _, right, _ = abs(load_array(STORED / "head.toml").response([4000], unit_vectors(60))[0])
    assert left > 2 * right


@pytest.mark.parametrize("place", [0, 1])
def test_each_calibrated_talker_is_heard_as_they_were_learnt(place):
    learnt = values("calibrated.toml")["targets"][place]
    expected = 10 ** (np.array(learnt["level_db"]) / 20) * np.exp(1j * np.radians(learnt["phase_deg"]))
    frequencies_hz = learnt["step_hz"] * np.arange(expected.shape[1])
    direction = Direction(learnt["azimuth_deg"], learnt["elevation_deg"])
    response = load_array(STORED / "calibrated.toml").target_response(frequencies_hz, direction)
    np.testing.assert_allclose(response / response[:, :1], expected.T, atol=1e-3)


@pytest.mark.parametrize("name", ["triangle.csv", "triangle.cfg", "triangle.xml"])
def test_other_formats(name):
    np.testing.assert_allclose(load_array(STORED / name).positions_m, TRIANGLE)


def measure(path):
    """Write the triangle's responses as a SOFA file."""
    towards = np.vstack([unit_vectors(np.arange(0, 360, 30), elevation) for elevation in (-40, 0, 40)])
    spectra = Array(TRIANGLE).response(np.fft.rfftfreq(128, 1 / 16000), towards).T
    sofa = sofar.Sofa("GeneralFIR")
    sofa.Data_IR, sofa.Data_SamplingRate = np.roll(np.fft.irfft(spectra), 32, axis=-1), 16000
    sofa.Data_Delay, sofa.ReceiverPosition = np.zeros((1, 3)), TRIANGLE
    sofa.SourcePosition, sofa.SourcePosition_Type, sofa.SourcePosition_Units = towards, "cartesian", "metre"
    sofar.write_sofa(path, sofa)


def test_a_sofa_file_is_found_beside_its_array_file(tmp_path):
    measure(tmp_path / "triangle.sofa")
    array = load_array(shutil.copy(STORED / "measured.toml", tmp_path))
    np.testing.assert_allclose(array.positions_m, [TRIANGLE[2], TRIANGLE[0]], atol=1e-6)
