import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hearbeam.stft.limiter import FADE_S, Limiter

RATE = 16000


def through(guard, samples):
    block = np.array(samples, np.float32).reshape(len(samples), -1)
    guard.process(block)
    return block


def faded_in(limit_db=-6, volume=1.0):
    guard = Limiter(RATE, limit_db)
    guard.volume = volume
    through(guard, np.zeros(RATE))
    return guard


def test_sound_fades_in_along_a_line():
    expected = 0.25 * np.minimum(np.arange(1, RATE + 1) / (FADE_S * RATE), 1)
    assert through(Limiter(RATE, 0), np.full(RATE, 0.25))[:, 0] == pytest.approx(expected, abs=1e-7)


def test_a_change_of_volume_makes_no_step():
    guard = faded_in(0)
    guard.volume = 4
    out = through(guard, np.full(RATE, 0.1))[:, 0]
    assert np.abs(np.diff(out, prepend=0.1)).max() < 0.001
    assert out[-1] == pytest.approx(0.4)


@given(arrays(np.float32, (50, 2), elements=st.floats(width=32)), st.floats(-60, 0), st.floats(0, 32))
def test_nothing_passes_the_limit_or_is_not_finite(block, limit_db, volume):
    out = through(faded_in(limit_db, volume), block)
    assert np.abs(out).max() <= np.float32(10 ** (limit_db / 20))


@pytest.mark.parametrize("bang", [1.0, 3e38])
def test_a_bang_is_caught_on_its_own_sample_and_then_quiet_sound_is_exact_again(bang):
    sound = np.random.default_rng(0).uniform(-0.4, 0.4, (2 * RATE, 1)).astype(np.float32)
    sound[100] = bang
    out = through(faded_in(), sound)
    assert np.array_equal(out[:100], sound[:100])
    assert out[100, 0] == pytest.approx(10 ** (-6 / 20))
    assert np.array_equal(out[RATE:], sound[RATE:])


def test_limiting_keeps_the_balance_between_the_ears():
    out = through(faded_in(), [[2.0, 0.2]])
    assert out[0, 0] / out[0, 1] == pytest.approx(10)
