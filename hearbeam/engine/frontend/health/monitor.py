"""Which microphones can be trusted.

Microphones that hear the same room have similar levels: how similar depends on their spacing and on what lies between
them. Two that differ by more are in conflict, and the one in most conflicts is blamed. Blame must last to become a
fault. Only ratios of levels count, so nothing depends on the recording's scale.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples
from hearbeam.arrays import Array
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.models import SPEED_OF_SOUND, spacings
from hearbeam.arrays.unknown import is_unknown
from hearbeam.engine.frontend.health.condition import CLIPPING, COPY, CRACKLING, NOISY, SILENT, SOUND, Condition, Fault
from hearbeam.engine.frontend.health.symptoms import (
    ALL_DB,
    CLIPPED,
    MEAN,
    NOTHING_DB,
    REPEATED,
    TREBLE_DB,
    correlation,
    count_overloads,
    largest_step,
    measure,
)
from hearbeam.engine.tuning import HealthTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

MOST_BLAME_DB = 15.0
"""Per update, so that no single click makes a fault."""
FAULT_DB = 45.0
"""Blame, in decibels beyond the tolerance summed over updates, that makes a fault."""
FORGIVEN_DB = 1.5
"""Per update without blame: a microphone is back after half a second."""
HISS_BLAME_DB = 5.0
STEADY_UPDATES = 16
CLICK_MARGIN_DB = 6.0
"""A click is in conflict with another microphone this much sooner than a level is."""
CHANCE = 3.5
"""Standard deviations of the correlation between unrelated channels."""
SAME = 1 - 1e-7
"""The correlation of a copy. Microphones a millimetre apart have less."""
CLIPPING_SHARE = 0.015
CLIPPING_KEPT = 0.95
FEWEST_CLIPPED = 3
"""Flat peaks at a microphone's highest level so far. One or two could be chance."""
UNKNOWN_SPACING_M = 1.0
"""Channels without positions may differ as much as microphones this far apart."""
LOWER_GAIN = "Lower the input's gain."

Counts = NDArray[np.int64]


class _State(NamedTuple):
    """Each array has an entry per microphone, unless stated."""

    tuning: HealthTuning
    tolerance_db: Floats
    """Per pair."""
    lag: Counts
    """Per pair, the most samples that sound takes from one to the other."""
    symptoms: Floats
    usual_db: Floats
    """The level while all microphones agree, and how many updates that rests on."""
    clipping: Floats
    """The recent share of clipped samples."""
    totals: Floats
    """Sums over updates of the mean's square, the power, and the flat and the wrapped peaks, as (microphones, 4)."""
    extremes: Floats
    """The lowest and the highest sample so far."""
    steady: Counts
    """For how many updates the treble's level has hardly changed."""
    droning: Counts
    """Likewise the whole level."""
    verdict: Counts
    blame_db: Floats
    """What the latest update adds to the fault score."""
    fault_score_db: Floats
    blamed_at_db: Floats
    """The treble's level when it was last blamed."""
    original: Counts
    """The channel that it was last a copy of."""
    fault: Counts


