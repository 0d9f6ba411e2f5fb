"""Whom to give an output, and whom only to keep out of the others'."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Samples
from hearbeam.arrays import Array, Direction
from hearbeam.arrays.signatures import MOST_TALKERS, Signatures, seat
from hearbeam.doa.locator import MOST_SOURCES, SEPARATION, Survey
from hearbeam.vad import MOSTLY_VOICE
from hearbeam.offline.talkers.walks import Walk, find_walks
from hearbeam.offline.talkers.signatures import Roster, Source

FAINT = 0.5
"""A source with less clarity is ignored."""
DOMINANT = 0.7
"""A faint talker has so much of the sound at some moment. Another talker's echo has less."""
UNSHADED_HZ, OWN_DB = (200, 1000), 11.0
"""In this band, a head or a case makes less difference than this."""


class Found(NamedTuple):
    array: Array
    talkers: list[Direction]
    others: list[Direction]
    too_many: int
    """How many more talkers there are than can be parted."""
    walks: Mapping[int, Walk] = {}
    """By the talker's number. Their entry in `talkers` is where they start."""
    doubtful: int = 0
    """So many of the last talkers are faint, and may be only another's echo."""


def blind(roster: Roster, array: Array, gains: Samples, count: int | None) -> Found:
    """All that stand out, and fainter ones up to a `count`. Further faint voices may be `doubtful` talkers.

    The array that comes back has their responses. The microphones have been multiplied by the `gains`.
    """
    sources = roster.sources()
    voices = [each for each in sources if each.is_voice]
    voices = [each for k, each in enumerate(voices) if k < (count or 0) or each.clarity > 1]
    if not voices:
        return Found(array, [], [], 0)
    too_many, rest = (
        len(voices[MOST_TALKERS:]),
        [each for each in sources if each not in voices and each.clarity > FAINT],
    )
    doubtful = [each for each in rest if each.is_voice and each.dominance > DOMINANT][
        : max(MOST_TALKERS - len(voices), 0)
    ]
    voices += doubtful
    seated = [*voices, *(each for each in rest if each not in doubtful)][:MOST_TALKERS]
    responses = np.stack([roster.response(each) for each in seated], axis=-1)
    model = Signatures.of_direct_sound(roster.frequencies_hz[1], responses, roster.diffuse_factor())
    own = _own_microphones(roster, responses[..., : len(voices)], gains)
    model = dataclasses.replace(model, outputs=tuple((m, float(1 / gains[m])) for m in own))
    learnt, seats = Array._without_positions(model, len(array), array.name), list(map(seat, range(len(seated))))
    return Found(learnt, seats[: len(voices)], seats[len(voices) :], too_many, doubtful=len(doubtful))


def _own_microphones(roster: Roster, responses: Complexes, gains: Samples) -> list[int]:
    """For each talker, one that hears them far better than the first does, as a lavalier would, or else the first.

    A talker is set against the others, which takes out the microphones' gains. One alone is set against equal gains.
    """
    band = slice(*np.searchsorted(roster.frequencies_hz, UNSHADED_HZ))
    levels_db = np.median(20 * np.log10(abs(responses[band]) + 1e-9), axis=0)
    levels_db -= levels_db[0]
    least_db = levels_db.min(axis=1) if levels_db.shape[1] > 1 else 20 * np.log10(gains)
    nearest = (levels_db - 20 * np.log10(gains)[:, None]).argmax(axis=0)
    return [int(m) if levels_db[m, k] - least_db[m] > OWN_DB else 0 for k, m in enumerate(nearest)]


def by_direction(roster: Roster, survey: Survey, array: Array, count: int | None, given: Sequence[Direction]) -> Found:
    """The survey's directions are the more exact. The roster hears softer talkers, and knows a fan better.

    A `count` only adds fainter ones. Which are the strongest shows once they have been parted.
    """

    def among(direction: Direction, others: Iterable[Direction], reach: float = SEPARATION) -> list[Direction]:
        """The nearest first."""
        apart = {each: survey.apart(direction, each) for each in others}
        return sorted((each for each in apart if apart[each] < reach), key=apart.__getitem__)

    walks = find_walks(survey)

    def is_seat(place: Direction) -> bool:
        return not any(walk.explains(survey, place) for walk in walks)

    heard: dict[Direction, Source] = {}
    for source in roster.sources():
        if not among(place := roster.direction(source, array, survey.grid.vectors), heard, SEPARATION / 2):
            heard[place] = source
    located, faint = ([each.direction for each in survey.sources(most)] for most in (None, MOST_SOURCES))
    claimed = [near[0] for place in located if (near := among(place, heard))]
    softer = [place for place, source in heard.items() if source.clarity > 1 and place not in claimed]
    clear = [*located, *((among(place, faint, SEPARATION / 2) or [place])[0] for place in softer)]
    talkers, others, only_given = list(given), list[Direction](), bool(given) and (count or 0) <= len(given)
    walkers = dict[int, Walk]()
    for walk in walks:
        if named := [k for k, each in enumerate(given) if k not in walkers and walk.explains(survey, each)]:
            walkers[named[0]] = walk
        elif walk.voice_share(survey) > MOSTLY_VOICE and not only_given:
            walkers[len(talkers)] = walk
            talkers.append(walk.at(0))
    for place in filter(is_seat, [*clear, *(faint if count else ())]):
        seated = (each for k, each in enumerate(talkers) if k not in walkers)
        if not (among(place, given) or among(place, [*seated, *others], SEPARATION / 2)):
            near = among(place, heard)
            is_voice = heard[near[0]].is_voice if near else survey.voice_share(place) > MOSTLY_VOICE
            wanted = len(talkers) < (count or 0) or (place in clear and not only_given)
            if is_voice and wanted:
                talkers.append(place)
            elif place in clear:
                others.append(place)
    kept, surplus = talkers[:MOST_TALKERS], talkers[MOST_TALKERS:]
    return Found(array, kept, [*surplus, *others], len(surplus), {k: walkers[k] for k in walkers if k < len(kept)})
