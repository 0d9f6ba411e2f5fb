"""A talker's speech turns: when they start and stop."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hearbeam.aliases import Samples
from hearbeam.stft.filterbank import UPDATE_PERIOD_S, forgetting_factor

RATE = 1 - float(forgetting_factor(0.05))
BEGINS = 0.6
GOES_ON = 0.3
"""A turn begins at the first of these smoothed probabilities of speech, and lasts while it is above the second."""
RISE_S = 0.06
FALL_S = 0.25
"""How long after a turn's start that probability has risen, and after its end has fallen."""
PAUSE_S = 0.55
SHORTEST_S = 0.1
"""A shorter pause is part of a turn, and a shorter turn is none."""

Turn = tuple[float, float]
Frames = NDArray[np.bool_]


def talking_frames(speech: Samples) -> Frames:
    """From a target's probability of speech in the table of sources, which lags behind the sound."""
    smooth = np.zeros(len(speech))
    level = 0.0
    for t, value in enumerate(speech.tolist()):
        level += RATE * (value - level)
        smooth[t] = level
    held = ndimage.binary_propagation(smooth > BEGINS, mask=smooth > GOES_ON)
    talking = np.zeros(len(speech), bool)
    for start, end in _stretches(held).tolist():
        first = max(start - round(RISE_S / UPDATE_PERIOD_S), 0)
        stop = max(end - round(FALL_S / UPDATE_PERIOD_S) + 1, 0)
        talking[first:stop] = True
    return talking


def turns_of(talking: Frames, hop_s: float) -> tuple[Turn, ...]:
    """From whether each frame holds the talker's voice. Frame t is centred on the time t·hop_s."""
    turns: list[Turn] = []
    for start_s, end_s in (hop_s * _stretches(talking)).tolist():
        resumes = turns and start_s - turns[-1][1] < PAUSE_S
        turns.append((turns.pop()[0] if resumes else start_s, end_s))
    long_enough = (turn for turn in turns if turn[1] - turn[0] > SHORTEST_S)
    return tuple((round(start_s, 2), round(end_s - hop_s, 2)) for start_s, end_s in long_enough)


def _stretches(frames: Frames) -> NDArray[np.intp]:
    """Rows of the first frame of each run of `True`, and the frame after its last."""
    return np.flatnonzero(np.diff(frames, prepend=False, append=False)).reshape(-1, 2)
