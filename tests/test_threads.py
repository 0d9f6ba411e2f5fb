import contextlib
import threading

import numpy as np
import pytest

from hearbeam import enhance
from hearbeam.offline.talkers import signatures
from hearbeam.threads import on_one_thread, overlapped
from tests.engine.rooms import RATE, room


def test_the_next_item_is_made_while_one_is_worked_on_and_no_more_than_that():
    made, second_is_made = [], threading.Event()

    def items():
        for item in range(5):
            made.append(item)
            if item:
                second_is_made.set()
            yield item

    results = overlapped(lambda item: (item, second_is_made.wait(60)), items())
    assert [(result, len(made)) for result in results] == [((k, True), min(k + 2, 5)) for k in range(5)]


def test_an_error_in_the_background_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(overlapped(lambda item: 1 / item, [1, 0, 2]))


def test_a_file_comes_out_the_same_on_one_thread(monkeypatch):
    monkeypatch.setattr(signatures, "STRETCH_S", 2.0)
    audio, outputs = room(duration_s=8, other_targets=[{"azimuth_deg": -90}]).mixture, []
    for way in on_one_thread, contextlib.nullcontext:
        with way():
            outputs.append(enhance(audio, sample_rate=RATE))
    np.testing.assert_array_equal(*outputs)
