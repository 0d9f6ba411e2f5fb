import numpy as np
import pytest

from hearbeam import load_array
from hearbeam.calibration.slips import SlipCheck
from tests.engine.rooms import BOARD, RATE, room


def said(audio, array):
    messages = []
    check = SlipCheck(load_array(array), RATE, messages.append)
    for block in np.array_split(audio, 31):
        check.add(block)
    return messages


@pytest.mark.parametrize("array", [BOARD, "hearing-aid"])
@pytest.mark.parametrize(("channels", "lost"), [([2, 3], 32), ([1], 1024), ([3], -480)])
def test_channels_that_lose_or_gain_samples_are_named_once(array, channels, lost):
    audio = room(array=array, duration_s=12, interferers=[{"azimuth_deg": 140}]).mixture.copy()
    assert said(audio, array) == []
    audio[4 * RATE :, channels] = np.roll(audio, -lost, axis=0)[4 * RATE :, channels]
    (message,) = said(audio, array)
    assert message.startswith(f"Channels {[load_array(array).channels[each] for each in channels]} fell out of step")


@pytest.mark.parametrize("scene", [{"wind": {"snr_db": -10}}, {"room": {"rt60_s": 1.5}, "target": {"distance_m": 2.4}}])
def test_wind_and_echoes_are_no_slip(scene):
    assert said(room(duration_s=8, **scene).mixture, BOARD) == []
