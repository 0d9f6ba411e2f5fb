import warnings

import numpy as np
import pytest
import soundfile
import soxr
from pystoi import stoi

from hearbeam import Array, Enhancer, HearbeamWarning, enhance, load_array
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.evaluation import simulate

RATE, TARGET = 16000, 20
START, STOP, END = 2 * RATE, 5 * RATE, 9 * RATE
DURING, AFTER = slice(START, STOP), slice(STOP + 2 * RATE, END)
BOARD = load_array("respeaker-usb")
PAIR = Array(BOARD.positions_m[[1, 3]])
HISS = np.random.default_rng(0).standard_normal(STOP - START).astype(np.float32)

pytestmark = pytest.mark.filterwarnings("error::hearbeam.HearbeamWarning")


def room(array, **scene):
    talkers = {"target": {"azimuth_deg": TARGET}, "interferers": [{"azimuth_deg": -100, "sir_db": 3}]}
    return simulate({"array": array, "duration_s": END / RATE, **talkers, **scene})


@pytest.fixture(scope="module")
def table():
    return room(BOARD)


@pytest.fixture(scope="module")
def normal(table):
    return run(table.mixture, dereverb=False)[0]


@pytest.fixture(scope="module")
def interrupted(table):
    """Dereverberation improves for ten seconds, so a run is compared with one that has had as long to learn."""
    return run(broken(table.mixture, slice(None), lambda x: 0))[0]