class HealthMonitor:
    """Checks each update's samples.

    Attributes:
        faults: Those that there are now. The tuple is replaced only when one begins or ends.
    """

    def __init__(self, array: Array, bank: FilterBank, tuning: HealthTuning) -> None:
        self.tuning = tuning
        self.faults: tuple[Fault, ...] = ()
        self._numbers = np.array(array.numbers)
        self._period, self._frame, self._spoilt_end = bank.period, bank.size, -math.inf
        self._sample_rate = bank.sample_rate
        size = len(array)
        self._state = _State(
            tuning,
            np.zeros((size, size)),
            np.zeros((size, size), np.int64),
            np.zeros((size, 5)),
            np.zeros(2),
            np.zeros(size),
            np.zeros((size, 4)),
            np.zeros((size, 2)),
            *np.zeros((3, size), np.int64),
            *np.zeros((3, size)),
            *np.zeros((2, size), np.int64),
        )
        self._fixed = fixed(self._state)
        self.take_array(array, () if is_unknown(array) else range(size))

    def take_array(self, array: Array, microphones: Sequence[int]) -> None:
        """Only the `microphones` are compared and have faults. Any other channel may hold anything."""
        state = self._state
        spacing_m = spacings(array.positions_m)
        if not spacing_m.any():
            spacing_m += UNKNOWN_SPACING_M
        self._is_judged = np.isin(range(len(array)), microphones)
        tolerance_db = self.tuning.gain_errors_db + _shadows_db(array, spacing_m)
        state.tolerance_db[:] = np.where(np.outer(self._is_judged, self._is_judged), tolerance_db, 1e3)
        state.lag[:] = 1.6 * spacing_m / SPEED_OF_SOUND * self._sample_rate + 2  # the way round a head
        self._list_faults()

    def _list_faults(self) -> None:
        state = self._state
        if self.tuning.leaves_out_faults:
            found = enumerate(zip((state.fault * self._is_judged).tolist(), state.original.tolist(), strict=True))
            self.faults = tuple(Fault(m, kind, original * (kind == COPY)) for m, (kind, original) in found if kind)

    def check(self, ring: SampleRing, end: int) -> Condition:
        """Judge the update period before sample number `end`."""
        news, spoilt = _check(self._fixed, ring.samples, (end - self._period) % ring.capacity, self._period)
        self._spoilt_end = end if spoilt and self.tuning.skips_unusable_frames else self._spoilt_end
        if news:
            self._list_faults()
        return Condition(self.faults, end > self._spoilt_end + self._frame)

    @property
    def overloads(self) -> float:
        """How many peaks have been flat or wrapped."""
        return float(self._state.totals[:, 2:].sum())

    def troubles(self) -> Iterator[tuple[object, str]]:
        """All that the user should hear of: something that tells each kind from the others, and a message."""
        state, numbers = self._state, self._numbers
        for fault in self.faults:
            reason = fault._replace(original=numbers[fault.original]).reason
            yield fault[:2], f"microphone {numbers[fault.microphone]} is {reason}. It is left out until it recovers."
        offset, power, clipped, wrapped = state.totals.T
        if (offsets := offset > 4 * power).any():
            yield "offset", f"microphone {numbers[offsets][0]} has a DC offset that is larger than its sound."
        if not self.overloads:
            return
        if (wraps := wrapped >= 2).any():
            yield (
                "wrapped",
                f"the input overflows: {_peaks_of(numbers[wraps])} wrap round to the opposite sign. {LOWER_GAIN}",
            )
        clips = (clipped >= FEWEST_CLIPPED) & (state.fault == SOUND) & (state.fault_score_db == 0)
        clips &= abs(state.extremes).max(axis=1) >= self.tuning.least_clipping_level
        if clips.any():
            yield "clipped", f"the input is overloaded: {_peaks_of(numbers[clips])} have clipped. {LOWER_GAIN}"


def _peaks_of(microphones: NDArray[np.intp]) -> str:
    whose = f"microphone {microphones[0]}" if len(microphones) == 1 else f"{len(microphones)} microphones"
    return f"the peaks of {whose}"


def _shadows_db(array: Array, spacing_m: Floats) -> Floats:
    """How far each pair's levels can differ: by a shadow, whether or not the model knows of it, and a near talker."""
    heard = np.mean(abs(array.response([2000, 3000, 4000, 5000, 6000], even_sphere(50))) ** 2, axis=0)
    heard_db = 10 * np.log10(heard + 1e-12)
    shadow_db = np.maximum(abs(heard_db[:, None] - heard_db).max(axis=-1), np.minimum(100 * spacing_m, 16))
    return shadow_db + 20 * np.log10(1 + spacing_m)


