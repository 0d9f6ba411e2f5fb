"""Finding a talker again after the whole scene has turned at once, as when an array is picked up and put down.

The sign of that is that two sources fall silent together, and two others begin elsewhere at the same angle to each
other. A talker who is alone gives no such proof: whoever begins next may be somebody else.
"""

import itertools
import math

from hearbeam.arrays.directions import direction_of
from hearbeam.doa.track import STOPPED_S, Track
from hearbeam.doa.tracker import AMPLE_EVIDENCE, Tracker

SAME_DEG, TOGETHER_S = 12.0, 1.5


def search(tracker: Tracker, target: Track) -> Track | None:
    now_s, since_s = tracker.now_s, target.heard_s - STOPPED_S
    if now_s - target.heard_s < STOPPED_S:
        return None
    others = [track for track in tracker.proven if track is not target and track.lasting_evidence > AMPLE_EVIDENCE]
    begun = [track for track in others if since_s < track.began_s < target.heard_s + TOGETHER_S]
    stopped = [track for track in others if track not in begun and abs(track.heard_s - target.heard_s) < TOGETHER_S]
    for old, (voice, new) in itertools.product(stopped, itertools.permutations(begun, 2)):
        apart_deg = math.remainder(_angle_deg(tracker, target, voice) - _angle_deg(tracker, old, new), 360)
        if voice.is_voice and now_s - old.heard_s > STOPPED_S and abs(apart_deg) < SAME_DEG:
            return voice
    return None


def _angle_deg(tracker: Tracker, old: Track, new: Track) -> float:
    return direction_of(tracker.vector(new.point)).azimuth_deg - direction_of(tracker.vector(old.point)).azimuth_deg
