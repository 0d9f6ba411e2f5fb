"""Pu et al.'s penalised inequality-constrained beamformer, tracked by a few ADMM iterations per update.

- Where the array cannot tell an interferer from the target, as at low frequencies or in the mirror image of a line
  array, its priority fades to zero in that bin. Otherwise it would set the maximum and let the others through.
- Each update runs one iteration, or two if there are several constraints, from the last update's primal and dual
  variables. Steering keeps them, for every interferer that moved less than 20°.
- The weights are rescaled to pass the target with a gain of exactly 1. Converged or not, they then satisfy |wᴴaθ − 1|
  + δ‖w‖ ≤ 2c/(1 − c) in every protected direction, as the rescaled optimum does. An iterate that would not is blended
  with the reference microphone.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import unit_vectors
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import PICMVSettings, Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.errors import InputError
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Matrix, Reals, Vector, copy, fill, get, power, put, split
from hearbeam.kernels.linalg import ONE, ZERO, inner, make_distortionless, scale, squared_norm
from hearbeam.kernels.records import fixed
from hearbeam.solvers.penalised.admm import Discs, State, Work, run_round
from hearbeam.solvers.penalised.problem import Bounds

INTERFERENCE_TOLERANCE = 0.1
"""The paper's c_φ. Only its ratio to μ matters."""
SAME_INTERFERER_DEG = 20.0
"""An interferer that has moved less than this keeps its dual variables."""
LEARNT_DEG = 5.0
"""An error of aim up to this is taken up by the RTF, and needs no constraints of its own."""
STEPS = 2
COLD_ROUNDS = 9
STIFFNESS = 2.0


class Directions(NamedTuple):
    steering: Matrix
    """Every constraint's vector. Those around the target come first, and follow its RTF."""
    relative: Matrix
    """Those vectors over the target's response, entry by entry."""
    limit: float
    """2/(1 − c): the highest level that feasible weights can have once they are rescaled to a gain of 1."""
    reference: int
    """The microphone at which all of those vectors are 1."""


