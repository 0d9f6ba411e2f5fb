"""`--gain auto`."""

import numpy as np
import pytest

from hearbeam import LiveEnhancer
from hearbeam.offline.levelling import Levelling
from hearbeam.offline.meter import Meter
from tests.engine.rooms import BOARD, RATE, level_db, room
from tests.live.harness import read, saved


def levelled(output, heard=None):
    """The meter says when there is speech, as it does for a single microphone."""
    levelling, meter, output = Levelling(RATE), Meter(1, [0], RATE), output.astype(np.float32)[:, None]
    for block in np.array_split(output if heard is None else heard[:, None], 7):
        levelling.hear(block)
    blocks = levelling.levelled(meter.measured(np.array_split(output, 11)), lambda frame: meter.is_voiced(0, frame))
    return np.concatenate(list(blocks))[:, 0]


def voice(level_dbfs):
    return room().direct[: 4 * RATE] * 10 ** ((level_dbfs - level_db(room().direct[: 4 * RATE])) / 20)


@pytest.mark.parametrize("levels", [(-70, -70), (-8, -8), (-30, -48), (-48, -30)])
def test_every_talker_comes_out_alike_and_unclipped(levels):
    output = levelled(np.concatenate([voice(each) for each in levels]))
    assert [level_db(half) for half in np.split(output, 2)] == pytest.approx([-23, -23], abs=2.5)
    assert abs(output).max() < 0.71


def test_noise_is_not_lifted_alone_nor_left_up_by_a_soft_talker():
    noise = np.random.default_rng(0).normal(0, 1e-4, 12 * RATE)
    assert np.allclose(levelled(noise), noise)
    output = levelled(np.r_[voice(-23), voice(-43), np.zeros(4 * RATE)] + noise)
    assert level_db(output[9 * RATE :]) < level_db(noise) + 3


def test_what_is_left_of_an_interferer_stays_down():
    output = levelled(np.r_[voice(-30), voice(-55)], np.r_[voice(-30), voice(-30)])
    assert level_db(output[4 * RATE :]) < level_db(output[: 4 * RATE]) - 22


def test_live_sound_is_levelled(tmp_path):
    audio = room().mixture[: 4 * RATE]
    path = saved(tmp_path / "in.wav", audio * 10 ** ((-60 - level_db(audio)) / 20))
    with LiveEnhancer(BOARD, 30, input=path, output="none", gain_db="auto", record=tmp_path / "out.wav") as live:
        live.wait()
    assert level_db(read(tmp_path / "out.wav")[RATE:]) == pytest.approx(-23, abs=4)
