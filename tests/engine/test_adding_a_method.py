"""The recipe in docs/architecture.md: one module, and one line in the registry."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import LiveEnhancer
from hearbeam.cli import main
from hearbeam.engine import registry
from hearbeam.engine.beams import methods
from hearbeam.evaluation import evaluate
from tests.engine.rooms import RATE

BOARD = "playstation-eye"

RECIPE = (
    (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8").partition("<!-- recipe -->")[2]
)


@pytest.fixture
def added(tmp_path, monkeypatch):
    """The method's name. Its module is in a second folder of the package, so that the checkout stays as it is."""
    source = re.search(r"```python\n(.*?)```", RECIPE, re.DOTALL)[1]
    name, module, class_name = re.search(r'`"(\w+)": "(\w+)\.(\w+)"`', RECIPE).groups()
    (tmp_path / f"{module}.py").write_text(source, encoding="utf-8")
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    monkeypatch.setitem(registry.METHODS, name, f"{module}.{class_name}")
    (tmp_path / "sitecustomize.py").write_text(  # the same, for the process that live sound runs in
        f"import {methods.__name__} as methods, {registry.__name__} as registry\n"
        f"methods.__path__ = {methods.__path__!r}\nregistry.METHODS.update({registry.METHODS!r})\n",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield name
    sys.modules.pop(f"{methods.__name__}.{module}", None)


@pytest.fixture
def hissing_talker(talk):
    """Each microphone has its own hiss. A matched filter on four of them takes 6 dB off that."""
    clean = talk(BOARD, 3, (30, 0, 3, 1))
    return clean[:, 0], clean + np.random.default_rng(0).normal(0, 0.01, clean.shape).astype(np.float32)


def gain_db(clean, noisy, output):
    before, after = (np.var((each - clean)[RATE:]) for each in (noisy[:, 0], output))
    return 10 * np.log10(before / after)


def test_it_enhances_a_file(added, hissing_talker):
    clean, noisy = hissing_talker
    soundfile.write("in.wav", noisy, RATE, "FLOAT")
    flags = "--array", BOARD, "--target", "30", "--method", added, "--post-filter", "0", "--no-dereverb"
    result = CliRunner().invoke(main, ["enhance", "in.wav", "out.wav", *flags])
    assert result.exit_code == 0, result.output
    assert gain_db(clean, noisy, soundfile.read("out.wav")[0]) == pytest.approx(6, abs=1.5)


def test_it_runs_live(added, hissing_talker):
    soundfile.write("in.wav", hissing_talker[1], RATE, "FLOAT")
    with LiveEnhancer(BOARD, 30, input="in.wav", output="none", record="out.wav", method=added, duration_s=1) as live:
        assert live.status().method == added
        assert live.wait(30)
    assert soundfile.read("out.wav")[0].std() > 0.005


def test_it_is_evaluated(added):
    results = evaluate("hearing-aid-room", methods=["unprocessed", added], vary={"duration_s": [5]}, workers=1)
    stoi = {result["method"]: result["stoi"] for result in results.results}
    assert stoi[added] > stoi["unprocessed"]
