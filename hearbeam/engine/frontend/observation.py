"""The frame that the scene and every beam learn from, and how far each of its bins can be trusted."""

from typing import Any, NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.frontend import gains, tones, wind
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import ObservationTuning, in_float32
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

    def __init__(self, manifold: Manifold, tuning: ObservationTuning) -> None:
        size, bins = manifold.shape
        self._manifold = manifold
        self._tones = tones.Tones.create(manifold.frequencies_hz)
        self.wind = wind.Wind.create(manifold)
        self.observation = Observation(
            frame=np.zeros((size, 2, bins), np.float32),
            outer=np.zeros((size, size, bins), np.float32),
            level=np.zeros(bins, np.float32),
            reliability=self.wind.reliability,
            wind_share=self.wind.share,
            wind_levels=self.wind.levels,
        )
        self.restart_gains(tuning)

    def restart_gains(self, tuning: ObservationTuning) -> None:
        """Channels with no positions have their gains in their model, and learn none."""
        learns = tuning.calibrates_gains and bool(self._manifold.array.positions_m.any())
        self.calibration = gains.GainCalibration.create(self._manifold, learn_gains=learns)
        parts = in_float32(tuning), self.calibration, self.wind, self._tones, self.observation
        self._fixed: tuple[Any, ...] = tuple(map(fixed, parts))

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
    tuning: ObservationTuning,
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
    wind.measure(gusts, tuning, out.outer, out.level)
    if tuning.distrusts_tones:
        tones.distrust_tone(whistles, tuning.opening_frames, out.level, out.reliability)
    gains.learn_gains(calibration, out.outer, out.reliability)
    return True
