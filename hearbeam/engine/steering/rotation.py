"""Finding a talker again after the array has been rotated at once, as when it is picked up and put down.

The sign of that is that two sources fall silent together, and two others begin elsewhere at the same angle to each
other. A talker who is alone gives no such proof: whoever begins next may be somebody else.
"""

import itertools
import math

from hearbeam.arrays.directions import direction_of
from hearbeam.doa.grid import Grid
from hearbeam.doa.track import STOPPED_S, Track
from hearbeam.doa.tracker import AMPLE_EVIDENCE

TOGETHER_S = 1.5


def after_rotation(target: Track, tracks: list[Track], grid: Grid, now_s: float, match_deg: float) -> Track | None:
    """The track that the target has become, if there is one."""
    if now_s - target.heard_s < STOPPED_S:
        return None

    def jump_deg(old: Track, new: Track) -> float:
        before, after = (direction_of(grid.vector_at(track.point)).azimuth_deg for track in (old, new))
        return after - before

    others = [track for track in tracks if track is not target and track.lasting_evidence > AMPLE_EVIDENCE]
    begun = [track for track in others if -STOPPED_S < track.began_s - target.heard_s < TOGETHER_S]
    stopped = [track for track in others if track not in begun and abs(track.heard_s - target.heard_s) < TOGETHER_S]
    for old, (voice, new) in itertools.product(stopped, itertools.permutations(begun, 2)):
        mismatch_deg = math.remainder(jump_deg(target, voice) - jump_deg(old, new), 360)
        if voice.is_voice and now_s - old.heard_s > STOPPED_S and abs(mismatch_deg) < match_deg:
            return voice
    return None
