"""Whom to give an output, and whom only to keep out of the others'."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Samples
from hearbeam.arrays import Array, Direction
from hearbeam.arrays.signatures import MOST_TALKERS, Signatures, seat
from hearbeam.doa.bearing_map import SEPARATION, BearingMap
from hearbeam.engine.scene.sources import Kind, Source
from hearbeam.offline.request import Request
from hearbeam.offline.talkers.located import SourceSearch
from hearbeam.offline.talkers.signatures import SignatureSearch
from hearbeam.offline.talkers.walks import explains
from hearbeam.offline.tuning import TalkerTuning

FAINT = 0.5
"""A source with less clarity is ignored."""
UNSHADED_HZ = 200, 1000
OWN_DB = 11.0
"""In that band, a head or a case makes less difference than this."""


class Found(NamedTuple):
    array: Array
    """Blind, its model holds the sources' signatures, and their directions only say which is which."""
    talkers: list[Source]
    others: list[Source]
    """Sources to suppress."""
    too_many: int = 0
    """How many more talkers there are than can be parted."""
    clear_voices: int = 0
    doubtful: int = 0
    """So many of the last talkers are faint, and may be only another's reflection."""

    @property
    def has_places(self) -> bool:
        """If not, the directions are only labels, and say nothing of who is near whom."""
        return not isinstance(self.array.model, Signatures)


def blind(search: SignatureSearch, array: Array, gains: Samples, count: int | None, tuning: TalkerTuning) -> Found:
    """All who stand out, and fainter ones up to a `count`. The microphones have been multiplied by the `gains`."""
    signatures = search.signatures()
    voices = [each for each in signatures if each.is_voice]
    clear_voices = len([each for each in voices if each.clarity > 1])
    voices = [each for k, each in enumerate(voices) if k < (count or 0) or each.clarity > 1]
    if not voices:
        return Found(array, [], [])
    too_many = len(voices[MOST_TALKERS:])
    rest = [each for each in signatures if each not in voices and each.clarity > FAINT]
    doubtful = [each for each in rest if each.is_voice and each.dominance > tuning.dominant]
    doubtful = doubtful[: max(MOST_TALKERS - len(voices), 0)]
    voices += doubtful
    seated = [*voices, *(each for each in rest if each not in doubtful)][:MOST_TALKERS]

    responses = np.stack([search.response(each) for each in seated], axis=-1)
    model = Signatures.of_direct_sound(search.frequencies_hz[1], responses, search.diffuse_factor())
    own = _own_microphones(search, responses[..., : len(voices)], gains)
    model = dataclasses.replace(model, outputs=tuple((m, float(1 / gains[m])) for m in own))
    talkers = [Source(Kind.TALKER, seat(k), number=k + 1) for k in range(len(seated[: len(voices)]))]
    others = [Source(Kind.NOISE, seat(k)) for k in range(len(talkers), len(seated))]
    learnt = Array._without_positions(model, len(array), array.name)
    return Found(learnt, talkers, others, too_many, clear_voices, len(doubtful))


def _own_microphones(search: SignatureSearch, responses: Complexes, gains: Samples) -> list[int]:
    """For each talker, one that hears them far better than the first does, as a lavalier would, or else the first.

    A talker is set against the others, which takes out the microphones' gains. One alone is set against equal gains.
    """
    band = slice(*np.searchsorted(search.frequencies_hz, UNSHADED_HZ))
    levels_db = np.median(20 * np.log10(abs(responses[band]) + 1e-9), axis=0)
    levels_db -= levels_db[0]
    least_db = levels_db.min(axis=1) if levels_db.shape[1] > 1 else 20 * np.log10(gains)
    nearest = (levels_db - 20 * np.log10(gains)[:, None]).argmax(axis=0)
    return [int(m) if levels_db[m, k] - least_db[m] > OWN_DB else 0 for k, m in enumerate(nearest)]


def to_mix(search: SourceSearch, array: Array, gains: Samples, tuning: TalkerTuning) -> Found:
    """Everyone, by their signatures, as they would be found blind. A direction can put a near talker in a fan's place.

    A walker has no one signature. With one, or with no talker at all, nobody is named, and the beams wait on sectors.
    """
    found = blind(search.signature_search, array, gains, MOST_TALKERS, tuning)
    return Found(array, [], []) if search.has_walkers else found


def by_direction(search: SourceSearch, array: Array, request: Request) -> Found:
    """The request's targets, the sources that `locate` finds, and then any softer ones that only a signature shows.

    A count only adds fainter talkers. Any beyond it still get a beam, so that they are kept out of the others.
    """
    located = search.sources()
    signatures = search.signatures
    faint = [peak.direction for peak in search.bearings.peaks()]

    def seats(places: Iterable[Direction]) -> list[Source]:
        return [Source(search.kind_at(place), place) for place in places if not search.is_on_a_walk(place)]

    stayed = [each.direction for each in located if each.direction and not each.path]
    claimed = [near[0] for place in stayed if (near := search.among(place, signatures))]
    softer = [place for place, each in signatures.items() if each.clarity > 1 and place not in claimed]
    clear = located + seats((search.among(place, faint, SEPARATION / 2) or [place])[0] for place in softer)

    talkers = _targets(request.targets, clear, search.bearings)
    others: list[Source] = []
    count = request.talkers or 0
    wants_all = not request.targets or count > len(request.targets)
    for source in [*clear, *(seats(faint) if count else ())]:
        if _is_known(source, [*talkers, *others], request.targets, search):
            continue
        if source.kind is Kind.TALKER and (len(talkers) < count or (wants_all and source in clear)):
            talkers.append(source)
        elif source in clear and not source.path:
            others.append(source)
    kept = [dataclasses.replace(each, number=number) for number, each in enumerate(talkers[:MOST_TALKERS], 1)]
    surplus = talkers[MOST_TALKERS:]
    return Found(array, kept, [*surplus, *others], len(surplus), len(kept))


def _targets(directions: Iterable[Direction], located: list[Source], bearings: BearingMap) -> list[Source]:
    """The talkers whom the user names. One who is named by a place on their way gets their path."""
    walks = [source.path for source in located if source.path]
    targets = []
    for direction in directions:
        own = next((walk for walk in walks if explains(walk, bearings, direction)), None)
        walks = [walk for walk in walks if walk is not own]
        targets.append(Source(Kind.TALKER, direction, path=own))
    return targets


def _is_known(source: Source, chosen: list[Source], targets: Iterable[Direction], search: SourceSearch) -> bool:
    if source.path or not source.direction:
        return any(source.path is each.path for each in chosen)
    seated = (each.direction for each in chosen if each.direction and not each.path)
    return bool(search.among(source.direction, targets) or search.among(source.direction, seated, SEPARATION / 2))
