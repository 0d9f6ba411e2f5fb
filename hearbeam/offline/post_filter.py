"""A stream's output through the network for files, a few seconds at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.postfilter.ears import placed_residual
from hearbeam.engine.postfilter.files import cells, network
from hearbeam.engine.postfilter.files.signals import FEATURE_SIGNALS, feature_rows
from hearbeam.engine.tuning import TUNING, EarTuning
from hearbeam.stft.chunks import with_margins

CHUNK = 384
"""In frames. Each is judged with `network.REACH` more on either side."""
USUAL_KEPT = 0.9
"""From one chunk to the next, so that the noise in a long pause does not come to seem loud."""


def post_filtered(
    outputs: Iterable[tuple[Samples, Samples]],
    weights: network.Weights,
    ears: int,
    sample_rate: int,
    lowest_gain: float,
    share: float,
    tuning: EarTuning = TUNING.ears,
) -> Iterator[Samples]:
    """From a stream's sound and features to its sound, all shaped (signals, samples, rows).

    Each voice has a row of sound for each ear. Its `feature_rows` start with those ears before any unprocessed sound
    was added. The sound holds this `share` of those. Shadows get the same gains.
    """
    hop = cells.hop_at(sample_rate)
    margin = (network.REACH + 1) * hop
    usual_levels: dict[int, Samples] = {}
    joined = (np.concatenate(output, axis=-1) for output in outputs)
    for chunk, length in with_margins(joined, CHUNK * hop, margin):
        signals, samples, rows = chunk.shape
        voices = rows // (ears + feature_rows(ears))
        sound = chunk.mT[:, : voices * ears, margin : margin + length].copy()
        features = chunk.mT[:, voices * ears :].reshape(signals, voices, -1, samples)
        for k in range(voices):
            unfiltered, described_by, microphones = np.split(features[:, k], [ears, ears + FEATURE_SIGNALS], axis=1)
            described, usual = cells.describe(cells.spectra_of(described_by[0], hop), usual_levels.get(k, 0.0))
            usual_levels[k] = USUAL_KEPT * usual
            gains = network.run(weights, described).clip(lowest_gain, 1)
            if ears == 2:
                spectra = cells.spectra_of(unfiltered, hop)
                in_bins = _in_bins(gains, hop)
                placed = placed_residual(
                    in_bins * spectra, cells.spectra_of(microphones, hop), in_bins, lowest_gain, tuning
                )
                taken = cells.samples_of(share * (spectra - placed), hop)
            else:
                taken = filtered(unfiltered, share * (1 - gains), hop)
            sound[:, k * ears : (k + 1) * ears] -= taken[..., margin - hop :][..., :length]
        yield sound.mT


def filtered(samples: Samples, gains: Samples, hop: int) -> Samples:
    """The result lacks the first and the last hop."""
    spectra = cells.spectra_of(samples, hop)
    spectra *= _in_bins(gains, hop)
    return cells.samples_of(spectra, hop)


def _in_bins(gains: Samples, hop: int) -> Samples:
    return gains[:, cells.CELL_OF_BIN[np.minimum(range(hop + 1), cells.BINS)]]
