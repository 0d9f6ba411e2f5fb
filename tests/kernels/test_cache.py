import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hearbeam
from tests.fitting.listeners import MODERATE

COMPILE = """
import numpy as np
from hearbeam.kernels.compiler import when_compiling
from hearbeam.kernels.layout import copy, fill
with when_compiling(lambda: print("compiling")):
    fill(values := np.zeros(2), 7.0)
    copy(values, out := np.zeros(2))
print(out)
"""
READY = """
import numpy as np, hearbeam
from hearbeam.kernels import compiler
enhancer = hearbeam.Enhancer("hearing-aid", 16000, 0)
compiler.load_or_compile = lambda function, *_: exit(f"{function} was not loaded")
for changes in {}, {"target": 50, "interferers": [-90]}, {"target": "auto", "post_filter_kind": "classic"}:
    enhancer.steer(**changes)
    enhancer.process(np.random.default_rng(0).normal(0, 0.1, (16000, 4)))
"""


def python(code, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split("\n")[:-1], done.stderr


def test_a_damaged_cache_mends_itself(tmp_path):
    assert python(COMPILE, HEARBEAM_CACHE=tmp_path) == (["compiling", "[7. 7.]"], "")
    cut, flipped = (tmp_path / "kernels").glob("kernels.layout.*")
    cut.write_bytes(cut.read_bytes()[:500])
    flipped.write_bytes((content := flipped.read_bytes())[:2000] + bytes(200) + content[2200:])
    assert python(COMPILE, HEARBEAM_CACHE=tmp_path) == (["compiling", "[7. 7.]"], "")
    assert python(COMPILE, HEARBEAM_CACHE=tmp_path) == (["[7. 7.]"], "")


@pytest.mark.parametrize("trouble", ["unwritable", "full"])
def test_a_cache_that_cannot_be_written_gives_one_warning(trouble, tmp_path):
    (tmp_path / "unwritable").touch()
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))" if trouble == "full" else ""
    lines, warned = python(limit + COMPILE, HEARBEAM_CACHE=tmp_path / trouble, PYTHONDONTWRITEBYTECODE=1)
    assert lines == ["compiling", "[7. 7.]"]
    assert warned.count("Every start will compile them again") == 1
    assert not list(tmp_path.rglob("*.part"))


def test_a_second_start_writes_nothing_to_the_cache(tmp_path):
    python(COMPILE, HEARBEAM_CACHE=tmp_path)
    refuse = "from hearbeam.kernels import cache; cache.store = lambda *_: exit('written')"
    assert python(refuse + COMPILE, HEARBEAM_CACHE=tmp_path) == (["[7. 7.]"], "")


@pytest.mark.parametrize("locator", ["", "InTreeCacheLocator"])
def test_a_change_to_a_step_or_a_constant_in_another_file_is_compiled(locator, tmp_path):
    package = tmp_path / "hearbeam"
    shutil.copytree(Path(hearbeam.__file__).parent / "kernels", package / "kernels")
    for name in "atomic.py", "errors.py", "interrupts.py":
        shutil.copy(Path(hearbeam.__file__).parent / name, package)
    (package / "__init__.py").touch()
    heading = "from hearbeam.kernels.compiler import kernel\n"
    imports = "from hearbeam.step import step\nfrom hearbeam.constants import GAINS\n"
    (package / "caller.py").write_text(f"{heading}{imports}@kernel\ndef run(x): return GAINS[0] * step(x)")
    environment = {"HEARBEAM_CACHE": tmp_path, "NUMBA_CACHE_LOCATOR_CLASSES": locator, "PYTHONDONTWRITEBYTECODE": 1}
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from hearbeam.caller import run; print(run(10))"
    for added, gain, expected in (1, 1, "11"), (2, 1, "12"), (2, 3, "36"):
        (package / "step.py").write_text(f"{heading}@kernel\ndef step(x): return x + {added}")
        (package / "constants.py").write_text(f"GAINS = {gain}, 0")
        assert python(code, **environment) == ([expected], "")


def test_an_enhancer_loads_nothing_once_it_is_made():
    python(READY)


def test_nor_does_a_hearing_aid_whose_stages_are_turned_on_later():
    made = f"16000, 0, post_filter_db=0, audiogram={MODERATE})"
    steered = 'in {"post_filter_db": 20}, {"interferers": [90], "interferer_level_db": -10},'
    python(READY.replace("16000, 0)", made).replace("in {},", steered))


def test_after_prepare_no_command_compiles(tmp_path):
    from tests.test_docs import ROOT

    words = f"{ROOT}/recordings/crowded-room.flac --array hearing-aid"
    commands = ["prepare", f"separate {words} {tmp_path}/talkers", f"locate {words}"]
    commands += [f"enhance {words} {tmp_path}/a.wav --target auto --method rmvb --latency-ms 9 --binaural"]
    commands += [f"enhance {words} {tmp_path}/b.wav --target 0 --audiogram {ROOT}/configs/ears.csv"]
    commands += [f"live --input {words} --target 0 --output none --duration 0.2 --osc 0"]
    for command in commands:
        _, said = python(f"from hearbeam.cli import main; main({command.split()})")
        assert "Compiling" not in said


def test_stages_are_compiled_ahead_in_other_processes(tmp_path):
    code = "from hearbeam.engine.warmup.preparation import prepare; prepare(['yaw'], print)"
    assert python(code, HEARBEAM_CACHE=tmp_path) == (["1.0"], "")
    assert list((tmp_path / "kernels").glob("doa.*"))
