import os
from pathlib import Path

import pytest

from hearbeam import load_array
from hearbeam.audio.enhancing import Enhancing
from hearbeam.audio.migration import old_stamp
from hearbeam.audio.reading import Reading
from hearbeam.audio.recipe import Recipe
from hearbeam.audio.separating import Separating
from hearbeam.audio.writing import OutputFormat
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.offline.request import Mode, Request

WAV = OutputFormat("wav", "float")
HEADINGS = Headings([0, 1], [0, 20])
PLAIN = Recipe("enhance", Settings.parse({"target": "all"}), WAV)


def test_every_value_changes_the_stamp():
    changes = {
        "command": "separate",
        "settings": PLAIN.settings.changed(picmv={"mismatch": 0.01}),
        "output_format": OutputFormat("wav", "16"),
        "array": load_array("ambix"),
        "headings": HEADINGS,
        "playback": "none",
        "loudness_lufs": -16.0,
        "audio_stream": 0,
        "causal": True,
        "gain_db": "auto",
        "talkers": 2,
        "targets": (Settings.parse({"target": 0}).target,),
    }
    assert changes.keys() == set(Recipe._fields)
    assert len({PLAIN.stamp, *(PLAIN._replace(**{name: value}).stamp for name, value in changes.items())}) == 13


def test_a_setting_that_is_added_later_changes_neither_stamp_until_it_is_set():
    class Later(Settings):
        sparkle_db: float = 3.0

    unset, changed = (PLAIN._replace(settings=Later(target="all", sparkle_db=value)) for value in (3, 6))
    assert (unset.stamp, old_stamp(unset)) == (PLAIN.stamp, old_stamp(PLAIN))
    assert changed.stamp != PLAIN.stamp
    assert old_stamp(changed) != old_stamp(PLAIN)


def treatments():
    two_beams = Settings.parse({"target": 0, "also": [90], "post_filter_model": "m.npz"})
    array = load_array("hearing-aid")
    yield Enhancing(array, two_beams, Mode.FILE, Reading(audio_stream=0), WAV, False, "auto", HEADINGS, "channel:0")
    yield Enhancing(None, PLAIN.settings, Mode.FILE, Reading(), WAV, False, playback=Path("far.wav"))
    yield Separating(Request.to_separate(array, 2, [30], {}, HEADINGS), Reading(audio_stream=1), WAV, False, "none")


@pytest.mark.skipif(os.name != "posix", reason="the old stamps held the name of Path's class")
def test_the_stamps_that_78c5ebe_gave_are_recognised():
    stamps = [old_stamp(treatment.recipe).split()[-1] for treatment in treatments()]
    assert stamps == ["aaf4a5e52dc2", "dbd22d223893", "c7f032da37a5"]


def test_todays_stamps_never_change():
    """Users store them. If this fails, their outputs would be reported as made with other settings."""
    stamps = [treatment.recipe.stamp.split()[-1] for treatment in treatments()]
    assert stamps == ["e0ef2f1fa3be", "c37a33ba844a", "0df84bcf6adb"]
