"""The adaptation half's side of the mixer: from who is talking to the cues for the votes."""

import functools

import numpy as np

from hearbeam.engine.mixer.cues import CUES, Cues
from hearbeam.engine.mixer.features import describe_scene
from hearbeam.engine.mixer.foremost import Contest, Foremost
from hearbeam.engine.bands import BANDS
from hearbeam.engine.scene.activity import Activity, machine
from hearbeam.engine.settings import Settings
from hearbeam.kernels.compiler import kernel, pinned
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
    beams, floor = len(activity.talking), 10 ** (-settings.post_filter_db / 20)
    values, favour = np.empty((beams, CUES, BANDS), np.float32), np.empty(beams, np.float32)
    _brief(activity, foremost.contest, settings.target == "auto", values, favour)
    if len(clearances) == beams:
        favour += ECHO_EXPONENT * clearances
    voice, lately = activity.voice.tolist()
    return Cues(values, voice, favour, True, floor**GATE_SHARE, max(lately / OPENS, floor))


@pinned
@kernel
def _brief(activity: Activity, contest: Contest, is_auto: bool, values: Reals, favour: Reals) -> None:
    for k in range(len(favour)):
        describe_scene(activity, k, values[k])
        favour[k] = VOICE_EXPONENT * np.log(max(activity.vad.presence[k], LEAST_VOICE))
        if is_auto:
            favour[k] += contest.favour[k] - SECOND * contest.seconds[k] - MACHINE * machine(activity, k)
