"""The post-filter's work on the echo that the canceller and the beam leave. `residual_echo` says how much."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS, Bands
from hearbeam.engine.frontend.gains import GainCalibration
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import TINY, scaled
from hearbeam.stft.analysis import Analysis, analyse
from hearbeam.stft.filterbank import UPDATE_PERIOD_S, FilterBank
from hearbeam.stft.ring import SampleRing

RELEASE_S = 0.06
COUPLING, NOISE = range(2)
"""The rows of a beam's `PostFilterParameters.echo`."""


class EchoLevels(NamedTuple):
    """Z: the estimated echo's power in each band, held over its reverberation."""

    analysis: Analysis
    bands: Bands
    kept: float
    levels: Reals
    """(frames, bands), for up to an update period."""
    powers: Reals
    """The latest, before they are held."""
    held: Reals
    bins: Reals

    @classmethod
    def create(cls, microphones: int, bank: FilterBank, step_s: float) -> Self:
        analysis, hertz = Analysis.create(microphones, bank), bank.frequencies_hz[bank.frequencies_hz <= bands.TOP_HZ]
        shapes = (len(analysis.spectra), BANDS), BANDS, BANDS, len(hertz) + LANES
        arrays = (np.zeros(shape, np.float32) for shape in shapes)
        return cls(analysis, Bands.create(bands.averages(hertz)), float(np.exp(-step_s / RELEASE_S)), *arrays)


class EchoFrame(NamedTuple):
    """The estimated echo that belongs to an observation."""

    frame: Vector
    powers: Reals
    levels: Reals
    uncertainty: Samples
    """One number, as in `SampleRing.uncertainty`."""


class EchoObserver:
    def __init__(self, manifold: Manifold, bank: FilterBank) -> None:
        self._levels = levels = EchoLevels.create(len(manifold.array), bank, UPDATE_PERIOD_S)
        frame = np.zeros((manifold.shape[0], 2, manifold.shape[1]), np.float32)
        self._frame = EchoFrame(frame, levels.powers, levels.levels[0], np.zeros(1, np.float32))

    def observe(self, ring: SampleRing, end: int, calibration: GainCalibration) -> EchoFrame:
        """The next call overwrites the result."""
        _observe(self._levels, ring.echo, end, calibration.microphones, calibration.gains, self._frame.frame)
        self._frame.uncertainty[:] = ring.uncertainty[0, ring.before(end, 1)]
        return self._frame


@pinned
@kernel
def _observe(
    state: EchoLevels, ring: Samples, end: int, microphones: NDArray[np.intp], gains: Reals, out: Vector
) -> None:
    analyse(state.analysis, ring, end, 1)
    for i, microphone in enumerate(microphones):
        scaled(state.analysis.spectra[0, microphone], gains[i], out[i])
    _find_levels(state, state.analysis.spectra[0, microphones[0]], state.levels[0])


@pinned
@kernel
def measure_echo(state: EchoLevels, ring: Samples, first_end: int, frames: int, every: int) -> None:
    """For those of so many frames whose numbers are multiples of `every`. `ring` has one microphone's estimate."""
    for t in range(frames):
        if (first_end // state.analysis.hop + t) % every == 0:
            analyse(state.analysis, ring, first_end + t * state.analysis.hop, 1)
            _find_levels(state, state.analysis.spectra[0, 0], state.levels[t])


@kernel
def _find_levels(state: EchoLevels, spectrum: Row, out: Reals) -> None:
    for f in range(len(state.bins) - LANES):
        state.bins[f] = power(get(spectrum, f))
    bands.gather(state.bands, state.bins, state.powers)
    for b in range(BANDS):
        state.held[b] = max(state.powers[b], np.float32(state.kept) * state.held[b] + TINY)
        out[b] = state.held[b]


@kernel
def suppress(echo: Reals, levels: Reals, output: Reals, gains: Reals, floors: Reals) -> None:
    """Per band, from the coupling C, the echo's level Z and the beam's power O: the gain O/(O + CZ).

    `floors` gets the share of the usual floor that brings the echo down to where the noise is left.
    """
    for b in range(BANDS):
        left = echo[COUPLING, b] * levels[b]
        gains[b] = (output[b] + TINY) / (output[b] + left + TINY)
        floors[b] = np.sqrt((echo[NOISE, b] + TINY) / (echo[NOISE, b] + min(left, output[b]) + TINY))
