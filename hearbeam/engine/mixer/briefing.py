"""The adaptation half's side of the mixer: from who is talking to the cues for the votes."""

import functools

import numpy as np

from hearbeam.engine.mixer.cues import CUES, Cues
from hearbeam.engine.mixer.features import scene_cues
from hearbeam.engine.mixer.foremost import Foremost
from hearbeam.engine.postfilter.bands import BANDS
from hearbeam.engine.scene.activity import Activity
from hearbeam.engine.settings import Settings

GATE_SHARE = 0.5
"""The gate may take this share of the post-filter's most attenuation again."""
OPENS = 0.15
"""The gate can open fully once the voice detector is this sure."""


@functools.cache
def for_named(beams: int) -> Cues:
    """A talker whom the user has named is kept whatever sound they make."""
    return Cues(np.zeros((beams, CUES, BANDS), np.float32), 1.0, np.zeros(beams, np.float32), False, 1.0, 1.0)


def for_sectors(activity: Activity, foremost: Foremost, settings: Settings) -> Cues:
    favour = foremost.favour().astype(np.float32) * (settings.target == "auto")
    floor = 10 ** (-settings.post_filter_db / 20)
    highest_gate = max(activity.voice / OPENS, floor)
    return Cues(scene_cues(activity), activity.voice, favour, True, floor**GATE_SHARE, highest_gate)
