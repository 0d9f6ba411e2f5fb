import tracemalloc

import numpy as np
import pytest

from hearbeam.live.devices import Device
from hearbeam.live.messages import LONGEST_BLOCK
from hearbeam.live.ports import Port
from hearbeam.live.sound.far_end import FarEnd

RATE = 16000


def far_end(rate, channels):
    port = Port(Device(0, "loopback", "ALSA", channels, 0, rate), channels, rate, None)
    return FarEnd(port, RATE, is_named=True)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("rate", [8000, RATE, 44100, 48000])
def test_the_callback_allocates_no_samples(rate, channels):
    """Views and numbers take a few hundred bytes. The smallest copy of this block would take 8 kB."""
    end, block = far_end(rate, channels), np.full((4096, channels), 0.1, np.float32)
    end.capture(block)
    tracemalloc.start()
    for _ in range(5):
        end.capture(block)
    most_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most_bytes < 3000


@pytest.mark.parametrize("length", [441, 2 * LONGEST_BLOCK + 1])
def test_blocks_of_any_length_keep_their_time_and_a_bad_sample_stays_local(length):
    end = far_end(44100, 1)
    tone = np.sin(2 * np.pi * 700 * np.arange(3 * 44100) / 44100).astype(np.float32)[:, None]
    tone[5] = np.nan
    for start in range(0, len(tone), length):
        end.capture(tone[start : start + length])
    count = end.playback.count
    assert 0 <= 3 * RATE - count <= 17
    error = abs(end.playback.latest(count, count) - np.sin(2 * np.pi * 700 * np.arange(count) / RATE))
    assert error.max() < 1
    assert error[100:].max() < 0.002
