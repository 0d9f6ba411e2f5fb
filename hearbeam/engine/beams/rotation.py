"""What a beam has learnt is carried along as the array turns.

Every statistic is shifted by the change in the phases of the talker's response. That is exact for their direct sound,
to which the weights are most sensitive. The rest of the noise covariance catches up by learning.
"""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.beams.rtf import RTF
from hearbeam.engine.spatial.aim import Aim
from hearbeam.kernels import hermitian
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Vector, get, put


class Slopes(NamedTuple):
    radians: Reals
    """(microphones, bins): how far each phase moves as the array turns one degree to the left."""
    phases: Vector

    @classmethod
    def at(cls, aim: Aim) -> Self:
        radians = np.ascontiguousarray(aim.manifold.phase_changes(aim.target, 0.1).T * 10, np.float32)
        return cls(radians, np.zeros((len(radians), 2, radians.shape[1]), np.float32))

    def phases_for(self, angle_deg: float) -> Vector:
        """For a turn of a few degrees."""
        angles = self.radians * np.float32(angle_deg)
        np.cos(angles, out=self.phases[:, 0])
        np.sin(angles, out=self.phases[:, 1])
        return self.phases


@pinned
@kernel
def shift_phases(phases: Vector, noise: hermitian.Packed, rtf: RTF, steering: Vector, weights: Vector) -> None:
    for packed in noise, rtf.total, rtf.covariance:
        hermitian.shift(phases, packed)
    for vector in rtf.model, rtf.fixed_beam, steering, weights:
        for i in range(len(vector)):
            phase, row = phases[i], vector[i]
            for f in range(row.shape[-1]):
                put(row, f, get(row, f) * get(phase, f))
