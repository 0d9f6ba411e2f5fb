import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch

from hearbeam import Array, Enhancer, InputError, enhance
from hearbeam.arrays import load_array
from hearbeam.engine.registry import METHODS
from hearbeam.engine.settings import PICMVSettings, Settings
from hearbeam.evaluation.tracing import trace
from hearbeam.offline.enhancing import enhance_blocks
from hearbeam.offline.inputs import Input
from hearbeam.offline.request import Mode, Request

RATE, BOARD = 16000, "respeaker-4-hat"

pytestmark = pytest.mark.filterwarnings("ignore::hearbeam.HearbeamWarning")


@pytest.fixture(scope="module")
def two_talkers(talk):
    return talk(BOARD, 1.5, (30, 0, 2, 1), (-100, 0, 2, 1))


def level_db(signal):
    return 10 * np.log10(np.mean(np.square(signal, dtype=float)))


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 24000), max_size=12), latency_ms=st.sampled_from([2, 5, 7.3, 64]))
def test_the_cut_into_blocks_makes_no_difference(two_talkers, cuts, latency_ms):
    whole, pieces = (Enhancer(BOARD, RATE, 30, latency_ms=latency_ms, follow=True) for _ in range(2))
    blocks = np.split(two_talkers, sorted([*cuts, 1000, 1001, 1002]))
    np.testing.assert_array_equal(np.concatenate([pieces.process(b) for b in blocks]), whole.process(two_talkers))


def test_the_cut_into_blocks_makes_no_difference_to_a_file_with_a_first_pass(two_talkers):
    audio = np.tile(two_talkers, (8, 1))
    pieces = enhance_blocks(
        Input(np.array_split(audio, 37), 4, RATE), Request(load_array(BOARD), Settings.parse({"target": 30}), Mode.FILE)
    )
    np.testing.assert_array_equal(np.concatenate(list(pieces))[:, 0], enhance(audio, BOARD, RATE, 30))


@pytest.mark.parametrize("method", ["picmv", "rmvb", "mvdr", "mpdr"])
def test_scaling_the_input_scales_the_output_and_nothing_else(two_talkers, method):
    loud, soft = (Enhancer(BOARD, RATE, 30, method=method).process(gain * two_talkers) for gain in (1, 1e-3))
    assert level_db(1e3 * soft - loud) < level_db(loud) - 60


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("signal", ["silence", "identical channels", "one noiseless source"])
def test_degenerate_input_gives_finite_output(method, signal):
    noise = np.random.default_rng(0).standard_normal(8003)
    audio = {
        "silence": np.zeros((8000, 4)),
        "identical channels": np.tile(noise[:8000, None], 4),
        "one noiseless source": np.stack([noise[delay:][:8000] for delay in (0, 1, 3, 2)], axis=1),
    }[signal]
    output = Enhancer(BOARD, RATE, 0, method=method).process(audio)
    assert np.isfinite(output).all()
    assert output.any() == audio.any()


@pytest.mark.parametrize("latency_ms", [2, 5, 64])
def test_the_output_never_looks_further_ahead_than_the_latency(two_talkers, latency_ms):
    cut, changed = 16039, two_talkers.copy()
    changed[cut:] *= -1
    first, second = (enhance(audio, BOARD, RATE, 30, latency_ms=latency_ms) for audio in (two_talkers, changed))
    assert 0 <= cut - np.argmax(first != second) <= latency_ms * RATE // 1000


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_the_talker_keeps_their_level_over_the_whole_band(talk, rate):
    audio = talk(BOARD, 2, (30, 0, 2, 1), rate=rate)
    output = enhance(audio, BOARD, rate, 30)
    assert output.shape == (len(audio),)
    before, after = (welch(signal, nperseg=64)[1][1:-1] for signal in (audio[:, 0], output))
    assert abs(10 * np.log10(after / before)).max() < 1


def test_32_microphones_in_three_dimensions_keep_a_rival_down(talk):
    array = Array(np.random.default_rng(0).uniform(-0.1, 0.1, (32, 3)))
    talker = talk(array, 1.5, ((30, 20), 0, 2, 1))
    both = talk(array, 1.5, ((30, 20), 0, 2, 1), (-100, 0, 2, 1))
    kept, leaked = trace(both, [talker, both - talker], array, RATE, Settings.parse({"target": (30, 20)})).parts
    assert level_db(leaked[RATE // 2 :]) < level_db(kept[RATE // 2 :]) - 20
    assert np.corrcoef(kept, talker[:, 0])[0, 1] > 0.95


def test_steering_turns_to_the_other_talker(talk):
    audio = talk(BOARD, 4, (30, 0, 4, 1), (-100, 0, 4, 1))
    first = talk(BOARD, 4, (30, 0, 4, 1))[:, 0]
    enhancer = Enhancer(BOARD, RATE, 30)
    before = enhancer.process(audio[: 2 * RATE])
    enhancer.steer(target=-100)
    output = np.concatenate([before, enhancer.process(audio[2 * RATE :])])[enhancer.latency_samples :]
    for talker, start in [(first, RATE), (audio[:, 0] - first, 5 * RATE // 2)]:
        assert np.corrcoef(output[start:][:RATE], talker[start:][:RATE])[0, 1] > 0.95


def test_a_refused_change_leaves_the_stream_as_it_was(two_talkers):
    steady, disturbed = (Enhancer(BOARD, RATE, 30) for _ in range(2))
    for change, message in [({"latency_ms": 10}, "latency_ms"), ({"picmv": {"mismatch": 1}}, "picmv.mismatch")]:
        with pytest.raises(InputError, match=message):
            disturbed.steer(target=90, **change)
    np.testing.assert_array_equal(disturbed.process(two_talkers), steady.process(two_talkers))


def test_an_interferer_called_auto_stands_for_the_setting():
    settings = Settings.parse({"target": 0, "interferers": ["auto", 90]})
    assert settings == Settings.parse({"target": 0, "interferers": [90], "auto_interferers": True})


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_an_enhancer_refuses_to_be_copied(duplicate):
    with pytest.raises(TypeError, match="cannot be copied or pickled"):
        duplicate(Enhancer(BOARD, RATE, target=0))


def test_a_setting_that_is_given_its_default_changes_nothing(talk):
    audio, named = talk("hearing-aid", 1.5, (30, 0, 2, 1), (-60, 0, 2, 1)), {"target": 30, "interferers": [-60]}
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    defaults["picmv"] = {name: field.default for name, field in PICMVSettings.model_fields.items()}
    usual, spelt_out = (Enhancer("hearing-aid", 16000, **each).process(audio) for each in (named, defaults | named))
    np.testing.assert_array_equal(spelt_out, usual)
    heavier = Enhancer("hearing-aid", 16000, **named, picmv={"interference_weight": 0.1}).process(audio)
    assert not np.array_equal(heavier, usual)
