"""The located rows of a whole recording's table of sources. `locate` lists them, and `separate` starts from them."""

from typing import NamedTuple

from hearbeam.arrays import Direction
from hearbeam.doa.bearing_map import BearingMap
from hearbeam.doa.path import Path
from hearbeam.engine.scene.sources import Kind, Source
from hearbeam.offline.talkers.walks import explains, find_walks
from hearbeam.offline.tuning import TalkerTuning

LEAST_VOICE_SHARE = 0.2


class _Candidate(NamedTuple):
    evidence: float
    voice_share: float
    direction: Direction
    path: Path | None = None


def is_voice(voice_share: float) -> bool:
    return voice_share > LEAST_VOICE_SHARE


def located_sources(bearings: BearingMap, tuning: TalkerTuning, *, with_faint: bool = False) -> list[Source]:
    """Talkers who walk, and the peaks that no walker explains, strongest first. Talkers are numbered in that order.

    Peaks that could be reflections or chance are left out, unless it is asked for them `with_faint`.
    """
    candidates = []
    for walk in find_walks(bearings, tuning):
        evidence = bearings.evidence_for(walk.vectors_at(bearings.times_s()))
        if is_voice(voice_share := bearings.voice_share(evidence)):
            candidates.append(_Candidate(float(evidence.sum()), voice_share, walk.at(0), walk))
    walks = [each.path for each in candidates if each.path]
    strongest = max((each.evidence for each in candidates), default=0.0)
    for peak in bearings.peaks() if with_faint else bearings.lasting_peaks(strongest):
        if not any(explains(walk, bearings, peak.direction) for walk in walks):
            candidates.append(_Candidate(peak.evidence, peak.voice_share, peak.direction))
    candidates.sort(key=lambda each: -each.evidence)

    talkers = [each for each in candidates if is_voice(each.voice_share)]
    strongest = (talkers or candidates)[0].evidence if candidates else 1.0
    sources = []
    for each in candidates:
        number = next((number for number, talker in enumerate(talkers, 1) if talker is each), 0)
        strength = min(each.evidence / strongest, 1.0)
        kind = Kind.TALKER if number else Kind.NOISE
        sources.append(Source(kind, each.direction, number=number, strength=strength, path=each.path))
    return sources
