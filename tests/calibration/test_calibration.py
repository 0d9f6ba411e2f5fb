import copy
import functools
import itertools
import re

import numpy as np
import pytest
import soundfile
import soxr

from hearbeam import Array, HearbeamWarning, InputError, enhance, load_array
from hearbeam.arrays import unit_vectors
from hearbeam.arrays.samples import array_for
from hearbeam.arrays.unknown import ANY_CHANNELS
from hearbeam.calibration import calibrate
from hearbeam.evaluation import simulate

RATE = 16000
BOARD = load_array("respeaker-usb")
GAINS_DB = np.array([2.0, -3.0, 0.5, -0.5])


@functools.cache
def recording(array=BOARD, azimuth=25, rt60_s=0.3, snr_db=35):
    scene = {"array": array, "duration_s": 3, "room": {"rt60_s": rt60_s}, "sensor_noise": {"snr_db": snr_db}}
    return simulate(scene | {"target": {"azimuth_deg": azimuth, "distance_m": 1.2}}).mixture


def faults(audio, array=BOARD, **options):
    return calibrate([audio], array, RATE, **options).faults


@pytest.mark.parametrize(("name", "azimuth"), [("respeaker-usb", 25), ("hearing-aid", 70), ("playstation-eye", 25)])
def test_gains_are_found_even_in_a_heads_shadow(name, azimuth):
    array = load_array(name)
    found = calibrate([recording(array, azimuth) * 10 ** (GAINS_DB / 20)], array, RATE, target=azimuth)
    np.testing.assert_allclose(found.array.gains_db, GAINS_DB, atol=0.7)
    assert found.heard.azimuth_deg == pytest.approx(azimuth, abs=8)
    assert not array.gains_db.any()


@pytest.mark.parametrize(("rate", "level"), [(8000, 1), (44100, 1e-4)])
def test_rate_level_offset_and_leading_silence_do_not_matter(rate, level):
    audio = np.pad(soxr.resample(recording() * 10 ** (GAINS_DB / 20), RATE, rate), ((rate, 0), (0, 0)))
    found = calibrate(np.array_split(level * (audio + 0.01), 7), BOARD, rate)
    np.testing.assert_allclose(found.array.gains_db, GAINS_DB, atol=0.5)


@pytest.mark.parametrize(("rt60_s", "left"), [(0, 0.3), (0.3, 0.7)])  # in a room, early reflections are learnt too
def test_the_learnt_response_is_that_of_the_array_as_built(rt60_s, left):
    built = Array(BOARD.positions_m + np.array([[0, 0, 0], [0.005, 0, 0], [-0.004, 0, 0], [0.004, 0.002, 0]]))
    calibrated = calibrate([recording(built, rt60_s=rt60_s)], BOARD, RATE, target=25).array
    frequencies = np.arange(300, 6000, 70)
    truth = built.steering(frequencies, unit_vectors(25))
    before, after = (array.target_response(frequencies, (25, 0)) for array in (BOARD, calibrated))
    assert np.linalg.norm(after / after[:, :1] - truth) < left * np.linalg.norm(before / before[:, :1] - truth)


@pytest.mark.parametrize(("rate", "latency_ms"), [(16000, 5), (48000, 100)])
def test_the_engine_keeps_the_voice_whole_once_calibrated(rate, latency_ms):
    audio = recording(rt60_s=0) * 10 ** (GAINS_DB / 20)
    calibrated = calibrate([audio], BOARD, RATE, target=25).array
    voice = recording(rt60_s=0, snr_db=100) * 10 ** (GAINS_DB / 20)  # or amplified hiss would count as damage
    audio = soxr.resample(voice, RATE, rate)
    settings = {"method": "superdirective", "latency_ms": latency_ms, "post_filter_db": 0}
    arrays = BOARD, calibrated, Array(BOARD.positions_m, gains_db=GAINS_DB)
    before, after, gains_only = (np.std(enhance(audio, array, rate, 25, **settings) - audio[:, 0]) for array in arrays)
    assert after < min(gains_only, before / 2)


def test_another_place_is_added_and_the_same_place_replaced():
    array = BOARD
    for azimuth, target in (25, 25), (-100, -100), (25, 28):
        array = calibrate([recording(azimuth=azimuth)], array, RATE, target=target).array
    assert [target.azimuth_deg for target in array.targets] == [-100, 28]
    assert abs(array.gains_db).max() < 0.5


def gated(signal):
    envelope = np.convolve(abs(signal), np.ones(800) / 800, "same")
    return signal * np.clip(envelope / np.median(envelope), 0.1, 1)


