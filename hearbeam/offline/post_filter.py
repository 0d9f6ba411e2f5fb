"""A stream's output through the network for files, a few seconds at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.postfilter.files import cells, network
from hearbeam.engine.postfilter.files.signals import SIDES
from hearbeam.stft.chunks import with_margins

CHUNK = 384
"""In frames. Each is judged with `network.REACH` more on either side."""
USUAL_KEPT = 0.9
"""From one chunk to the next, so that the noise in a long pause does not come to seem loud."""


def post_filtered(
    blocks: Iterable[Samples], weights: network.Weights, ears: int, sample_rate: int, lowest_gain: float, share: float
) -> Iterator[Samples]:
    """From (signals, samples, voices·(ears + ears + sides)) to (signals, samples, voices·ears).

    A voice's first ears are finished but for this filter. They hold this `share` of the second, which are filtered.
    All signals get the first's gains.
    """
    hop, usuals = cells.hop_at(sample_rate), dict[int, Samples]()
    margin = (network.REACH + 1) * hop
    for chunk, length in with_margins(blocks, CHUNK * hop, margin):
        voices = chunk.mT.reshape(len(chunk), -1, 2 * ears + SIDES, chunk.shape[1])
        out = voices[:, :, :ears, margin : margin + length].copy()
        for k in range(voices.shape[1]):
            features, usual = cells.describe(cells.spectra_of(voices[0, k, 2 * ears :], hop), usuals.get(k, 0.0))
            usuals[k], gains = USUAL_KEPT * usual, network.run(weights, features).clip(lowest_gain, 1)
            taken = filtered(voices[:, k, ears : 2 * ears], share * (1 - gains), hop)
            out[:, k] -= taken[..., margin - hop :][..., :length]
        yield out.reshape(len(out), -1, length).mT


def filtered(samples: Samples, gains: Samples, hop: int) -> Samples:
    """The result lacks the first and the last hop."""
    spectra = cells.spectra_of(samples, hop)
    spectra *= gains[:, cells.CELL_OF_BIN[np.minimum(range(hop + 1), cells.BINS)]]
    return cells.samples_of(spectra, hop)
