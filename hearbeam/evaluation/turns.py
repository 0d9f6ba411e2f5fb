"""Turns in a conversation: when each talker has the floor, and speech that fills those times."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numpy.random import Generator
from pydantic import AfterValidator, Field, model_validator

from hearbeam.aliases import Samples
from hearbeam.documents import Table
from hearbeam.errors import InputError
from hearbeam.evaluation.keys import MAX_DURATION_S, Seconds

SHORTEST_TURN_S = 0.1
FADE_S = 0.01
SPEECH_SHARE = 0.1
"""A stretch of `FADE_S` holds speech if it has this share of the mean power."""

Turn = tuple[float, float]
"""Its start and its end, in seconds."""


def _in_order(turns_s: tuple[Turn, ...]) -> tuple[Turn, ...]:
    for start_s, end_s in turns_s:
        if round(end_s - start_s, 6) < SHORTEST_TURN_S:
            raise InputError(
                f"A turn is [start, end], at least {SHORTEST_TURN_S:g} s apart, unlike [{start_s:g}, {end_s:g}]."
            )
    for (_, end_s), (start_s, _) in itertools.pairwise(turns_s):
        if start_s < end_s:
            raise InputError(
                f"A turn starts at {start_s:g} s, and the one before ends at {end_s:g} s. Put them in order."
            )
    return turns_s


Turns = Annotated[tuple[tuple[Seconds, Seconds], ...], Field(min_length=1, max_length=1000), AfterValidator(_in_order)]
Gap = Annotated[float, Field(ge=-MAX_DURATION_S, le=MAX_DURATION_S)]


class TurnTaking(Table):
    """The targets take turns at random. Each length is drawn evenly from between two bounds."""

    turn_s: tuple[Seconds, Seconds] = (0.6, 4.5)
    gap_s: tuple[Gap, Gap] = (-0.1, 0.4)
    """From one turn's end to the next one's start. Below 0 they overlap."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for key, (least, most) in self:
            if least > most:
                raise InputError(f"{key} is [least, most], unlike [{least:g}, {most:g}]. Swap them.")
        if self.turn_s[0] < SHORTEST_TURN_S:
            raise InputError(f"turn_s must start from at least {SHORTEST_TURN_S:g}, not {self.turn_s[0]:g}.")
        if self.gap_s[0] < -self.turn_s[0] / 2:
            raise InputError(f"Turns overlap by at most half the shortest. Start gap_s from {-self.turn_s[0] / 2:g}.")
        return self

    def least_s(self, talkers: int) -> float:
        """How long it takes for everyone to have a turn, whatever is drawn."""
        return talkers * (self.turn_s[0] + max(self.gap_s[1], 0))

    def draw(self, talkers: int, start_s: float, end_s: float, generator: Generator) -> list[tuple[Turn, ...]]:
        """Each talker's turns. Everyone speaks once before anyone speaks again, and nobody follows themselves."""
        turns_s: list[list[Turn]] = [[] for _ in range(talkers)]
        waiting = generator.permutation(talkers).tolist()
        talker = 0
        (shortest_s, longest_s) = self.turn_s
        while waiting or end_s - start_s >= shortest_s:
            talker = waiting.pop() if waiting else (talker + int(generator.integers(1, talkers))) % talkers
            stop_s = min(start_s + generator.uniform(shortest_s, longest_s), end_s - self.least_s(len(waiting)))
            turns_s[talker].append((round(start_s, 3), round(stop_s, 3)))
            start_s = stop_s + generator.uniform(*self.gap_s)
        return [tuple(own) for own in turns_s]


def in_turns(sound: Samples, spans: Sequence[slice], samples: int, sample_rate: int) -> Samples:
    """Successive pieces of `sound`, one in each span. Each starts at an onset, so that no turn opens with a pause."""
    step = round(FADE_S * sample_rate)
    powers = np.mean(np.resize(sound, (len(sound) // step + 1, step)) ** 2, axis=1)
    loud = powers > SPEECH_SHARE * powers.mean()
    onsets = step * np.flatnonzero(~loud[:-1] & loud[1:])
    dry = np.zeros(samples, np.float32)
    place = 0
    for span in spans:
        if len(onsets):
            place = onsets[np.searchsorted(onsets, place) % len(onsets)]
        steps = np.arange(span.stop - span.start)
        fade = np.minimum((1 + np.minimum(steps, steps[::-1])) / step, 1)
        dry[span] = fade * sound[(place + steps) % len(sound)]
        place = (place + len(steps)) % len(sound)
    return dry
