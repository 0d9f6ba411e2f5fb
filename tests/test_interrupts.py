import signal
import threading
import time

import pytest

from hearbeam.interrupts import Stopped, interrupts_kept, stop_signals_raise


class Interrupted:
    def __init__(self, number):
        self.number = number

    def __del__(self):
        signal.raise_signal(self.number)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("steps", [0, 3000])
def test_a_signal_that_lands_in_a_destructor_still_stops_the_command(number, steps):
    done = []

    def command():
        Interrupted(number)
        done.extend(time.sleep(0.01) for _ in range(steps))

    with pytest.raises(Stopped) as stop, stop_signals_raise():
        command()
    assert stop.value.args == (number,)
    assert len(done) < 3000


def test_also_if_it_comes_again_before_the_busy_computer_has_finished_noticing_it(monkeypatch):
    start, delays_s = threading.Timer.start, [0.1]

    def start_slowly(timer):
        start(timer)
        time.sleep(delays_s.pop() if delays_s else 0)

    def command():
        Interrupted(signal.SIGTERM)
        for _ in range(300):
            time.sleep(0.01)

    monkeypatch.setattr(threading.Timer, "start", start_slowly)
    with pytest.raises(Stopped), stop_signals_raise():
        command()


def test_so_does_one_in_a_program_that_uses_the_library():
    with pytest.raises(KeyboardInterrupt), interrupts_kept():
        Interrupted(signal.SIGINT)