@pinned
@kernel
def _check(state: _State, ring: Samples, start: int, length: int) -> tuple[bool, bool]:
    """Whether a fault began or ended, and whether every channel is constant or one is overloaded."""
    audible, silent, overloaded = False, True, False
    for m in range(len(ring)):
        found = state.symptoms[m]
        before_db, treble_before_db = found[ALL_DB], found[TREBLE_DB]
        measure(ring[m, start : start + length], found)
        state.steady[m] = state.steady[m] + 1 if abs(found[TREBLE_DB] - treble_before_db) < 2.5 else 0
        state.droning[m] = state.droning[m] + 1 if abs(found[ALL_DB] - before_db) < 2.5 else 0
        state.clipping[m] += (1 - CLIPPING_KEPT) * (found[CLIPPED] - state.clipping[m])
        if found[ALL_DB] > NOTHING_DB and state.fault[m] == SOUND:
            state.totals[m, 0] += found[MEAN] ** 2
            state.totals[m, 1] += 10 ** (found[ALL_DB] / 10) / length
            overloaded |= count_overloads(
                ring[m, start : start + length], found, state.extremes[m], state.totals[m, 2:]
            )
        audible |= found[REPEATED] - found[CLIPPED] < 1 / 3
        silent &= found[ALL_DB] == NOTHING_DB
    if not audible:  # silence, or so near it that the samples hardly change
        return False, silent
    for m in range(len(ring)):
        state.verdict[m], state.blame_db[m] = _plain_verdict(state, ring, start, length, m), MOST_BLAME_DB
    for m in range(len(ring)):
        if state.verdict[m] == SOUND and _hisses_alone(state, ring, start, length, m):
            state.verdict[m], state.blame_db[m] = NOISY, HISS_BLAME_DB
        elif state.verdict[m] == SOUND and _clicks_alone(state, ring, start, length, m):
            state.verdict[m] = CRACKLING
    _settle_conflicts(state)
    return _sentence(state), overloaded


@kernel
def _plain_verdict(state: _State, ring: Samples, start: int, length: int, m: int) -> int:
    """What needs no vote: a channel that is constant, copies an earlier one, or clips far more than most."""
    found, unclipped = state.symptoms, 0
    if found[m, TREBLE_DB] == NOTHING_DB:
        return SILENT
    for other in range(m if state.tuning.finds_copies else 0):
        gain_db = found[m, TREBLE_DB] - found[other, TREBLE_DB]
        alike = state.verdict[other] != COPY and abs(found[m, ALL_DB] - found[other, ALL_DB] - gain_db) < 0.01
        if alike and correlation(ring[m, start : start + length], ring[other, start : start + length], 0) > SAME:
            state.original[m] = other
            return COPY
    for other in range(len(ring)):
        unclipped += int(state.clipping[other] < state.clipping[m] / 20 and state.fault[other] == SOUND)
    return CLIPPING if state.clipping[m] > CLIPPING_SHARE and 2 * unclipped >= len(ring) else SOUND


@kernel
def _hisses_alone(state: _State, ring: Samples, start: int, length: int, m: int) -> bool:
    """Steady noise that no other microphone hears. A shadow could explain its level, but would leave a trace of it."""
    if state.steady[m] < STEADY_UPDATES:
        return False
    found, loudest = state.symptoms, -1
    for other in range(len(ring)):
        counts = other != m and state.verdict[other] == SOUND and state.fault[other] == SOUND
        if counts and (loudest < 0 or found[other, TREBLE_DB] > found[loudest, TREBLE_DB]):
            loudest = other
    if loudest < 0 or 8 * state.lag[m, loudest] > length:
        return False
    if found[m, TREBLE_DB] - found[loudest, TREBLE_DB] < state.tuning.hiss_db:
        return False
    stretch = slice(start, start + length)
    return correlation(ring[m, stretch], ring[loudest, stretch], state.lag[m, loudest]) < CHANCE / np.sqrt(length)


@kernel
def _clicks_alone(state: _State, ring: Samples, start: int, length: int, m: int) -> bool:
    """Static. A click in the room would reach the others too, so one at the stretch's very ends is not judged."""
    found, witnesses, reach = state.symptoms, 0, 0
    for other in range(len(ring)):
        if other != m and state.verdict[other] == SOUND and state.fault[other] == SOUND:
            if found[m, TREBLE_DB] < found[other, TREBLE_DB] + 1:
                return False
            witnesses, reach = witnesses + 1, max(reach, state.lag[m, other])
    if not witnesses or 8 * reach > length:
        return False
    step = largest_step(ring[m, start + reach : start + length - reach])
    if step * step < state.tuning.click_share * 10 ** (found[m, TREBLE_DB] / 10):
        return False
    for other in range(len(ring)):
        if other != m and state.verdict[other] == SOUND and state.fault[other] == SOUND:
            allowed = 10 ** (max(state.tolerance_db[m, other] - CLICK_MARGIN_DB, state.tuning.gain_errors_db) / 20)
            if step < allowed * largest_step(ring[other, start : start + length]):
                return False
    return True


