"""Keeping the named interferers at a set level and in their places: binaural LCMV's idea (Hadad, Doclo and Gannot).

P-ICMV is solved for each ear, with each interferer's disc centred on a share of their response there. What those
weights add to the beam's holds the interferers and none of the target. It is added to the output after the post-filter,
which would take the interferers for noise.
"""

from collections.abc import Sequence

import numpy as np

from hearbeam.engine.beams.beamformer import Beamformer
from hearbeam.engine.beams.methods.picmv import PICMV
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.layout import Reals, join, split

FAINTEST = 1e-3
"""The target's response at an ear counts as no weaker than this."""


class KeptInterferers:
    """For one beam. The `ears` are positions among the microphones in use."""

    def __init__(self, aim: Aim, ears: Sequence[int], settings: Settings, tuning: BeamTuning) -> None:
        self._aim = aim
        self._ears = ears
        self._settings = settings
        self._methods = [PICMV(aim, settings, tuning, ear) for ear in ears]

    def weights(self, beam: Beamformer, gains: Reals, ear_factors: Reals) -> Reals:
        """(ears, microphones in use, 2, bins), for the beam's latest statistics and the front end's `gains`.

        They are scaled as the beam is, by each ear's factor.
        """
        if beam.fitted is not self._aim:
            self._aim = beam.fitted
            for method in self._methods:
                method.steer(beam.fitted, self._settings)
        steering = join(beam.statistics.steering)
        beam_weights = join(beam.weights)
        own = np.zeros_like(beam.weights)
        added = []
        for ear, method, factor in zip(self._ears, self._methods, join(ear_factors).T, strict=True):
            response = steering[:, ear, None]
            response = np.where(abs(response) > FAINTEST, response, FAINTEST)
            method.solve(beam.statistics._replace(steering=split(steering / response)), own)
            beyond_beam = join(own) / response.conj() - beam_weights
            added.append(split(beyond_beam * factor[: len(response), None].conj() * gains.T))
        return np.array(added)