class PICMV:
    """With an `ear`, it solves for that microphone, and keeps the interferers there at the settings' level.

    The statistics' steering vector must then be 1 at that microphone.
    """

    _rounds: int
    _learnt: Complexes | None

    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning, ear: int | None = None) -> None:
        self._tuning = tuning
        self._ear = ear
        self._set_problem(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        previous, picmv, state, rounds = self._aim, self._settings.picmv, self._state, self._rounds
        self._set_problem(aim, settings)
        if self._settings.picmv == picmv and len(_target_offsets(aim, picmv)) == len(_target_offsets(previous, picmv)):
            self._state.inherit(state, _predecessors(aim, previous, picmv))
            self._rounds = rounds

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        if statistics.interferers is not self._learnt and statistics.interferers.size:
            self._take_interferers(statistics)
        if not self._advance(statistics, weights):  # an overflow would stay in the warm start for ever
            self._set_problem(self._aim, self._settings)
            self._advance(statistics, weights)

    def _take_interferers(self, statistics: Statistics) -> None:
        """Constrain the interferers' learnt responses."""
        self._learnt = factors = statistics.interferers
        offsets = len(self._settings.picmv.interferer_offsets_deg)
        hard = self._discs.hard
        if self._modelled.steering.shape[-1] > hard:
            steering = self._modelled.steering.copy()
            steering[..., hard:] *= np.repeat(factors, offsets, -1)
            bounds = self._kept(dataclasses.replace(self._modelled, steering=steering), self._settings)
            self._directions.steering[hard:] = split(bounds.steering[..., hard:].mT)
            self._discs.centre[hard:] = bounds.centre[:, hard:].T

    def _kept(self, bounds: Bounds, settings: Settings) -> Bounds:
        """Each interferer's disc is centred on their response at the ear, times the level."""
        if self._ear is None or settings.interferer_level_db is None:
            return bounds
        return bounds.keeping(10 ** (settings.interferer_level_db / 20) * bounds.steering[:, self._ear, bounds.hard :])

    def _advance(self, statistics: Statistics, weights: Vector) -> bool:
        residual = _track(statistics.noise, statistics.steering, *self._fixed, self._rounds, self._steps, weights)
        self._rounds = 1
        return math.isfinite(residual)

    def _set_problem(self, aim: Aim, settings: Settings) -> None:
        picmv = settings.picmv
        if self._ear is not None and settings.interferer_level_db is not None:
            weight = self._tuning.keeping_weight * 10 ** (settings.interferer_level_db / 20)
            weight = max(weight, picmv.interference_weight)
            settings = settings.model_copy(update={"picmv": picmv.model_copy(update={"interference_weight": weight})})
        modelled = problem_of(aim, settings.picmv, self._tuning)
        bounds = self._kept(modelled, settings)
        tolerance = picmv.target_tolerance
        reference = self._ear or 0
        targets = bounds.steering[..., : bounds.hard] * tolerance
        relative = _relative_responses(targets / targets[:, reference, None] if reference else targets) / tolerance
        steering, shared = split(bounds.steering.mT), aim.manifold.shared
        if len(steering) == bounds.hard:  # then each solve writes all of it afresh
            steering = shared.setdefault((Directions, len(steering)), steering)
        limit = 2 / (1 - tolerance) if self._tuning.keeps_feasible else 1e9
        self._directions = Directions(steering, split(relative.mT), limit, reference)
        self._modelled, self._learnt = modelled, None
        self._discs, self._state = bounds.discs(np.float32), bounds.cold_start(np.float32)
        if (key := (Work, len(steering))) not in shared:
            shared[key] = fixed(Work.like(self._state))
        self._fixed = fixed(self._directions), fixed(self._discs), fixed(self._state), shared[key]
        is_sector = not (settings.aim or aim.interferers)
        self._steps = 1 if len(steering) == 1 else self._tuning.sector_steps if is_sector else STEPS
        self._aim, self._settings, self._rounds = aim, settings, COLD_ROUNDS


def problem_of(aim: Aim, settings: PICMVSettings, tuning: BeamTuning) -> Bounds:
    """Problem (13) for the model's responses: the target, the directions around it, and then each interferer's.

    Every response around the target is 1 at the reference, so the reference microphone alone meets the constraints
    if δ ≤ c. For a larger δ, some responses that the engine may learn leave no solution.
    """
    size, bins = aim.manifold.shape
    if settings.mismatch > settings.target_tolerance:
        raise InputError(
            f"picmv.mismatch ({settings.mismatch:g}) is above picmv.target_tolerance ({settings.target_tolerance:g}), "
            "so protecting the target can be infeasible. Lower the mismatch or raise the tolerance."
        )
    azimuth, elevation = aim.target
    targets = aim.manifold.steering(azimuth + _target_offsets(aim, settings), elevation)
    priorities = _interferers(aim, settings)[:, 2]
    interferers = aim.interferer_responses(settings.interferer_offsets_deg if priorities.size else ())
    limits = INTERFERENCE_TOLERANCE / (priorities * _distinctness(interferers, targets, tuning.indistinct))
    tolerances = np.full(targets[:, 0].shape, settings.target_tolerance)
    price = settings.interference_weight * size
    return Bounds.of(targets, interferers, tolerances, limits, np.full(bins, settings.mismatch), np.full(bins, price))


def _target_offsets(aim: Aim, settings: PICMVSettings) -> Floats:
    """Those that the user gives, or else some that span what is still uncertain of the target's direction."""
    reach_deg = aim.uncertainty_deg
    if any(settings.target_offsets_deg) or reach_deg <= LEARNT_DEG:
        return np.array(list(dict.fromkeys([0.0, *settings.target_offsets_deg])))
    return reach_deg * np.array([0, -1, 1] if reach_deg < 3 * LEARNT_DEG else [0, -1, 1, -0.5, 0.5])


def _interferers(aim: Aim, settings: PICMVSettings) -> Floats:
    """Azimuth, elevation and priority: a row for each interference constraint."""
    offsets = settings.interferer_offsets_deg if settings.interference_weight else ()
    rows = [(each.azimuth_deg + by, each.elevation_deg, each.priority) for each in aim.interferers for by in offsets]
    return np.reshape(rows, (-1, 3))


def _distinctness(interferers: Complexes, targets: Complexes, indistinct: float) -> Floats:
    """Near 1 where the array can tell an interferer from the target, and near 0 where it cannot.

    Only the worst interferer is penalised, so one that cannot be kept down would let all the others through.
    """
    if not interferers.size:
        return interferers.real[:, 0]
    unit = targets / np.linalg.norm(targets, axis=1, keepdims=True)
    squared_sine = 1 - np.max(abs(unit.conj().mT @ interferers), axis=1) ** 2 / interferers.shape[1]
    return np.maximum(squared_sine / (squared_sine + indistinct), 1e-6)


def _relative_responses(targets: Complexes) -> Complexes:
    """Each response over the first, tending to 1 at a microphone that hardly hears the target."""
    centre = targets[..., :1]
    return 1 + (targets - centre) * centre.conj() / np.maximum(abs(centre) ** 2, 0.01)


def _predecessors(aim: Aim, previous: Aim, settings: PICMVSettings) -> dict[int, int]:
    """For each constraint that carries on an earlier one, which that was."""
    hard = len(_target_offsets(aim, settings))
    rows = {row: row for row in range(hard)}
    if not aim.interferers:
        return rows
    new, old = (unit_vectors(*_interferers(each, settings).T[:2]) for each in (aim, previous))
    for row, nearness in enumerate(new @ old.T):
        if nearness.max(initial=-1) > math.cos(math.radians(SAME_INTERFERER_DEG)):
            rows[hard + row] = hard + int(nearness.argmax())
    return rows


@pinned
@kernel
def _track(
    noise: Matrix,
    steering: Vector,
    directions: Directions,
    discs: Discs,
    state: State,
    work: Work,
    rounds: int,
    steps: int,
    weights: Vector,
) -> np.float32:
    """Iterate on the latest statistics, write protected weights and return the sum of the residuals."""
    for k in range(discs.hard):
        for i in range(len(steering)):
            learnt, ratio, out = steering[i], directions.relative[k, i], directions.steering[k, i]
            for f in range(out.shape[-1]):
                put(out, f, get(learnt, f) * get(ratio, f))
    for _ in range(rounds):
        run_round(noise, directions.steering, discs, state, work, steps, STIFFNESS)
    copy(state.weights, weights)
    make_distortionless(steering, work.scratch, weights)
    targets, limit = directions.steering[: discs.hard], np.float32(directions.limit)
    _protect(targets, discs.centre[0], discs.margin[0], limit, directions.reference, work, weights)
    total = ZERO
    for f in range(len(work.residual)):
        total += work.residual[f]
    return total


@kernel
def _protect(
    targets: Matrix, centre: Reals, margin: Reals, limit: np.float32, microphone: int, work: Work, weights: Vector
) -> None:
    """Turn distortionless weights down until every level is within the limit, and make up the gain from the reference.

    The reference microphone alone has the level `margin` in every direction, and levels are convex in the weights.
    """
    response = work.image[0]
    worst = work.scratch[0]
    kept = work.scratch[1]
    fill(worst, 0)
    for k in range(1, len(targets)):
        inner(weights, targets[k], response)
        for f in range(len(worst)):
            worst[f] = max(worst[f], power(get(response, f) - centre[f]))
    squared_norm(weights, kept)
    for f in range(len(kept)):
        level = np.sqrt(worst[f]) + margin[f] * np.sqrt(kept[f])
        kept[f] = (limit - margin[f]) / (max(level, limit) - margin[f])
    for i in range(len(weights)):
        scale(kept, weights[i])
    inner(weights, targets[0], response)
    reference = weights[microphone]
    for f in range(len(kept)):
        put(reference, f, get(reference, f) + ONE - get(response, f).conjugate() * (ONE / centre[f]))
