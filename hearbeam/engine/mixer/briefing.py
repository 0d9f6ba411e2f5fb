"""The adaptation half's side of the mixer: from who is talking to the cues for the votes."""

import functools

import numpy as np

from hearbeam.engine.mixer.cues import CUES, Cues
from hearbeam.engine.mixer.features import scene_cues
from hearbeam.engine.mixer.foremost import Foremost
from hearbeam.engine.postfilter.bands import BANDS
from hearbeam.engine.scene.activity import Activity
from hearbeam.engine.settings import Settings
from hearbeam.kernels.layout import Reals

GATE_SHARE = 0.5
"""The gate may take this share of the post-filter's most attenuation again."""
OPENS = 0.07
"""It can open fully if the voice detector has lately been this sure."""
VOICE_EXPONENT, LEAST_VOICE = 1.5, 0.05
"""A vote is multiplied by this power of the probability that the beam holds a voice."""
ECHO_EXPONENT = 5.0
"""A vote is multiplied by this power of the beam's clearance from the echo."""
SECOND, MACHINE = 6.0, 3.0
"""Under "auto", the nepers of votes that a beam loses to a better one on the same talker, and that a machine's loses.
Votes go by power, so the noisier beam would win each band. That suits one talker, and costs a conversation a little."""


@functools.cache
def for_named(beams: int) -> Cues:
    """A talker whom the user has named is kept whatever sound they make."""
    return Cues(np.zeros((beams, CUES, BANDS), np.float32), 1.0, np.zeros(beams, np.float32), False, 1.0, 1.0)


def for_sectors(activity: Activity, foremost: Foremost, clearances: Reals, settings: Settings) -> Cues:
    favour = VOICE_EXPONENT * np.log(np.maximum(activity.vad.presence, LEAST_VOICE))
    if len(clearances) == len(favour):
        favour += ECHO_EXPONENT * clearances
    if settings.target == "auto":
        favour += foremost.favour() - SECOND * foremost.seconds - MACHINE * activity.machines
    floor = 10 ** (-settings.post_filter_db / 20)
    gates = floor**GATE_SHARE, max(activity.lately / OPENS, floor)
    return Cues(scene_cues(activity), activity.voice, favour, True, *gates)
