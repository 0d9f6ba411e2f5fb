"""The beam goes on adapting, and keeps what it has learnt, when nothing calls for less."""

import numpy as np
import pytest

from hearbeam import Enhancer, HearbeamWarning, enhance, load_array
from hearbeam.arrays import unit_vectors
from tests.engine.rooms import BOARD, RATE, clarity, enhanced, room


def steady_wave(azimuth_deg, seconds, seed):
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(0, 0.03, seconds * RATE))
    response = load_array(BOARD).response(np.fft.rfftfreq(seconds * RATE, 1 / RATE), unit_vectors(azimuth_deg))
    return np.fft.irfft(spectrum[:, None] * response, axis=0)


def gain_db(snapshot, azimuth_deg):
    band = (snapshot.frequencies_hz > 500) & (snapshot.frequencies_hz < 4000)
    response = load_array(BOARD).response(snapshot.frequencies_hz[band], unit_vectors(azimuth_deg))
    return 10 * np.log10(np.mean(abs(np.vecdot(snapshot.weights[band], response)) ** 2))


def beside_a_steady_target(interferer):
    enhancer = Enhancer(BOARD, RATE, 0, dereverb=False)
    enhancer.process(steady_wave(0, 20, 0) + interferer)
    return enhancer.snapshot()


def test_beside_a_target_that_never_pauses_an_interferer_is_suppressed(talk):
    for interferer, most_db in (talk(BOARD, 20, (120, 0, 20, 1)), -20), (steady_wave(120, 20, 1), -11):
        assert gain_db(snapshot := beside_a_steady_target(interferer), 120) < most_db
        assert abs(gain_db(snapshot, 0)) < 2


@pytest.mark.xfail(strict=True, reason="two steady noises share every bin, so no mask can keep either out of the other")
def test_steady_noise_beside_steady_noise_is_suppressed_as_far_as_a_voice_is():
    assert gain_db(beside_a_steady_target(steady_wave(120, 20, 1)), 120) < -20


def test_an_unrelated_setting_leaves_located_interferers_and_their_classes_alone(talk):
    audio = talk(BOARD, 5, (0, 0, 5, 1), (120, 0, 5, 1), (-100, 0, 5, 1))
    steered, untouched = (Enhancer(BOARD, RATE, 0, auto_interferers=True) for _ in range(2))
    for enhancer in steered, untouched:
        enhancer.process(audio[: 4 * RATE])
    steered.steer(post_filter_db=8)
    assert len(steered.snapshot().interferers) == 2
    for enhancer in steered, untouched:
        enhancer.process(audio[4 * RATE :][: RATE // 4])
    assert steered.snapshot().interferers == untouched.snapshot().interferers
    np.testing.assert_allclose(steered.snapshot().mask, untouched.snapshot().mask, atol=1e-4)


def test_on_a_file_a_microphone_that_dies_later_serves_until_then():
    heard = room(interferers=[{"azimuth_deg": 140}, {"azimuth_deg": -70}], duration_s=8)
    audio, start = heard.mixture.copy(), slice(4 * RATE)
    audio[5 * RATE :, 2] = 0
    with pytest.warns(HearbeamWarning, match=r"At 5\.\d s, microphone 2 is silent") as warned:
        output = enhance(audio, BOARD, RATE, 30)
    assert len(warned) == 1
    whole = enhanced(heard, heard.mixture[: 5 * RATE])
    assert np.linalg.norm(output[start] - whole[start]) < 0.2 * np.linalg.norm(whole[start])
    assert clarity(heard, output, 6) > clarity(heard, heard.mixture, 6) + 0.1
