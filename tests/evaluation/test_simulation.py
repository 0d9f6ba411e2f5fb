import numpy as np
import pytest
from scipy.signal import csd, welch

from hearbeam.arrays import Array
from hearbeam.evaluation import simulate

RATE = 16000
PAIR = Array([[0, 0.1, 0], [0, -0.1, 0]])
DRY = {"array": PAIR, "duration_s": 3, "room": {"rt60_s": 0}}


def level_db(signal):
    return 10 * np.log10(np.mean(signal.astype(float) ** 2))


def lead_samples(image):
    """How much sooner the left microphone hears it."""
    return np.argmax(np.correlate(image[:, 1], image[20:-20, 0])) - 20


def test_sources_have_their_levels_while_they_sound_and_are_silent_otherwise():
    interferer = {"azimuth_deg": 90, "sir_db": -3, "start_s": 0, "stop_s": 2, "sound": "pink-noise"}
    scene = {"lead_in_s": 1, "interferers": [interferer], "babble": {"talkers": 3}, "sensor_noise": {"snr_db": 30}}
    heard = simulate(DRY | scene)
    [interferer] = heard.interferers
    parts = heard.target[RATE:], interferer[: 2 * RATE], heard.babble, heard.sensor_noise
    np.testing.assert_allclose([level_db(part[:, 0]) for part in parts], [-32, -29, -42, -62], atol=0.01)
    assert abs(heard.target[:RATE]).max() < 1e-6
    assert abs(interferer[2 * RATE + 400 :]).max() < 1e-6
    np.testing.assert_allclose(heard.mixture, heard.target + interferer + heard.babble + heard.sensor_noise, atol=1e-6)
    np.testing.assert_allclose(heard.direct, heard.target[:, 0], atol=1e-6)
    assert heard.speech == "bundled synthetic voices"


def test_the_seed_decides_everything():
    scene = DRY | {"room": {"rt60_s": 0.2}, "babble": {"talkers": 1}}
    first, cached, other = (simulate(scene, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.mixture, cached.mixture)
    assert not np.allclose(first.babble_positions_m, other.babble_positions_m)
    assert not np.allclose(first.target, other.target)


def test_a_moving_talker_is_heard_from_where_they_are_at_an_unchanged_level():
    moves = [{"time_s": 1}, {"time_s": 2, "azimuth_deg": -90}]
    moving = simulate(DRY | {"target": {"azimuth_deg": 90, "moves": moves}}).target
    assert [lead_samples(part) for part in (moving[:RATE], moving[2 * RATE :])] == [9, -9]  # 0.2 m is 9.3 samples
    still = simulate(DRY).target
    gains_db = [level_db(a) - level_db(b) for a, b in zip(np.split(moving, 12), np.split(still, 12), strict=True)]
    assert np.ptp(gains_db) < 0.5


def test_calibration_errors_are_the_same_at_all_frequencies_and_within_their_bounds():
    target = simulate(DRY | {"errors": {"gain_db": 2, "phase_deg": 10}}).target
    ratio = (csd(*target.T, nperseg=256)[1] / welch(target[:, 0], nperseg=256)[1])[5:100]
    np.testing.assert_allclose(ratio, ratio.mean(), atol=0.02)
    assert 0.1 < abs(20 * np.log10(abs(ratio.mean()))) <= 4
    assert 0.5 < abs(np.angle(ratio.mean(), deg=True)) <= 20


def test_the_true_array_listens_in_place_of_the_one_that_methods_are_told_of():
    wider = Array(2 * PAIR.positions_m)
    heard = simulate(DRY | {"target": {"azimuth_deg": 90}, "errors": {"true_array": wider}})
    assert lead_samples(heard.target) == 19


@pytest.mark.parametrize("sample_rate", [8000, 44100])
def test_other_sample_rates(sample_rate):
    heard = simulate(DRY | {"sample_rate": sample_rate, "room": {"rt60_s": 0.15}})
    assert heard.mixture.shape == (3 * sample_rate, 2)
    assert level_db(heard.target[:, 0]) == pytest.approx(-32, abs=0.01)
