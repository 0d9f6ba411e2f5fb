"""How far the RTF of the target may still be from the true one."""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim

GAIN_RESIDUE = 1 / 16
"""The share of the gain tolerance that is left once the gains have been learnt, which takes a fraction of a second."""
LARGEST_SHARE = 0.5
"""An error as long as the response would leave no weights that are sure to pass the target."""


class Mismatch(NamedTuple):
    aim_errors: Complexes
    """(bins, microphones, 6): changes in the response when the aim is off sideways, up or down. These are the axes."""
    gains: Floats
    """(bins, microphones): the radius of the disc in which each microphone's response lies, whatever the aim."""
    share: Floats
    """(bins,): the length of the error relative to the response's, were these causes independent."""

    @property
    def covariance(self) -> Complexes:
        """(bins, microphones, microphones): that of an error with these sizes as its standard deviations."""
        return self.aim_errors @ self.aim_errors.conj().mT + self.gains[..., None] ** 2 * np.eye(self.gains.shape[1])


def mismatch(aim: Aim, settings: Settings) -> Mismatch:
    offsets_deg = aim.uncertainty_deg * np.array([[0, 1, -1, 0.5, -0.5, 0, 0], [0, 0, 0, 0, 0, 1, -1]])
    around = aim.manifold.steering(*aim.around(*offsets_deg))
    gain_error = GAIN_RESIDUE * (10 ** (settings.gain_tolerance_db / 20) - 1)
    response, aim_errors = around[..., 0], around[..., 1:] - around[..., :1]
    share = np.hypot(np.linalg.norm(aim_errors, axis=(1, 2)) / 2 / np.linalg.norm(response, axis=1), gain_error)
    return Mismatch(aim_errors, gain_error * np.abs(response), np.minimum(share, LARGEST_SHARE))
