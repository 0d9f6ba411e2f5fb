import json

import numpy as np
import pytest
import soundfile

from hearbeam import HearbeamWarning, load_array
from hearbeam.engine.settings import Settings
from hearbeam.offline.enhancing import enhance_blocks
from hearbeam.offline.inputs import Input
from hearbeam.offline.request import Mode, Request

pytestmark = pytest.mark.filterwarnings("error::hearbeam.HearbeamWarning")


def check(audio, target, array="respeaker-usb", pieces=7):
    settings = Settings.parse({"target": target, "method": "delay-and-sum", "latency_ms": 64, "post_filter_db": 0})
    blocks = enhance_blocks(
        Input(np.array_split(audio, pieces), audio.shape[1], 16000), Request(load_array(array), settings, Mode.CAUSAL)
    )
    assert sum(map(len, blocks)) == len(audio)


@pytest.mark.parametrize(("repeats", "pieces"), [(1, 1), (1, 50), (20, 7)])
def test_says_once_where_someone_is(talk, repeats, pieces):
    audio = np.tile(talk("respeaker-usb", 2, ((90, 35), 0, 2, 1)), (repeats, 1))
    with pytest.warns(HearbeamWarning, match=r"target, azimuth -20°,.* does at azimuth 90° \(3\d° up\)") as caught:
        check(audio, -20, pieces=pieces)
    assert [("first 30 s" in str(warning.message)) for warning in caught] == [repeats > 15]


def test_is_quiet_when_the_aim_is_good_enough_or_nobody_talks(talk):
    audio = talk("respeaker-usb", 6, (90, 0, 6, 3), (-30, 4.5, 6, 1))
    for target in 90, 75, -30, "auto":
        check(audio, target)
    check(0 * audio, 0)
    check(talk("playstation-eye", 2, (30, 0, 2, 1)), 150, "playstation-eye")


def test_is_quiet_on_the_acceptance_cases(shared):
    cases = list((shared / "acceptance/cases").iterdir())
    assert cases
    for folder in cases:
        case = json.loads((folder / "case.json").read_text())
        audio = sum(soundfile.read(folder / f"{part}.flac", dtype="float32")[0] for part in ("target", "noise"))
        check(audio, case["target"], folder / case["array"] if "." in case["array"] else case["array"])
