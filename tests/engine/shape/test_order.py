"""A named array whose channels are in another order."""

import warnings

import numpy as np
import pytest
import soundfile

from hearbeam import HearbeamWarning, enhance, load_array, locate, separate
from hearbeam.arrays.models import spacings
from hearbeam.engine.configuration import filter_bank
from hearbeam.engine.shape.order import in_heard_order
from hearbeam.engine.tuning import TUNING
from tests.engine.rooms import FILE, LIVE, RATE, clarity, enhanced, room

NOISY = {"babble": {"talkers": 8, "snr_db": 8}, "errors": {"gain_db": 4, "phase_deg": 8}}
TABLET = [[0, y, z] for z in (0.095, -0.095) for y in (0.1, 0, -0.1)]
LONG_LINE = [[0, 0.08 * place - 0.28, 0] for place in range(8)]
ARRAYS = ["respeaker-4-hat", "uma-8", "kinect", "uma-16", TABLET, LONG_LINE]


def heard_order(audio, array, rate=RATE):
    return in_heard_order([audio.astype(np.float32)], array, filter_bank(rate, 5), None, TUNING.shape)


@pytest.mark.parametrize("array", ARRAYS, ids=lambda array: str(array)[:12])
def test_any_order_is_put_right_up_to_a_turn_or_a_mirror_and_the_right_one_is_left(array):
    heard = room(array=array, duration_s=3, target={"azimuth_deg": 20, "distance_m": 0.5}, **NOISY)
    array = heard.scene.array
    assert heard_order(heard.mixture, array) is array
    generator = np.random.default_rng(0)
    for order in (generator.permutation(len(array)) for _ in range(3)):
        with warnings.catch_warnings(action="ignore"):
            found = heard_order(heard.mixture[:, order], array)
        np.testing.assert_allclose(spacings(found.positions_m), spacings(array.positions_m[order]), atol=0.002)


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
@pytest.mark.parametrize("target", ["all", 30])
@pytest.mark.parametrize("order", [[0, 2, 1, 3], [0, 1, 3, 2], [0, 3, 1, 2]], ids=str)
def test_swapped_channels_soon_sound_as_the_right_ones_do(order, target, mode):
    heard = room(duration_s=8, babble={"talkers": 8, "snr_db": 5})
    with pytest.warns(HearbeamWarning, match="channels are swapped"):
        output = enhance(heard.mixture[:, order], heard.scene.array, RATE, target, **mode)
    assert clarity(heard, output, 5) > clarity(heard, enhanced(heard, target=target, **mode), 5) - 0.03


def test_separate_and_locate_put_the_order_right_too():
    heard = room(array="kinect", target={"azimuth_deg": 60}, interferers=[{"azimuth_deg": 130}])
    swapped = heard.mixture[:, [0, 3, 2, 1]]
    with pytest.warns(HearbeamWarning, match=r"in the order \[0, 3, 2, 1\]"):
        found = locate(swapped, "kinect", RATE)
    assert sorted(each.azimuth_deg for each in found.sources) == pytest.approx([60, 130], abs=8)
    with pytest.warns(HearbeamWarning, match="channels are swapped"):
        talkers = separate(swapped, "kinect", RATE)
    assert max(clarity(heard, talker.audio) for talker in talkers) > clarity(heard, heard.mixture) + 0.15


def test_a_turned_order_cannot_be_heard_so_the_warning_names_it():
    heard = room(array="respeaker-4-hat")
    with pytest.warns(HearbeamWarning, match=r"Nobody seems.*order is a likely cause.*channels = \[3, 0, 1, 2\]"):
        enhance(heard.mixture[:, [1, 2, 3, 0]], "respeaker-4-hat", RATE, 30)


@pytest.mark.parametrize("spoil", [[1, 1, 0, 1], [1, 1, -1, 1]], ids=["silent", "inverted"])
def test_a_faulty_microphone_changes_no_order(spoil):
    heard = room(**NOISY)
    assert heard_order(heard.mixture * spoil, heard.scene.array) is heard.scene.array


def test_no_real_recording_whose_order_is_right_is_doubted(shared):
    folder = shared / "data/respeaker"
    array = load_array(folder / "array.toml")
    recordings = [soundfile.read(path)[0] for path in folder.glob("*.wav")]
    assert [heard_order(np.tile(each, (3, 1)), array) is array for each in recordings] == [True] * 6
