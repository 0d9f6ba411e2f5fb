"""How many sources a stretch of sound holds, and when each is alone, with no model of the array.

Frames in which one source is alone look alike in every bin at once. So the tightest groups of frames are taken one
after another, and a group that is only a fainter likeness of an earlier one is passed over.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats

GROUP = 16
APART = 4
"""Frames nearer than this share samples or echoes, so their likeness proves nothing."""
TRIES, MOST_SEEDS = 10, 8
OWNED = 0.3
"""A frame this like a group, as a share of its members' likeness, starts no other."""
WEAKEST, SAME = 0.04, 0.6
"""The least strength, and the largest cosine with an earlier seed."""


class Seed(NamedTuple):
    profile: Floats
    """How like the group each frame is: about 1 for its members."""
    strength: float
    """How alike the members are in what no earlier seed explains: up to about 0.5 for a talker, and 0 by chance."""


def find_seeds(outer: Floats, loudness: Floats) -> list[Seed]:
    """`outer` is zzᴴ of whitened unit vectors, as (bins, entries, frames)."""
    size, frames = round(outer.shape[1] ** 0.5), outer.shape[-1]
    centred = ((outer - np.eye(size, dtype=np.float32).reshape(-1, 1) / size) * loudness[:, None]).reshape(-1, frames)
    apart = abs(np.subtract.outer(range(frames), range(frames))) >= APART
    alike = apart * (centred.T @ centred) / (len(outer) * (1 - 1 / size))
    free, seeds = np.ones(frames, bool), list[Seed]()
    earlier: list[tuple[NDArray[np.intp], float]] = []
    for _ in range(TRIES):
        if free.sum() <= GROUP or len(seeds) == MOST_SEEDS:
            break
        group, profile = _tightest_group(alike, apart, free)
        if (tightness := float(profile[group].mean())) < WEAKEST:
            break
        free &= profile < OWNED * tightness
        free[group] = False
        cosine = max([0, *(profile[other].mean() / np.sqrt(tightness * theirs) for other, theirs in earlier)])
        if cosine < SAME and (strength := tightness * (1 - cosine) ** 0.5) > WEAKEST:
            seeds.append(Seed(profile / tightness, strength))
            earlier.append((group, tightness))
    return seeds


def _tightest_group(
    alike: Floats, apart: NDArray[np.bool_], free: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], Floats]:
    """Its frames, and every frame's mean likeness to them."""
    among = alike[free][:, free]
    centre = np.sort(among, axis=1)[:, -GROUP // 2 :].mean(axis=1).argmax()
    group = np.flatnonzero(free)[np.argsort(among[centre])[-GROUP // 2 :]]
    for _ in range(3):
        profile = alike[group].sum(axis=0) / np.maximum(apart[group].sum(axis=0), 1)
        group = np.argsort(np.where(free, profile, -1))[-GROUP:]
    return group, profile
