import pytest

from hearbeam.live.devices import Device
from hearbeam.live.messages import LiveError
from hearbeam.live.sound.watchdog import Watchdog


def watch(counts):
    """One count of callbacks every 50 ms."""
    watchdog = Watchdog(Device(0, "headphones", "ALSA", 0, 2, 48000), 0.05, 0.004)
    for count in counts:
        watchdog.check(count)
    return watchdog


def test_an_output_may_fill_its_buffer_and_then_take_two_seconds_to_wake():
    watchdog = watch([0, 2, *[3] * 40, *range(4, 20), *[19] * 25])
    with pytest.raises(LiveError, match="stopped"):
        watchdog.check(19)


@pytest.mark.parametrize(("count", "message"), [(0, "did not start"), (3, "stopped")])
def test_a_device_that_never_gets_under_way_is_given_up(count, message):
    with pytest.raises(LiveError, match=message):
        watch([count] * 103)