@kernel
def _settle_conflicts(state: _State) -> None:
    """Blame one microphone after another until the rest agree."""
    trusted = 0
    for fault in state.fault:
        trusted += int(fault == SOUND)
    agreed = trusted == len(state.fault)
    while True:
        worst, most, worst_excess_db = -1, -1e9, 0.0
        for m in range(len(state.fault)):
            accusers, excess_db = _conflicts(state, m)
            rank = _strangeness_db(state, m) + (100 * accusers if trusted > 1 else 0)
            if excess_db != 0 and rank > most:
                worst, most, worst_excess_db = m, rank, excess_db
        if worst < 0:
            break
        state.verdict[worst] = NOISY if worst_excess_db > 0 else SILENT
        state.blame_db[worst], agreed = min(abs(worst_excess_db), MOST_BLAME_DB), False
    if agreed and state.verdict[0] == SOUND:
        state.usual_db[1] = min(state.usual_db[1] + 1, 120)
        state.usual_db[0] += (state.symptoms[0, ALL_DB] - state.usual_db[0]) / state.usual_db[1]


@kernel
def _conflicts(state: _State, m: int) -> tuple[int, float]:
    """How many sound microphones this one is in conflict with, and by how much it is too loud (+) or too soft (−)."""
    accusers, largest_db = 0, 0.0
    for other in range(len(state.fault)):
        if state.verdict[m] == SOUND and state.verdict[other] == SOUND:
            all_db = state.symptoms[m, ALL_DB] - state.symptoms[other, ALL_DB]
            treble_db = state.symptoms[m, TREBLE_DB] - state.symptoms[other, TREBLE_DB]
            hums = state.droning[m if all_db > 0 else other] >= STEADY_UPDATES  # wind does not, and the beam copes
            gap_db = all_db if hums and abs(all_db) > abs(treble_db) else treble_db
            excess_db = abs(gap_db) - state.tolerance_db[m, other]
            accusers += int(excess_db > 0 and state.fault[other] == SOUND)
            if excess_db > abs(largest_db):
                largest_db = excess_db if gap_db > 0 else -excess_db
    return accusers, largest_db


@kernel
def _strangeness_db(state: _State, m: int) -> float:
    """Settles a tied vote: a broken microphone hisses, has left the usual level, or was broken before."""
    hiss_db = state.symptoms[m, TREBLE_DB] - state.symptoms[m, ALL_DB]
    departure_db = abs(state.symptoms[m, ALL_DB] - state.usual_db[0]) if state.usual_db[1] > 30 else 0.0
    return hiss_db + departure_db / 2 + (0 if state.fault[m] == SOUND else 6)


@kernel
def _sentence(state: _State) -> bool:
    """Turn verdicts into fault scores, and those into faults. Return whether a fault began or ended."""
    fault_score_db, fault = state.fault_score_db, state.fault
    news, best = False, 0
    for m in range(len(fault)):
        before, treble_db = fault[m], state.symptoms[m, TREBLE_DB]
        if state.verdict[m] == SOUND:
            fault_score_db[m] = max(fault_score_db[m] - _forgiven_db(fault[m], treble_db - state.blamed_at_db[m]), 0)
            fault[m] = fault[m] if fault_score_db[m] > 0 else SOUND
        else:
            fault_score_db[m], state.blamed_at_db[m] = min(fault_score_db[m] + state.blame_db[m], FAULT_DB), treble_db
            fault[m] = state.verdict[m] if fault_score_db[m] == FAULT_DB and fault[m] == SOUND else fault[m]
        news |= fault[m] != before
        if fault[m] != SOUND:  # what it does while it is broken is no overload
            state.totals[m, 2] = state.totals[m, 3] = state.extremes[m, 0] = state.extremes[m, 1] = 0
        if (fault[m] != SOUND, fault_score_db[m]) < (fault[best] != SOUND, fault_score_db[best]):
            best = m
    if fault[best] != SOUND:  # one must be left
        fault[best], fault_score_db[best] = SOUND, 0
    return news


@kernel
def _forgiven_db(fault: int, change_db: float) -> float:
    """Agreement proves little if it is only the room that has come to a broken microphone's level.

    Nor does a gap between clicks.
    """
    unchanged = (fault == SILENT and change_db < 3) or (fault == NOISY and change_db > -3) or fault == CRACKLING
    return FORGIVEN_DB / 10 if unchanged else FORGIVEN_DB
