"""The located rows of a whole recording's table of sources. `locate` lists them, and `separate` starts from them.

Bearings give the more exact directions. Signatures tell a voice from a fan or a keyboard better, since each comes with
a beam that leaves the other sources out.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction
from hearbeam.doa.bearing_map import SEPARATION, BearingMap
from hearbeam.doa.path import Path
from hearbeam.engine.frontend.echo.far_end import near_end_only
from hearbeam.engine.scene.sources import Kind, Source
from hearbeam.engine.spatial.headings import Headings
from hearbeam.offline.talkers.signatures import Signature, SignatureSearch
from hearbeam.offline.talkers.walks import explains, find_walks
from hearbeam.offline.tuning import TalkerTuning

LEAST_VOICE_SHARE = 0.2
"""Of its bearings, for a source with no signature. A talker in real noise has 0.3, and a keyboard alone under 0.1."""


class _Candidate(NamedTuple):
    evidence: float
    kind: Kind
    direction: Direction
    path: Path | None = None


class SourceSearch:
    """For a known array. Ask it for sources only once all samples have been added."""

    def __init__(self, array: Array, sample_rate: int, tuning: TalkerTuning, headings: Headings | None = None) -> None:
        self.bearings = BearingMap(array, sample_rate, None, headings.at if headings else None)
        self._array = array
        self._sample_rate = sample_rate
        self._tuning = tuning
        self.signature_search = SignatureSearch(len(array), sample_rate, tuning)
        self._array_turns = bool(headings)

    def add(self, versions: Samples) -> None:
        """What a front end that runs ahead gives, as (versions, samples, microphones)."""
        samples = near_end_only(versions, self._sample_rate)
        self.bearings.add(samples, versions[2] if len(versions) > 2 else None)
        if not self._array_turns:  # a signature is a response that stays the same
            self.signature_search.add(samples)

    @functools.cached_property
    def signatures(self) -> dict[Direction, Signature]:
        """One for each direction. A talker's hisses can have a signature of their own, which alone is no voice."""
        placed: dict[Direction, Signature] = {}
        for signature in self.signature_search.signatures():
            place = self.signature_search.direction(signature, self._array, self.bearings.grid.vectors)
            if near := self.among(place, placed, SEPARATION / 2):
                placed[near[0]].absorb(signature)
            else:
                placed[place] = signature
        return placed

    def sources(self, *, with_faint: bool = False) -> list[Source]:
        """Talkers who walk, and the peaks that no walker explains, strongest first. Talkers are numbered in that order.

        Peaks that could be reflections or chance are left out, unless it is asked for them `with_faint`.
        """
        bearings = self.bearings
        candidates = list(self._walkers)
        strongest = max((each.evidence for each in candidates), default=0.0)
        for peak in bearings.peaks() if with_faint else bearings.lasting_peaks(strongest):
            if not self.is_on_a_walk(peak.direction):
                candidates.append(_Candidate(peak.evidence, self.kind_at(peak.direction), peak.direction))
        candidates.sort(key=lambda each: -each.evidence)

        talkers = [each for each in candidates if each.kind is Kind.TALKER]
        strongest = (talkers or candidates)[0].evidence if candidates else 1.0
        sources = []
        for each in candidates:
            number = next((number for number, talker in enumerate(talkers, 1) if talker is each), 0)
            strength = min(each.evidence / strongest, 1.0)
            sources.append(Source(each.kind, each.direction, number=number, strength=strength, path=each.path))
        return sources

    def kind_at(self, place: Direction) -> Kind:
        if near := self.among(place, self.signatures):
            is_voice = self.signatures[near[0]].is_voice
        else:
            evidence = self.bearings.evidence_for(self.bearings.folded(place))
            is_voice = self.bearings.voice_share(evidence) > LEAST_VOICE_SHARE
        return Kind.TALKER if is_voice else Kind.NOISE

    @property
    def has_walkers(self) -> bool:
        return bool(self._walkers)

    def is_on_a_walk(self, place: Direction) -> bool:
        """Whether it is only somewhere that a walker passed."""
        return any(explains(each.path, self.bearings, place) for each in self._walkers if each.path)

    def among(self, direction: Direction, others: Iterable[Direction], reach: float = SEPARATION) -> list[Direction]:
        """Those that sound within `reach` of a direction, nearest first."""
        apart = {each: self.bearings.apart(direction, each) for each in others}
        return sorted((each for each in apart if apart[each] < reach), key=apart.__getitem__)

    @functools.cached_property
    def _walkers(self) -> list[_Candidate]:
        bearings = self.bearings
        walkers = []
        for walk in find_walks(bearings, self._tuning):
            evidence = bearings.evidence_for(walk.vectors_at(bearings.times_s()))
            if bearings.voice_share(evidence) > LEAST_VOICE_SHARE:
                walkers.append(_Candidate(float(evidence.sum()), Kind.TALKER, walk.at(0), walk))
        return walkers
