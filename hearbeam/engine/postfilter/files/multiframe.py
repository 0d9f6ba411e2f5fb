"""The second pass's beam: a multi-frame Wiener filter, as in iNeuBe (Lu et al., 2022).

A gain cannot part a voice from noise in the same bin, but the first result says what the voice is. So in each bin, a
linear filter over all microphones and a few frames is fitted to that result s, by weighted least squares:

    h = argmin Σₜ |sₜ − hᴴzₜ|² / |sₜ|,    where zₜ stacks the microphones' frames around t, and the first beam's

It gives what is linear in s, and leaves most of the rest. The first beam is in z because it follows a conversation,
which one filter for several seconds cannot.
"""

import numpy as np
from scipy import ndimage

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.postfilter.files.cells import BINS

MOST_REACH = 2
"""Frames before and after. Twice as many, at half the hop, gain nothing."""
MOST_UNKNOWNS = 48
"""With many microphones the reach is less, to keep to this."""
FLOOR = 0.3
"""A frame with less than this share of its bin's usual power weighs little more."""
OUTLIER = 10.0
"""Frames that are so many times louder than usual at the microphones, as a bang is, count ever less."""
LOADING = 1e-3
GROUP = 32
"""So many bins are solved together, and stay in the processor's cache."""
TINY = np.float32(1e-30)


def refined(beams: Spectra, microphones: Spectra, gains: Samples) -> Spectra:
    """Better `beams`, shaped (signals, ears, frames, bins) as they are. Bins above 8 kHz stay as they were.

    `microphones` is (signals, microphones, frames, bins), and the network's `gains` are (frames, bins). The filter is
    fitted to the first signal, and applied to all.
    """
    result = beams.copy()
    for first in range(0, min(beams.shape[-1], BINS), GROUP):
        group = slice(first, first + GROUP)
        own = beams[..., group].transpose(0, 3, 1, 2)
        stacked = _stacked(microphones[..., group].transpose(0, 3, 1, 2), own)
        filters = _filters(stacked[0], own[0], gains[:, group].T[:, None])
        result[..., group] = (filters @ stacked).transpose(0, 2, 3, 1)
    return result


def _stacked(microphones: Spectra, beams: Spectra) -> Spectra:
    """z, as (signals, bins, unknowns, frames)."""
    count, frames = microphones.shape[-2:]
    reach = int(np.clip((MOST_UNKNOWNS // count - 1) // 2, 0, MOST_REACH))
    padded = np.pad(microphones, ((0, 0), (0, 0), (0, 0), (reach, reach)))
    return np.concatenate([*(padded[..., lag : lag + frames] for lag in range(2 * reach + 1)), beams], axis=2)


def _filters(stacked: Spectra, beams: Spectra, gains: Samples) -> Spectra:
    """hᴴ, as (bins, ears, unknowns)."""
    wanted = gains * beams
    power = ndimage.uniform_filter1d(np.sum(abs(wanted) ** 2, axis=1, keepdims=True), 3, axis=0).clip(0)
    heard = np.vecdot(stacked.mT, stacked.mT).real.sum(axis=0)
    outlying = np.maximum(_over_usual(heard) / OUTLIER, 1)
    weights = 1 / (np.sqrt(_over_usual(power) + FLOOR) * outlying**2)
    weighted = (stacked.conj() * weights).mT
    covariance = (stacked @ weighted).astype(np.complex128)
    diagonal = np.einsum("fii->fi", covariance)
    diagonal += LOADING * diagonal + TINY
    # Only the change from the first beam at its mean gain is solved for, so the loading pulls towards that.
    mean_gain = np.vecdot(weights * beams, wanted).real / (np.vecdot(weights * beams, beams).real + TINY)
    change = (wanted - mean_gain[..., None] * beams) @ weighted
    filters = np.linalg.solve(covariance.mT, change.mT).mT.astype(np.complex64)
    ears = beams.shape[1]
    filters[..., -ears:] += mean_gain[..., None] * np.eye(ears)
    # The fit holds the gains' own attenuation. That is taken out, since gains will follow again.
    again = gains * (filters @ stacked)
    powers = [np.sum(weights * abs(each) ** 2, axis=(1, 2), keepdims=True) + TINY for each in (wanted, again)]
    return filters * np.sqrt(powers[0] / powers[1])


def _over_usual(power: Samples) -> Samples:
    """The usual power along the last axis is a mean of fourth roots, which a bang does not move far."""
    return power / (np.mean(power**0.25, axis=-1, keepdims=True) ** 4 + TINY)
