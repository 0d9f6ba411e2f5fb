"""Measures of how much clearer an output is. Signals are mono, lined up in time and equally long."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats
from hearbeam.errors import InputError

# fmt: off
IMPORTANCE = {  # ANSI S3.5-1997: what each one-third-octave band adds to the intelligibility of speech
    160: 0.0083, 200: 0.0095, 250: 0.0150, 315: 0.0289, 400: 0.0440, 500: 0.0578,
    630: 0.0653, 800: 0.0711, 1000: 0.0818, 1250: 0.0844, 1600: 0.0882, 2000: 0.0898,
    2500: 0.0868, 3150: 0.0844, 4000: 0.0771, 5000: 0.0527, 6300: 0.0364, 8000: 0.0185,
}
# fmt: on
SEGMENT_S = 0.128
SILENCE = 1e-30


class Bands(NamedTuple):
    """The one-third-octave bands that stay below half the sample rate."""

    importance: Floats
    """Adds up to 1."""
    means: Floats
    """(bands, bins): takes a spectrum to its mean in each band."""


def iw_snr_db(target: ArrayLike, noise: ArrayLike, sample_rate: int) -> float:
    """The intelligibility-weighted ratio of target to noise: Σ Iᵢ·10 log₁₀(Sᵢ/Nᵢ) over the bands i."""
    importance, means = _bands(sample_rate)
    target_powers, noise_powers = _spectra(target, noise, sample_rate) @ means.T
    return float(importance @ decibels(target_powers, noise_powers))


def iw_distortion_db(before: ArrayLike, after: ArrayLike, sample_rate: int) -> float:
    """IW-SD: Σ Iᵢ times the band's mean of |10 log₁₀ G(f)|, where G is the power gain from before to after."""
    importance, means = _bands(sample_rate)
    return float(importance @ means @ abs(decibels(*_spectra(before, after, sample_rate))))


def suppression_db(before: ArrayLike, after: ArrayLike) -> float:
    """How far the level fell, over all frequencies."""
    return float(decibels(*np.mean(_pair(before, after) ** 2, axis=1)))


def si_sdr_db(clean: ArrayLike, output: ArrayLike) -> float:
    """The scale-invariant signal-to-distortion ratio: the part of the output that is `clean`, against the rest."""
    clean, output = _pair(clean, output)
    kept = clean * (clean @ output) / (clean @ clean + SILENCE)
    return suppression_db(kept, output - kept)


def stoi(clean: ArrayLike, output: ArrayLike, sample_rate: int, *, extended: bool = False) -> float | None:
    """Short-time objective intelligibility, or ESTOI if `extended`. None if there is too little speech to judge."""
    import pystoi

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Not enough STFT frames")
        try:
            return float(pystoi.stoi(*_pair(clean, output), sample_rate, extended))
        except RuntimeWarning:
            return None


def decibels(power: ArrayLike, reference: ArrayLike = 1.0) -> Floats:
    return 10 * np.log10(np.add(power, SILENCE) / np.add(reference, SILENCE))


def _pair(first: ArrayLike, second: ArrayLike) -> Floats:
    if np.ndim(first) != 1 or np.shape(first) != np.shape(second):
        raise InputError(f"Give two mono signals of one length, not shapes {np.shape(first)} and {np.shape(second)}.")
    return np.array([first, second], float)


def _spectra(first: ArrayLike, second: ArrayLike, sample_rate: int) -> Floats:
    """Welch's estimate. `scipy.signal.welch` gives the same, several times more slowly."""
    from scipy.signal import spectrogram

    signals = _pair(first, second)
    segment = round(SEGMENT_S * sample_rate)
    if signals.shape[1] < segment:
        raise InputError(f"The signals must last at least {SEGMENT_S} s, which is {segment} samples.")
    return spectrogram(signals, sample_rate, "hann", segment, segment // 2)[2].mean(axis=-1)


def _bands(sample_rate: int) -> Bands:
    centres_hz, importance = np.array([band for band in IMPORTANCE.items() if band[0] * 2 ** (7 / 6) < sample_rate]).T
    ratios = np.fft.rfftfreq(round(SEGMENT_S * sample_rate), 1 / sample_rate) / centres_hz[:, None]
    inside = (ratios > 2 ** (-1 / 6)) & (ratios < 2 ** (1 / 6))
    return Bands(importance / importance.sum(), inside / inside.sum(axis=1, keepdims=True))
