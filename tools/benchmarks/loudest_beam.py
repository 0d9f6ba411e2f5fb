"""The peer for conversations: the fixed superdirective beam that is loudest at each moment, as USB arrays do.

It is causal, and has no post-filter. Its frames last 32 ms, so its delay is several times hearbeam's 5 ms.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import istft, lfilter, stft

from hearbeam.aliases import Complexes, Floats, Samples
from hearbeam.arrays import Array, unit_vectors

HOP_S, HOPS_PER_FRAME = 0.008, 4


class SetUp(NamedTuple):
    """The defaults are what `tools.benchmarks.loudest_beam_tuning` finds on the tuning half."""

    beams: int = 12
    """Evenly spread in azimuth."""
    table_elevation_deg: float = 20.0
    loading: float = 0.01
    """Added to the diffuse covariance's diagonal, relative to its mean."""
    lowest_hz: float = 500.0
    highest_hz: float = 4000.0
    """The band in which loudness is measured."""
    smoothing_s: float = 0.1
    hysteresis_db: float = 0.5
    """How much louder another beam must be to take over."""
    fade_s: float = 0.02


def loudest_beam(audio: Samples, array: Array, sample_rate: int, set_up: SetUp, *, on_a_table: bool) -> Samples:
    """The output for (samples, microphones), lined up with them. It has the talker as the first microphone does."""
    hop = round(HOP_S * sample_rate)
    framing = {"fs": sample_rate, "nperseg": HOPS_PER_FRAME * hop, "noverlap": (HOPS_PER_FRAME - 1) * hop}
    frequencies_hz, _, spectra = stft(audio.T, **framing)
    towards = unit_vectors(np.arange(set_up.beams) * 360 / set_up.beams, set_up.table_elevation_deg * on_a_table)
    responses = array.response(frequencies_hz, towards)
    weights = _superdirective(array.diffuse_covariance(frequencies_hz), responses, set_up.loading)
    beams = weights.conj().mT.astype(np.complex64) @ np.ascontiguousarray(spectra.swapaxes(0, 1))
    band = slice(*np.searchsorted(frequencies_hz, [set_up.lowest_hz, set_up.highest_hz]))
    powers = _smoothed(np.sum(abs(beams[band]) ** 2, axis=0), set_up.smoothing_s)
    shares = _smoothed(np.eye(set_up.beams)[:, _chosen(powers, set_up.hysteresis_db)], set_up.fade_s)
    beams *= (shares / shares.sum(axis=0)).astype(np.float32)
    output = (responses[:, :1].astype(np.complex64) @ beams)[:, 0]
    return istft(output, **framing)[1][: len(audio)]


def _superdirective(diffuse: Complexes, responses: Complexes, loading: float) -> Complexes:
    """w = Γ⁻¹a/(aᴴΓ⁻¹a), as (bins, microphones, beams)."""
    mean = np.diagonal(diffuse, axis1=1, axis2=2).mean(axis=1)[:, None, None]
    solved = np.linalg.solve(diffuse + loading * mean * np.eye(diffuse.shape[1]), responses)
    return solved / np.vecdot(responses, solved, axis=1)[:, None]


def _smoothed(values: Floats, time_constant_s: float) -> Floats:
    kept = np.exp(-HOP_S / time_constant_s)
    return lfilter([1 - kept], [1, -kept], values)


def _chosen(powers: Floats, hysteresis_db: float) -> list[int]:
    chosen, margin = [0], 10 ** (hysteresis_db / 10)
    for frame in powers.T:
        chosen.append(int(frame.argmax()) if frame.max() > margin * frame[chosen[-1]] else chosen[-1])
    return chosen[1:]
