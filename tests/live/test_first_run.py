"""Live sound starts before what it does not use is compiled."""

import shutil

from hearbeam.kernels.cache import kernels_folder
from hearbeam.live.enhancer import LiveEnhancer
from tests.live.harness import eventually, noise, sabotage, saved

NOTE_COMPILING = """
import os
from hearbeam.kernels import cache
cache._write = lambda name, _: print(name, file=open({path!r}, "a"))
os.setpriority = os.sched_setscheduler = lambda *_: None  # other tests leave no core idle
"""


def test_the_mixer_is_compiled_by_another_process_while_the_sound_plays(tmp_path, monkeypatch):
    source, cache = saved(tmp_path / "in.wav", noise(1)), tmp_path / "kernels"
    with LiveEnhancer("hearing-aid", 0, input=source, output="none") as live:
        live.steer(target="all", method="mvdr")  # so that the cache is full, whichever tests have run
    shutil.copytree(kernels_folder(), cache, ignore=shutil.ignore_patterns("engine.mixer.*", "*.activity.*", "*.part"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    sabotage(monkeypatch, tmp_path, NOTE_COMPILING.format(path=str(tmp_path / "compiled.txt")))
    with LiveEnhancer("hearing-aid", 0, input=source, output="none", loop=True) as live:
        assert not list(cache.glob("*.activity.*"))
        live.steer(target="all")
        assert list(cache.glob("*.activity.*"))
        steered_s = live.status().elapsed_s
        eventually(lambda: live.status().elapsed_s > steered_s + 0.2)
    assert steered_s > 0.5
    assert not (tmp_path / "compiled.txt").exists()
