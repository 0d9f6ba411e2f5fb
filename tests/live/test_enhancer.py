"""Live sound from Python, with a file for microphones."""

import numpy as np
import pytest

from hearbeam import HearbeamWarning, InputError
from hearbeam.audio.heading_file import read_headings
from hearbeam.engine.registry import METHODS
from hearbeam.live import recorder
from hearbeam.live.enhancer import LiveEnhancer
from hearbeam.live.messages import LiveError
from tests.live.harness import RATE, eventually, from_direction, noise, read, sabotage, saved

NOTE_LATE_LOADING = """
import gc, sys, traceback
from numba.core import event

def note(what):
    if gc.get_freeze_count():  # the last thing before sound starts
        with open({path!r}, "a") as file:
            print(what, file=file)

class Listener(event.Listener):
    on_start = lambda self, _: note([at.line for at in traceback.extract_stack() if "hearbeam" in at.filename][-1])
    on_end = lambda self, _: None

event.register("numba:compiler_lock", Listener())
sys.addaudithook(lambda name, arguments: name == "import" and note(arguments[0]))
open({path!r}, "w").close()
"""


def play_on(live, seconds):
    until = live.status().elapsed_s + seconds
    eventually(lambda: live.status().elapsed_s > until)


def test_everything_can_change_while_it_runs_without_a_click_or_a_compilation(tmp_path, monkeypatch):
    sabotage(monkeypatch, tmp_path, NOTE_LATE_LOADING.format(path=str(tmp_path / "late.txt")))
    tone = 0.1 * np.sin(2 * np.pi * 250 * np.arange(RATE) / RATE)
    source = saved(tmp_path / "tone.wav", from_direction(tone, 60) + noise(1) / 1000)
    changes = [{"method": method} for method in METHODS]
    changes += [{"target": -60}, {"interferers": [60]}, {"bypass": True}, {"bypass": False}, {"gain_db": -6}]
    changes += [{"target": "auto", "auto_interferers": True}, {"target": (20, 10), "follow": True, "method": "mvdr"}]
    with LiveEnhancer("hearing-aid", 60, input=source, output="none", loop=True, record=tmp_path / "out.wav") as live:
        for change in changes:
            live.steer(**change)
            play_on(live, 0.1)
        with pytest.raises(InputError, match="latency_ms cannot change"):
            live.steer(latency_ms=10, bypass=True)
        status = live.status()
    assert (status.method, status.bypass, status.gain_db) == ("mvdr", False, -6)
    assert status.interferers[0].azimuth_deg == 60
    assert status.input_db[0] == pytest.approx(10 * np.log10(np.mean(read(source)[:, 0] ** 2)), abs=0.5)
    assert (tmp_path / "late.txt").read_text() == ""
    steepest_in = np.abs(np.diff(read(source)[:, 0])).max()
    assert np.abs(np.diff(read(tmp_path / "out.wav"))).max() < 2 * steepest_in
    with pytest.raises(InputError, match="has ended"):
        live.steer(target=0)


def test_a_full_disk_ends_the_recording_but_not_the_sound(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    source = saved(tmp_path / "in.wav", noise(1))
    live = LiveEnhancer("hearing-aid", 0, input=source, output="none", loop=True, record=tmp_path / "out.wav")
    with pytest.warns(HearbeamWarning, match="No space left"), pytest.raises(LiveError, match="Free some"), live:  # noqa: PT012, PT031
        play_on(live, 0.2)
        monkeypatch.setattr(recorder, "encode", full)
        eventually(lambda: live.status().recording is None)
        play_on(live, 0.2)
    assert len(read(tmp_path / "out.wav")) > 0.2 * RATE


def test_it_must_be_entered_first():
    with pytest.raises(InputError, match="`with` block"):
        LiveEnhancer("hearing-aid", 0).steer(target=10)


def test_a_take_saves_its_headings_and_replaces_no_file(tmp_path):
    source = saved(tmp_path / "in.wav", noise(1))
    (mine := tmp_path / "take-heading.csv").write_text("mine")
    options = {"input": source, "output": "none", "loop": True, "record": tmp_path / "take.wav"}
    with LiveEnhancer("hearing-aid", 0, **options) as live:
        eventually(lambda: live.status().elapsed_s > 0.5)
        before_s = live.status().elapsed_s
        live.steer(heading_deg=20)
        eventually(lambda: live.status().elapsed_s > before_s + 0.8)
        after_s = live.status().elapsed_s
    headings = read_headings(tmp_path / "take-heading-2.csv")
    assert headings.at([0, before_s - 0.2, after_s]).tolist() == [0, 0, 20]
    assert headings.times_s[-1] == pytest.approx(len(read(tmp_path / "take-raw.wav")) / RATE, abs=0.001)
    assert mine.read_text() == "mine"
