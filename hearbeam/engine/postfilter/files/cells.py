"""Frames of 32 ms cut into cells, and what the network is told of each. A cell is a bin up to 4 kHz, and four above."""

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.postfilter.files.signals import FILTERED, MASKED, MICROPHONE, NOISE, OUTPUT, VOICED
from hearbeam.stft.filterbank import hann

HOP_S, BINS, FINE, POOLED = 0.016, 256, 128, 4
CELLS = FINE + (BINS - FINE) // POOLED
CELL_OF_BIN = np.r_[0, :FINE, np.arange(FINE, CELLS).repeat(POOLED)]
"""Bin 0 has its neighbour's gain, and all above 8 kHz have the last."""
CENTRES_HZ = np.array([np.flatnonzero(cell == CELL_OF_BIN).mean() for cell in range(CELLS)]) / (2 * HOP_S)
FIRST_FEATURES, FEATURES = 10, 13
"""Those after the first describe the second pass, and are 0 before it."""
PER_NEPER, LARGEST, DEPTH = 0.3, 3.0, 1e-9


def hop_at(sample_rate: int) -> int:
    return round(HOP_S * sample_rate)


def window(hop: int) -> Samples:
    return np.sqrt(hann(2 * hop)).astype(np.float32)


def spectra_of(samples: Samples, hop: int) -> Spectra:
    """From (..., samples) to (..., frames, bins). The first frame is the first two hops."""
    frames = np.lib.stride_tricks.sliding_window_view(samples, 2 * hop, axis=-1)[..., ::hop, :]
    return scipy.fft.rfft(frames * window(hop), norm="ortho")


def samples_of(spectra: Spectra, hop: int) -> Samples:
    """The inverse of `spectra_of`, without the first and the last hop."""
    frames = scipy.fft.irfft(spectra, norm="ortho") * window(hop)
    return (frames[..., 1:, :hop] + frames[..., :-1, hop:]).reshape(*frames.shape[:-2], -1)


def in_cells(values: Samples) -> Samples:
    """Means, from (..., bins). Cells above the bins repeat the last that is not."""
    values = values[..., np.minimum(np.arange(1, BINS + 1), values.shape[-1] - 2)]
    high = values[..., FINE:].reshape(*values.shape[:-1], -1, POOLED) @ np.full(POOLED, 1 / POOLED, np.float32)
    return np.concatenate([values[..., :FINE], high], axis=-1)


def in_bins(values: Samples, hop: int) -> Samples:
    """From (..., cells)."""
    return values[..., CELL_OF_BIN[np.minimum(range(hop + 1), BINS)]]


def describe(signals: Spectra, earlier: Samples | float = 0.0) -> tuple[Samples, Samples]:
    """From (signals, frames, bins) to (frames, cells, features), and each cell's usual level.

    That is a mean of fourth roots, which neither a bang nor a gap moves far, and at least the `earlier` one.
    """
    signals = signals[..., : BINS + 2]
    powers = in_cells(signals.real**2 + signals.imag**2)
    powers += DEPTH * powers[MICROPHONE].mean(axis=-1, keepdims=True) + np.float32(1e-30)
    sounding, logs = powers[OUTPUT].max(axis=-1) > 1e-28, np.log(powers)
    heard = logs[OUTPUT][sounding] if sounding.any() else logs[OUTPUT]
    usual = np.maximum(np.exp(heard / 4).mean(axis=0), earlier)
    floor = np.sort(heard, axis=0)[: len(heard) // 3 + 1].mean(axis=0)
    ratios = [logs[OUTPUT] - 4 * np.log(usual), 4 * np.log(usual / usual.mean()), logs[OUTPUT] - floor - 3]
    ratios += [logs[side] - logs[OUTPUT] for side in (FILTERED, MASKED, NOISE, MICROPHONE)]
    amplitude = np.sqrt(powers[OUTPUT])
    agreements = [
        2 * in_cells((signals[side] * signals[OUTPUT].conj()).real) / amplitude / np.sqrt(powers[over]) - 1
        for side, over in ((MICROPHONE, MICROPHONE), (FILTERED, OUTPUT))
    ]
    voicing = 2 * np.sqrt(powers[VOICED]) / amplitude
    features = np.zeros((*amplitude.shape, FEATURES), np.float32)
    for k, values in enumerate([*(np.float32(PER_NEPER) * each for each in ratios), *agreements, voicing]):
        features[..., k] = values.clip(-LARGEST, LARGEST)
    features[~sounding] = 0
    return features, usual


def describe_second_pass(features: Samples, gains: Samples, beam: Spectra, refined: Spectra) -> None:
    """Fill in the last `features`: the first pass's `gains`, and how the `refined` beam differs from the first.

    Both beams are (ears, frames, bins).
    """
    beam, refined = beam[..., : BINS + 2], refined[..., : BINS + 2]
    before, after, cross = (
        in_cells((one * other.conj()).real.sum(axis=0))
        for one, other in ((beam, beam), (refined, refined), (beam, refined))
    )
    floor = DEPTH * before.mean(axis=-1, keepdims=True) + np.float32(1e-30)
    before, after = np.sqrt(before + floor), np.sqrt(after + floor)
    features[..., FIRST_FEATURES] = 2 * gains - 1
    features[..., FIRST_FEATURES + 1] = np.log(after / before).clip(-LARGEST, LARGEST)
    features[..., FIRST_FEATURES + 2] = 2 * cross / before / after - 1
