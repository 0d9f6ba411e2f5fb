"""The frame that the scene and every beam learn from, and how far each of its bins can be trusted."""

from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.frontend import gains, tones, wind
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels import hermitian, linalg
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Vector
from hearbeam.kernels.records import fixed
from hearbeam.stft.analysis import Analysis, analyse

SILENCE = 1e-24


class Observation(NamedTuple):
    """Over the adaptive bins, for the microphones in use as their learnt gains correct them."""

    frame: Vector
    """x"""
    outer: hermitian.Packed
    """xxᴴ"""
    level: Reals
    """‖x‖²"""
    reliability: Reals
    """From 1 down to 0: the weight of each bin in every statistics update."""
    wind_share: Reals
    wind_levels: Reals
    """The share of each bin that is noise which differs between microphones, and each microphone's relative power."""


class Observer:
    """Keeps `observation` up to date, in place."""

    def __init__(self, manifold: Manifold, *, learns_gains: bool) -> None:
        size, bins = manifold.shape
        self._manifold = manifold
        self._tones = tones.Tones.create(manifold.frequencies_hz)
        self.wind = gusts = wind.Wind.create(manifold)
        frame, outer, level = (np.zeros(shape, np.float32) for shape in [(size, 2, bins), (size, size, bins), bins])
        self.observation = Observation(frame, outer, level, gusts.reliability, gusts.share, gusts.levels)
        self.restart_gains(learns_gains)

    def restart_gains(self, learns: bool) -> None:
        """Channels with no positions have their gains in their model."""
        learns &= bool(self._manifold.array.positions_m.any())
        self.calibration = gains.GainCalibration.create(self._manifold, learn_gains=learns)
        self._fixed = fixed(self.calibration), fixed(self.wind), fixed(self._tones), fixed(self.observation)

    def observe(self, analysis: Analysis, ring: Samples, end: int) -> bool:
        """Take the frame before sample number `end`, and return whether it holds any sound."""
        return _observe(analysis, ring, end, *self._fixed)

    def forget_frame(self) -> None:
        self.observation.outer[:] = self.observation.level[:] = 0


@pinned
@kernel
def _observe(
    analysis: Analysis,
    ring: Samples,
    end: int,
    calibration: gains.GainCalibration,
    gusts: wind.Wind,
    whistles: tones.Tones,
    out: Observation,
) -> bool:
    analyse(analysis, ring, end, 1)
    for i, microphone in enumerate(calibration.microphones):
        linalg.scaled(analysis.spectra[0, microphone], calibration.gains[i], out.frame[i])
    linalg.squared_norm(out.frame, out.level)
    total = np.float32(0)
    for f in range(len(out.level)):
        total += out.level[f]
    if total < SILENCE:
        return False
    hermitian.outer(out.frame, out.outer)
    wind.measure(gusts, out.outer, out.level)
    tones.distrust_tone(whistles, out.level, out.reliability)
    gains.learn_gains(calibration, out.outer, out.reliability)
    return True
