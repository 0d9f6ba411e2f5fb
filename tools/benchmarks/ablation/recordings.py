"""Whole recordings whose channels are no ordinary array, for the rules that sort channels and conserve speech."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hearbeam import Array
from hearbeam.evaluation.speech import Speech
from tools.benchmarks.ablation.trials import Trial
from tools.benchmarks.channel_kinds import RATE, at_table, close_microphones, delayed, direct_sound, hissing, voice

SECONDS, TRIES = 24, 3
TURNS = [(0.5, 5), (11, 15)], [(5.5, 10.5), (15.5, 20)]
LIVE = {"latency_ms": 5}
PAIR = Array([[0.04, 0, 0], [-0.04, 0, 0]])


class Voices(NamedTuple):
    """A host and a guest who take turns, and a third who says little."""

    host: np.ndarray
    guest: np.ndarray
    third: np.ndarray

    def close(self, bleed_db: float) -> np.ndarray:
        return hissing(close_microphones([self.host, self.guest], bleed_db), 60)

    def table(self) -> np.ndarray:
        return hissing(at_table(self.host, 0) + at_table(self.guest, 1), 40)


class Recording(NamedTuple):
    build: Callable[[Voices], tuple[np.ndarray, np.ndarray]]
    """The channels, and the sound that is wanted from them."""
    measure: str = "STOI"
    settings: dict[str, Any] | None = None
    array: Array | None = None


def _static(length: int) -> np.ndarray:
    generator = np.random.default_rng(0)
    return generator.normal(0, 0.5, length) * (generator.random(length) < 0.002) * (np.arange(length) // RATE % 2)


def _question(each: Voices) -> tuple[np.ndarray, np.ndarray]:
    return hissing(each.table() + at_table(0.15 * each.third, 2), 25), direct_sound(each.third, 2)


def _seated(each: Voices) -> np.ndarray:
    return direct_sound(each.host, 0) + direct_sound(each.guest, 1)


def _dropouts(each: Voices) -> tuple[np.ndarray, np.ndarray]:
    audio = each.table()[:, :2]
    audio[3 * RATE : 4 * RATE, 0] = audio[13 * RATE : 14 * RATE, 1] = 0
    return audio, _seated(each)


RECORDINGS = {
    "little bleed": Recording(lambda each: (each.close(-25), each.host + each.guest)),
    "call with echo": Recording(
        lambda each: (hissing(np.c_[each.host, each.guest + 0.1 * delayed(each.host, 0.2)]), each.host + each.guest)
    ),
    "much bleed": Recording(lambda each: (each.close(-15), each.guest), "SI-SDR of blind"),
    "started apart": Recording(
        lambda each: (np.c_[each.close(-20)[:, 0], delayed(each.close(-20)[:, 1], 0.6)], each.host + each.guest)
    ),
    "soft party": Recording(
        lambda each: (
            hissing(np.c_[0.1 * each.guest + 0.05 * delayed(each.host, 0.25), each.host], 60),
            each.host + 0.1 * each.guest,
        )
    ),
    "dropouts": Recording(_dropouts),
    "weak first channel": Recording(lambda each: (hissing(each.table() * [0.03, 1, 1, 1]), _seated(each)), "level"),
    "panned": Recording(
        lambda each: (np.c_[each.host + 0.4 * each.guest, 0.4 * each.host + each.guest], each.guest), "SI-SDR of blind"
    ),
    "open input": Recording(
        lambda each: (np.c_[each.host, hissing(0 * each.host, 10)], each.host), settings={"post_filter_db": 0}
    ),
    "static alone": Recording(lambda each: (np.c_[each.table(), _static(len(each.host))], _seated(each))),
    "dry voice": Recording(lambda each: (hissing(each.host)[:, None], each.host), "SI-SDR"),
    "call as an array": Recording(
        lambda each: (hissing(np.c_[each.host, each.guest]), each.host + each.guest), array=PAIR
    ),
    "gains far apart": Recording(lambda each: (each.close(-15) * [1, 0.03], each.host + 0.03 * each.guest)),
    "a caller beside an array, live": Recording(
        lambda each: (np.c_[hissing(at_table(each.host, 0), 40), each.guest], each.guest), settings=LIVE
    ),
    "panned, live": Recording(
        lambda each: (
            hissing(np.c_[each.host + 0.3 * each.guest, 0.3 * each.host + each.guest], 40),
            each.guest + each.host,
        ),
        settings=LIVE,
    ),
    "open input, live": Recording(
        lambda each: (np.c_[each.host, hissing(each.host, 5) - each.host], each.host), settings=LIVE
    ),
    "soft question": Recording(_question, "STOI of blind"),
}


def trials(speech: Speech, needed: set[str]) -> Iterator[Trial]:
    for name in RECORDINGS.keys() & needed:
        build, measure, settings, array = RECORDINGS[name]
        for first in range(0, 3 * TRIES, 3):
            turns = *TURNS, [(21, 22.5)]
            audio, wanted = build(
                Voices(*(voice(first + k, SECONDS, *own, speech=speech) for k, own in enumerate(turns)))
            )
            yield Trial(name, audio, array, RATE, {"latency_ms": None} | (settings or {}), measure, wanted, slice(None))
