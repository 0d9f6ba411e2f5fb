"""The manual's recipe for a transcript, with the real Whisper."""

import os
import re
import runpy
from importlib import resources
from pathlib import Path

import pytest
import soundfile
from click.testing import CliRunner

from hearbeam.cli import main
from tests.engine.rooms import RATE, room

EXAMPLE = Path(__file__).parents[1] / "examples/transcribe.py"
VOICES = resources.files("hearbeam.evaluation") / "voices"


def test_each_talkers_words_come_under_their_name_and_in_order(tmp_path):
    gardener = {"azimuth_deg": 30, "recording": VOICES / "synthetic-3.ogg", "turns_s": [[0, 4]]}
    builder = {"azimuth_deg": -90, "recording": VOICES / "synthetic-2.ogg", "turns_s": [[3, 7]]}
    heard = room(duration_s=7, target=gardener, other_targets=[builder])
    soundfile.write(tmp_path / "meeting.wav", heard.mixture, RATE)
    assert CliRunner().invoke(main, ["separate", str(tmp_path / "meeting.wav"), str(tmp_path)]).exit_code == 0
    try:
        first, *_, last = runpy.run_path(str(EXAMPLE))["transcript"](tmp_path, "openai/whisper-tiny", "en")
    except OSError:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip("needs openai/whisper-tiny from Hugging Face")
    names = [
        re.fullmatch(pattern, line)[1]
        for pattern, line in [
            (r"\[00:00\] (talker-\d): .*good tomato.*", first),
            (r"\[00:0[23]\] (talker-\d): .*kitchen.*", last),
        ]
    ]
    assert names[0] != names[1]
