"""A warning for a beam that points at nobody."""

import math
import warnings

import numpy as np

from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.ambisonics import Ambisonic
from hearbeam.doa.locator import LEAST_EVIDENCE, Survey
from hearbeam.engine.adaptation_half import AdaptationHalf
from hearbeam.engine.frontend.echo.far_end import hears_only_echo
from hearbeam.errors import HearbeamWarning
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

NEAR = math.radians(25)
LOOK_EVERY = 64
"""Updates: about a second."""
PATIENCE_S = 30.0
AMPLE_EVIDENCE = 40.0
LEAST_SHARE = 0.03
"""Of all the evidence: a talker who is far softer than the rest has more, and mere echoes have less."""


class AimCheck:
    """Watches a stream, and warns once if others talk and nobody does at the target.

    It stops listening as soon as it hears someone there, which usually takes a second or two, or after half a minute.
    """

    def __init__(self, adaptation: AdaptationHalf, ring: SampleRing, bank: FilterBank) -> None:
        self._adaptation, self._ring, self._bank = adaptation, ring, bank
        self._array, self._in_use = adaptation.aim.manifold.array, set(range(len(ring.samples)))
        self._survey: Survey | None = None
        self._powers = np.zeros(len(self._array))
        if target := adaptation.settings.aim:
            self._target, self._survey = target, Survey(self._array, bank.sample_rate, None, self._heading_at)
            adaptation.watchers.append(self._listen)

    def finish(self) -> None:
        if self._survey and not _is_heard(self._survey, self._target):
            self._warn(self._survey, "")

    def _warn(self, survey: Survey, when: str) -> None:
        if isinstance(self._array.model, Ambisonic) and self._array.model.is_mistaken(self._powers):
            return  # aiming elsewhere is no cure, and the check of the set-up names the cause
        near, total = survey.evidence_near(unit_vectors(*self._target), NEAR)
        if near < LEAST_SHARE * total and total > 10 * LEAST_EVIDENCE and (sources := survey.sources()):
            places = " and at ".join(source.direction.in_words for source in sources[:3])
            message = (
                f"Nobody seems to talk at the target, {self._target.in_words},{when} but someone does at {places}. "
                "Aim there, use the target 'all', or check the array with `hearbeam calibrate`."
            )
            warnings.warn(message, HearbeamWarning, stacklevel=2)

    def _heading_at(self, _: float) -> float:
        return self._adaptation.heading.degrees * self._adaptation.heading.is_known

    def _listen(self) -> None:
        """A faulty microphone would put everyone in the wrong place, so it starts again without one."""
        if self._survey and self._in_use & self._adaptation.faults.keys():
            self._in_use -= self._adaptation.faults.keys()
            rest = tuple(sorted(self._in_use))
            self._survey = (
                Survey(self._array, self._bank.sample_rate, rest, self._heading_at) if len(rest) > 2 else None
            )
        if not (survey := self._survey):
            return
        samples = np.ascontiguousarray(self._ring.latest(self._bank.period)[0])
        self._powers += np.square(np.diff(samples, axis=0), dtype=float).sum(axis=0)
        survey.add(samples * (not hears_only_echo(self._ring, self._ring.count, self._bank.sample_rate)))
        if (self._ring.count - self._ring.origin) % (LOOK_EVERY * self._bank.period) == 0 and _is_heard(
            survey, self._target
        ):
            self._survey = None
        elif survey.duration_s >= PATIENCE_S:
            self._survey = None
            self._warn(survey, f" in the first {PATIENCE_S:g} s,")


def _is_heard(survey: Survey, target: Direction) -> bool:
    near, total = survey.evidence_near(unit_vectors(*target), NEAR)
    return near > np.clip(LEAST_SHARE * total, 2 * LEAST_EVIDENCE, AMPLE_EVIDENCE)
