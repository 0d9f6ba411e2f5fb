"""When a talker speaks, from the scene's activity in one update after another, or from a voice detector's frames."""

import numpy as np
from numpy.typing import NDArray

from hearbeam.stft.filterbank import UPDATE_PERIOD_S, forgetting_factor

FORGETTING = float(forgetting_factor(0.05))
BEGINS, GOES_ON = 0.6, 0.3
PAUSE_S, SHORTEST_S = 0.3, 0.35
"""In the activity: a shorter pause is part of a turn, and a shorter turn is none."""
LAG_S, HELD_S = 0.06, 0.25
"""How long after a turn's start the activity has risen, and after its end has fallen."""

Turn = tuple[float, float]


class Turns:
    def __init__(self) -> None:
        self._turns: list[Turn] = []
        self._share, self._rose_s = 0.0, 0.0

    def add(self, share: float, time_s: float) -> None:
        self._share += (1 - FORGETTING) * (share - self._share)
        if self._share < GOES_ON:
            self._rose_s = time_s
        elif self._turns and time_s - self._turns[-1][1] < 1.5 * UPDATE_PERIOD_S:
            self._turns[-1] = self._turns[-1][0], time_s
        elif self._share > BEGINS:
            resumes = self._turns and self._rose_s - self._turns[-1][1] < PAUSE_S
            self._turns.append((self._turns.pop()[0] if resumes else self._rose_s, time_s))

    def finished(self) -> tuple[Turn, ...]:
        """Each turn's start and end, in seconds."""
        return tuple(
            (round(max(start_s - LAG_S, 0), 2), round(end_s - HELD_S, 2))
            for start_s, end_s in self._turns
            if end_s - start_s > SHORTEST_S
        )


def turns_of(voiced: NDArray[np.bool_], hop_s: float) -> tuple[Turn, ...]:
    """From whether each frame holds the talker's voice. Frame t is centred on the time t·hop_s."""
    edges_s = hop_s * np.flatnonzero(np.diff(voiced, prepend=False, append=False))
    turns: list[Turn] = []
    for start_s, end_s in edges_s.reshape(-1, 2).tolist():
        resumes = turns and start_s - turns[-1][1] < PAUSE_S + HELD_S
        turns.append((turns.pop()[0] if resumes else start_s, end_s))
    long_enough = (turn for turn in turns if turn[1] - turn[0] > SHORTEST_S - HELD_S)
    return tuple((round(start_s, 2), round(end_s - hop_s, 2)) for start_s, end_s in long_enough)
