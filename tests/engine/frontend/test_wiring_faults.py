"""An inverted microphone, and static on one of two."""

import numpy as np
import pytest

from hearbeam import Array, HearbeamWarning, enhance
from tests.engine.rooms import FILE, LIVE, RATE, clarity, enhanced, room

PAIR = Array([[-0.032, 0, 0], [0.032, 0, 0]])
OTHER = [{"azimuth_deg": -100}]


@pytest.mark.parametrize(
    ("array", "signs", "mode"),
    [
        ("respeaker-usb", [-1, 1, 1, 1], LIVE),
        ("hearing-aid", [1, 1, -1, -1], LIVE),
        ("hearing-aid", [1, -1, 1, 1], FILE),
    ],
)
def test_an_inverted_microphone_is_turned_over(array, signs, mode):
    heard = room(array=array, interferers=OTHER)
    with pytest.warns(HearbeamWarning, match="opposite polarity"):
        output = enhance(heard.mixture * signs, array, RATE, 30, **mode)
    assert clarity(heard, output, 2) > clarity(heard, enhanced(heard, **mode), 2) - 0.02
    assert output[2 * RATE :] @ heard.direct[2 * RATE :] > 0


@pytest.mark.parametrize(("broken", "share", "mode"), [(0, 0.002, LIVE), (1, 0.02, LIVE), (0, 0.0005, FILE)])
def test_of_two_microphones_the_one_with_static_is_blamed(broken, share, mode):
    heard, generator = room(interferers=OTHER), np.random.default_rng(0)
    audio = heard.mixture[:, ::2].copy()
    static = (generator.random(len(audio)) < share) * generator.standard_normal(len(audio))
    audio[:, broken] += static * audio.std() / static.std()
    with pytest.warns(HearbeamWarning) as said:
        output = enhance(audio, PAIR, RATE, 30, **mode)
    assert f"microphone {1 - broken} is" not in "".join(str(each.message) for each in said)
    assert np.allclose(output[2 * RATE :], audio[2 * RATE :, 1 - broken], atol=0.05 * audio.std())
