"""The engine's insides at one moment, for callers to look at."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import Direction
from hearbeam.engine import readings
from hearbeam.engine.adaptation_half import AdaptationHalf
from hearbeam.kernels.layout import Matrix, join


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """Read-only copies, for the bins that adapt and the M microphones in use, as they are recorded.

    Of several beams it shows the target's, or under "all" and "auto" the dominant talker's.
    """

    frequencies_hz: Floats
    microphones: tuple[int, ...]
    weights: Complexes
    """(bins, M). The beam's output is wᴴx."""
    noise_covariance: Complexes
    """(bins, M, M), with loading. Each bin's has a scale of its own."""
    rtf: Complexes
    """(bins, M): the target's relative transfer function, which is 1 at the first microphone."""
    mask: Floats
    """(bins,): the target's share of the latest frame."""
    target: Direction | None
    """Where the beam is now. `None` while it has nobody to aim at."""
    interferers: tuple[Direction, ...]

    @classmethod
    def of(cls, half: AdaptationHalf) -> Self:
        manifold = half.manifold.of(half.manifold.microphones[:1]) if half.mix else half.manifold
        bins = manifold.shape[1]
        k = readings.shown_beam(half)
        arrays: dict[str, Any] = {
            "frequencies_hz": manifold.frequencies_hz.copy(),
            "weights": np.ones((bins, 1), complex),
            "noise_covariance": np.ones((bins, 1, 1), complex),
            "rtf": np.ones((bins, 1), complex),
            "mask": np.minimum(half.coefficients.post_filter.masks[k], 1),
        }
        if not half.mix:
            gains = half.beamformers.observer.calibration.gains
            statistics = half.beamformers.beams[k].statistics
            arrays["weights"] = join(half.coefficients.beams.weights[k])[:bins, manifold.microphones]
            arrays["noise_covariance"] = _multiplied_out(statistics.noise_factor, gains)
            arrays["rtf"] = join(statistics.steering) / gains
        for array in arrays.values():
            array.flags.writeable = False
        interferers = tuple(each.direction for each in readings.interferers(half))
        return cls(microphones=manifold.microphones, target=readings.target(half), interferers=interferers, **arrays)


def _multiplied_out(factor: Matrix, gains: NDArray[np.floating]) -> Complexes:
    """LLᴴ in double precision. In the lowest bins, single precision alone would move the weights by a thousandth."""
    joined = join(factor).astype(complex)
    lower = (np.tril(joined, -1) + joined.real * np.eye(len(gains))) / gains[:, None]
    return np.asarray(lower @ lower.conj().mT)
