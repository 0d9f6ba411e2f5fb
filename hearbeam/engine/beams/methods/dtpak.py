"""The worst-case beamformer that DTPAK solves, on a complex ellipsoid around the target's RTF."""

from hearbeam.engine.beams.methods.mismatch import mismatch
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import BeamTuning
from hearbeam.kernels.layout import Vector, split
from hearbeam.kernels.linalg import make_distortionless
from hearbeam.solvers.cone_kernel import new_cone, solve_cone


class DTPAK:
    """ε²AᴴA is the covariance of the response's error. Staying complex makes the problem half the size of RMVB's."""

    def __init__(self, aim: Aim, settings: Settings, tuning: BeamTuning) -> None:
        self._cone = new_cone(*aim.manifold.shape)
        self.steer(aim, settings)

    def steer(self, aim: Aim, settings: Settings) -> None:
        self._cone.spread[:] = split(mismatch(aim, settings).covariance)

    def solve(self, statistics: Statistics, weights: Vector) -> None:
        solve_cone(statistics.noise, statistics.steering, self._cone, weights)
        make_distortionless(statistics.steering, self._cone.margin, weights)