@pytest.mark.parametrize("microphone", [0, 2])
@pytest.mark.parametrize(
    ("kind", "words", "spoil"),
    [
        ("silent", "is silent", lambda own, _: 0 * own + 0.01),
        ("unrelated", "does not hear", lambda own, _: np.random.default_rng(0).permutation(own)),
        ("processed", "ms late", lambda own, _: np.roll(own, 160)),
        ("processed", "in the pauses", lambda own, _: 3 * gated(own)),
        ("processed", "mixture", lambda _, others: others.mean(axis=1)),
        ("noisy", "noisy", lambda own, _: own + np.random.default_rng(0).normal(0, 3 * own.std(), len(own))),
        ("inverted", "polarity", lambda own, _: -own),
    ],
)
def test_a_bad_channel_is_named(microphone, kind, words, spoil):
    audio = recording().copy()
    audio[:, microphone] = spoil(audio[:, microphone], np.delete(audio, microphone, axis=1))
    (fault,) = faults(audio)
    assert fault[:2] == (kind, (microphone + 1,))
    assert words in fault.message


def test_several_faults_are_reported_together():
    audio = recording()[:, [0, 1, 2, 1]] * [0, 1, 1, 0.5]
    silent, duplicate = faults(audio)
    assert (silent.channels, duplicate.channels) == ((1,), (4,))
    assert "copy of channel 2" in duplicate.message


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[1::2])
def test_any_order_is_put_right_given_the_talkers_direction(order):
    (fault,) = faults(recording()[:, order], target=25)
    assert fault.channels == tuple(np.argsort(order) + 1)
    assert "--channels {},{},{},{}".format(*fault.channels) in fault.message


def test_sixteen_shuffled_channels_are_put_right():
    array, order = load_array("uma-16"), np.random.default_rng(0).permutation(16)
    assert [fault[:2] for fault in faults(recording(array)[:, order], array, target=25)] == [
        ("order", tuple(np.argsort(order)))
    ]


def test_without_a_direction_the_smallest_change_is_suggested_with_its_doubt():
    (fault,) = faults(recording()[:, [1, 0, 2, 3]])
    assert fault.channels in [(2, 1, 3, 4), (1, 2, 4, 3)]
    assert "turned or mirrored" in fault.message
    with pytest.warns(HearbeamWarning, match="order does not fit"):
        assert not faults(recording()[:, [1, 0, 2, 3]], check_order=False)


@pytest.mark.parametrize(
    ("target", "words"),
    [(-25, "mirrored left to right"), (155, "mirrored front to back"), (70, "rotated 4.° anticlockwise")],
)
def test_a_rotated_or_mirrored_array(target, words):
    (fault,) = faults(recording(), target=target)
    assert fault.kind == "direction"
    assert re.search(words, fault.message)


def test_crossed_hearing_aids_that_mimic_a_talker_overhead():
    array = load_array("hearing-aid")
    (fault,) = faults(recording(array, 0, 0)[:, [0, 2, 1, 3]], array, target=0)
    assert fault.kind in ("order", "direction")
    assert not faults(recording(array, 0, 0), array, target=0)


def test_what_an_array_cannot_hear_is_not_held_against_it():
    line = load_array("playstation-eye")
    assert not faults(recording(line), line, target=155)
    assert not faults(recording(), target=(25, -20))


def test_clipping_is_reported():
    with pytest.warns(HearbeamWarning, match="clips"):
        faults(np.clip(20 * recording(), -1, 1))
    with pytest.warns(HearbeamWarning, match="clips"):
        calibrate([np.clip(20 * recording(), -1, 1)], array_for(ANY_CHANNELS, 4), RATE)


@pytest.mark.parametrize(
    ("audio", "message"),
    [
        (np.eye(2 * RATE, 4, -5000), "s of sound"),
        (np.random.default_rng(0).normal(size=(RATE, 4)), "nothing in common"),
        (np.ones((100, 4)), "lasts 0.01 s"),
        (np.zeros((RATE, 6)), "firmware"),
        (np.full((RATE, 4), np.nan), "finite"),
    ],
)
def test_recordings_that_cannot_be_used(audio, message):
    with pytest.raises(InputError, match=message):
        faults(audio)


@pytest.mark.parametrize("name", ["one-50cm", "one-150cm"])
def test_real_recordings(shared, name):
    array = load_array(shared / "data/respeaker/array.toml")
    audio, rate = soundfile.read(shared / f"data/respeaker/{name}.wav")
    found = calibrate([audio], array, rate, target=180)
    assert abs(found.heard.azimuth_deg) > 170
    assert abs(found.array.gains_db).max() < 1
    for order, kind in ([0, 1, 3, 2], "order"), ([1, 2, 3, 0], "direction"):
        (fault,) = calibrate([audio[:, order]], array, rate, target=180).faults
        rewired = copy.copy(array)
        rewired.channels = fault.channels
        assert fault.kind == kind
        assert not calibrate([audio[:, order]], rewired, rate, target=180).faults