def run(audio, array=BOARD, rate=RATE, **settings):
    """The output without its delay, the faults after each quarter second, and the warnings."""
    stream = Stream(Configuration(array, rate, Settings.parse({"target": TARGET, **settings})))
    output, faults = [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for block in np.split(np.ascontiguousarray(audio, np.float32), range(rate // 4, len(audio), rate // 4)):
            output.append(stream.process(block))
            faults.append(stream.adaptation.faults)
    output = np.roll(np.concatenate(output), -stream.bank.latency, axis=0).squeeze()
    assert np.isfinite(output).all()
    return output, faults, [str(warning.message) for warning in caught]


def broken(audio, microphones, change):
    audio = audio.copy()
    audio[DURING, microphones] = change(audio[DURING])
    return audio


def clarity(scene, audio, stretch):
    return stoi(scene.direct[stretch], audio[stretch], RATE)


FAULTS = {
    "dead": (2, lambda x: 0, "silent", {2}),
    "dead reference": (0, lambda x: 0, "silent", {0}),
    "stuck": (1, lambda x: 0.4, "silent", {1}),
    "only its own hiss": (0, lambda x: 1e-5 * HISS, "silent", {0}),
    "noise": (3, lambda x: 0.3 * HISS, "louder", {3}),
    "noise on the reference": (0, lambda x: 0.3 * HISS, "louder", {0}),
    "noise as loud as the speech": (0, lambda x: x.std() * HISS, "louder", {0}),
    "hum": (1, lambda x: np.sin(np.arange(len(x)) / 50), "louder", {1}),
    "copy": (3, lambda x: x[:, 0], "same as microphone 0", {0, 3}),
    "scaled copy on the reference": (0, lambda x: -0.7 * x[:, 1], "same as microphone 0", {0, 1}),
    "clipping": (0, lambda x: np.clip(x[:, 0], -0.01, 0.01), "clipping", {0}),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_bad_microphone_is_left_out_and_taken_back(table, normal, name):
    microphone, change, reason, left_out = FAULTS[name]
    output, faults, messages = run(broken(table.mixture, microphone, change), dereverb=False)
    assert [reason in message for message in messages] == [True]
    assert [set(faults[quarter]) for quarter in (7, 12, 19, 27)] == [set(), left_out, left_out, set()]
    good = min(set(range(4)) - left_out)
    assert clarity(table, output, DURING) > clarity(table, table.mixture[:, good], DURING)
    assert clarity(table, output, AFTER) > clarity(table, normal, AFTER) - 0.02


@pytest.mark.parametrize("name", FAULTS)
def test_dereverberation_carries_on_through_a_fault_and_after_it(table, normal, interrupted, name):
    microphone, change, _, left_out = FAULTS[name]
    output = run(broken(table.mixture, microphone, change))[0]
    assert clarity(table, output, DURING) > clarity(table, table.mixture[:, min(set(range(4)) - left_out)], DURING)
    assert clarity(table, output, AFTER) > max(clarity(table, interrupted, AFTER) - 0.02, clarity(table, normal, AFTER))


@pytest.mark.xfail(strict=True, reason="three seconds less to learn from cost the prediction 0.024 STOI")
def test_dereverberation_makes_up_for_a_gap_within_two_seconds(table, interrupted):
    assert clarity(table, interrupted, AFTER) > clarity(table, run(table.mixture)[0], AFTER) - 0.02


@pytest.mark.parametrize("bad", [0, 1])
@pytest.mark.parametrize("level", [0, 1e-5, 0.03, 0.5])
def test_of_two_microphones_the_good_one_passes_unchanged(table, bad, level):
    audio = broken(table.mixture[:, [1, 3]], bad, lambda x: level * HISS)
    output, faults, _ = run(audio, PAIR)
    np.testing.assert_array_equal(output[START + RATE : STOP], audio[START + RATE : STOP, 1 - bad])
    assert faults[27] == {}


def test_three_dead_microphones_of_four_leave_both_ears_the_last(table):
    audio = broken(table.mixture, [0, 1, 3], lambda x: 0)
    output, faults, _ = run(audio, binaural=True, follow=True)
    assert faults[12] == dict.fromkeys([0, 1, 3], "silent")
    np.testing.assert_array_equal(output[START + RATE : STOP], audio[START + RATE : STOP, [2, 2]])


def test_identical_channels_pass_unchanged(table):
    audio = np.repeat(table.mixture[:START, :1], 4, axis=1)
    np.testing.assert_array_equal(run(audio)[0][RATE:-100], audio[RATE:-100, 0])


def test_a_fault_that_comes_back_is_warned_of_once(table):
    _, faults, messages = run(np.tile(broken(table.mixture, 1, lambda x: 0)[: 6 * RATE], (2, 1)))
    assert (faults[12], faults[28], faults[36], len(messages)) == ({1: "silent"}, {}, {1: "silent"}, 1)


@pytest.mark.parametrize(("value", "message"), [(np.nan, "not numbers"), (np.inf, "not numbers"), (0, None)])
def test_a_gap_in_every_channel_is_no_fault(table, normal, value, message):
    output, faults, messages = run(broken(table.mixture, slice(None), lambda x: value), dereverb=False)
    assert not any(faults)
    assert [message in text for text in messages] == [True] * bool(message)
    assert clarity(table, output, AFTER) > clarity(table, normal, AFTER) - 0.02


def test_long_digital_silence_does_no_harm(table):
    audio = np.vstack([table.mixture[:STOP], np.zeros((20 * RATE, 4)), table.mixture[STOP:]])
    output, _, messages = run(audio)
    assert messages == []
    assert clarity(table, output[20 * RATE :], AFTER) > clarity(table, run(table.mixture)[0], AFTER) - 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x + np.array([0.2, -0.1, 0, 0.05]), "DC offset"),
        (lambda x: np.clip(x, -0.03, 0.03), "Lower the input's gain"),
        (lambda x: np.clip(x, -0.12, 0.12), "have clipped"),
    ],
)
def test_offsets_and_clipping_everywhere_are_warned_of(table, change, message):
    audio, whole = change(table.mixture), slice(RATE, END)
    output, faults, messages = run(audio)
    assert [message in text for text in messages] == [True]
    assert not any(faults)
    assert clarity(table, output, whole) > clarity(table, audio[:, 0], whole)


@pytest.mark.parametrize("full_scale", [0.1, 0.15])
def test_peaks_that_wrap_round_are_warned_of(table, full_scale):
    _, _, messages = run((table.mixture / full_scale + 1) % 2 - 1)
    assert any("wrap round" in message for message in messages)


def test_sixteen_bits_at_minus_80_dbfs_raise_no_alarm(table):
    audio, whole = np.round(table.mixture / table.mixture.std() * 1e-4 * 2**15) / 2**15, slice(RATE, END)
    output, _, messages = run(audio)
    assert messages == []
    assert clarity(table, output, whole) > clarity(table, audio[:, 0], whole)


def test_level_and_blocks_make_no_difference(table):
    audio = broken(table.mixture, 0, lambda x: 0.3 * HISS)[: 6 * RATE]
    assert run(audio / 2**14)[1] == run(audio)[1]
    whole, pieces = Enhancer(BOARD, RATE, TARGET), Enhancer(BOARD, RATE, TARGET)
    with pytest.warns(HearbeamWarning, match="At 2.0 s, microphone 0"):
        outputs = whole.process(audio), np.concatenate([pieces.process(block) for block in np.array_split(audio, 77)])
    np.testing.assert_array_equal(*outputs)


@pytest.mark.parametrize("rate", [8000, 96000])
def test_other_rates(table, rate):
    audio = soxr.resample(broken(table.mixture, 2, lambda x: 0.3 * HISS)[RATE : 3 * RATE], RATE, rate)
    assert [set(faults) for faults in run(audio, rate=rate)[1][3:6]] == [set(), {2}, {2}]


def test_times_in_a_file_count_from_its_start_though_that_is_heard_twice(table):
    with pytest.warns(HearbeamWarning, match="At 2.0 s") as caught:
        enhance(broken(table.mixture, 1, lambda x: 0)[: START + RATE], BOARD, RATE, TARGET)
    assert len(caught) == 1


def test_files_are_checked_too(table):
    with pytest.warns(HearbeamWarning, match="microphone 0 is silent"):
        output = enhance(table.mixture * [0, 1, 1, 1], BOARD, RATE, TARGET)
    assert clarity(table, output, AFTER) > clarity(table, table.mixture[:, 1], AFTER)


@pytest.mark.parametrize(
    "array",
    ["hearing-aid", Array([[0, 0, 0], [0.001, 0, 0]]), Array([[0, 1.2, 0], [0, -1.2, 0], [0.3, -1.2, 0]])],
    ids=["shadow", "close", "wide"],
)
def test_healthy_arrays_raise_no_alarm(array):
    beside = [{"azimuth_deg": 95, "distance_m": 0.8, "sound": "white-noise", "sir_db": 10, "start_s": 2}]
    scene = room(array, duration_s=4, interferers=beside, room={"rt60_s": 0.15}, errors={"gain_db": 3})
    assert run(scene.mixture, load_array(array))[2] == []


def test_real_recordings_raise_no_alarm(shared):
    folder = shared / "data/respeaker"
    paths = sorted(folder.glob("*.wav"))
    assert [run(soundfile.read(path)[0], load_array(folder / "array.toml"))[2] for path in paths] == [[]] * 6
