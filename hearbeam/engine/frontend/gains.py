"""Gain calibration: each microphone's gain error, learnt from whatever it hears.

At low frequencies a small array hears all sound equally loudly, so a lasting difference in level is the microphones'
own. It matters most there too: a gain error of 1 dB can cost a superdirective beam 20 dB of the voice.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples
from hearbeam.arrays.directions import even_sphere
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.hermitian import Packed
from hearbeam.kernels.layout import Reals
from hearbeam.kernels.linalg import TINY
from hearbeam.stft.filterbank import forgetting_factor

BAND_HZ = 90, 500
EVERY = 3
"""Gains change slowly, and frames overlap, so only one frame in so many is heard."""
FORGETTING = forgetting_factor(10.0) ** EVERY
USUAL_ERROR, LARGEST_ERROR = 0.15, 0.7
"""Of a gain, in nepers: 1.3 and 6 dB."""


class GainCalibration(NamedTuple):
    microphones: NDArray[np.intp]
    gains: Samples
    """What to multiply each microphone in use by: 1 for the reference."""
    first_bin: int
    expected: Reals
    """The model's power, as (microphones, bins of the band)."""
    belief: Reals
    """From the logarithms of the levels heard to those of the gain errors."""
    shares: Reals
    """Each microphone's summed share of the power, and then the summed power and the number of updates."""
    scratch: Reals
    frames: NDArray[np.intp]

    @classmethod
    def create(cls, manifold: Manifold, *, learn_gains: bool) -> "GainCalibration":
        size, band = len(manifold.microphones), slice(*np.searchsorted(manifold.frequencies_hz, BAND_HZ))
        heard = (
            abs(manifold.array.response(manifold.frequencies_hz[band], even_sphere(48))[:, manifold.microphones]) ** 2
            + TINY
        )
        expected = heard.mean(axis=-1, keepdims=True)
        # On a head or with directional microphones, some patterns of level may be the talker's doing instead.
        directional = np.cov(np.log(heard / expected).mean(axis=0) / 2)
        belief = np.linalg.inv(np.eye(size) + directional / USUAL_ERROR**2) @ (np.eye(size) - 1 / size)
        return cls(
            np.array(manifold.microphones),
            np.ones(size, np.float32),
            int(band.start),
            np.ascontiguousarray(expected[..., 0].T),
            learn_gains * (belief - belief[0]),
            np.zeros(size + 2),
            np.zeros((2, size)),
            np.zeros(1, np.intp),
        )


@kernel
def learn_gains(state: GainCalibration, snapshot: Packed, reliability: Reals) -> None:
    state.frames[0] += 1
    if state.frames[0] % EVERY != 1:
        return
    size, powers, latest, shares = len(state.gains), state.scratch[0], state.scratch[1], state.shares
    loudness, latest[:] = 0.0, 0
    for f in range(state.expected.shape[1]):
        total = float(TINY)
        for i in range(size):
            powers[i] = snapshot[i, i, state.first_bin + f] / (state.expected[i, f] * state.gains[i] ** 2)
            total += powers[i]
        for i in range(size):
            latest[i] += (reliability[state.first_bin + f] + 0.001) * powers[i] / total
        loudness += total
    shares[size], shares[size + 1] = FORGETTING * shares[size] + loudness, FORGETTING * shares[size + 1] + 1
    weight = loudness / (loudness + shares[size] / shares[size + 1])  # quiet frames hold the microphones' own noise
    for i in range(size):
        shares[i] = FORGETTING * shares[i] + weight * latest[i]
        powers[i] = np.log(shares[i] + TINY) / 2
    for i in range(size):
        error = 0.0
        for j in range(size):
            error += state.belief[i, j] * powers[j]
        state.gains[i] = np.exp(-min(max(error, -LARGEST_ERROR), LARGEST_ERROR))
