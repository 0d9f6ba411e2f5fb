"""A stream's output through the post-filter for files, a few seconds at a time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.postfilter.ears import placed_residual
from hearbeam.engine.postfilter.files import cells, multiframe, network
from hearbeam.engine.postfilter.files.signals import FEATURE_SIGNALS, feature_rows
from hearbeam.engine.tuning import TUNING, Tuning
from hearbeam.stft.chunks import with_margins
from hearbeam.threads import overlapped

CHUNK = 384
"""In frames. Each is judged with `network.REACH` more on either side."""
USUAL_KEPT = 0.9
"""From one chunk to the next, so that the noise in a long pause does not come to seem loud."""
UNSURE, SURE = 0.3, 0.7
"""From the first of these gains to the second, the network becomes sure of a voice."""
SYLLABLE = 15
"""In frames."""


class Output(NamedTuple):
    """A stream's, with each part shaped (signals, samples, rows). Only the post-filter for files needs the last two."""

    sound: Samples
    """Each voice has a row for each ear."""
    features: Samples
    """Each voice's `feature_rows`. They start with its ears, before any unprocessed sound was added."""
    microphones: Samples
    """As they left the front end."""


class FilePostFilter:
    """For one stream. Shadows get the same filters and gains.

    Args:
        share: How much of the ears' feature rows the sound holds.
    """

    def __init__(
        self,
        weights: network.Weights,
        voices: int,
        ears: int,
        sample_rate: int,
        lowest_gain: float,
        share: float = 1.0,
        tuning: Tuning = TUNING,
    ) -> None:
        self._weights = weights
        self._ears = ears
        self._hop = cells.hop_at(sample_rate)
        self._margin = (network.REACH + 1) * self._hop
        self._lowest_gain = lowest_gain
        self._share = np.float32(share)
        self._tuning = tuning
        self._usual_levels = np.zeros((voices, cells.CELLS), np.float32)
        self._fading: Samples | None = None

    def filtered(self, outputs: Iterable[Output]) -> Iterator[Samples]:
        """The sound, as (signals, samples, rows)."""
        joined = (np.concatenate(each, axis=-1) for each in outputs)
        return overlapped(self._filter_chunk, with_margins(joined, CHUNK * self._hop, self._margin))

    def _filter_chunk(self, chunk: tuple[Samples, int]) -> Samples:
        """Each chunk's filters fade into the next one's over a hop."""
        samples, length = chunk
        hop = self._hop
        margin = self._margin
        voices = len(self._usual_levels)
        edges = np.cumsum([voices * self._ears, voices * feature_rows(self._ears)])
        sound, features, microphones = np.split(np.ascontiguousarray(samples.mT), edges, axis=1)
        heard = cells.spectra_of(microphones, hop)
        spectra = [self._removed(k, own, heard) for k, own in enumerate(np.split(features, voices, axis=1))]
        removed = cells.samples_of(np.concatenate(spectra, axis=1), hop)[..., margin - hop :]
        if self._fading is not None:
            removed[..., :hop] += cells.window(hop)[hop:] ** 2 * (self._fading - removed[..., :hop])
        self._fading = removed[..., length : length + hop]
        return (sound[..., margin : margin + length] - self._share * removed[..., :length]).mT

    def _removed(self, voice: int, rows: Samples, microphones: Spectra) -> Spectra:
        """What is to be taken out of one voice's ears, as (signals, ears, frames, bins)."""
        hop = self._hop
        ears = self._ears
        unfiltered, feature_signals, at_ears = np.split(rows, [ears, ears + FEATURE_SIGNALS], axis=1)
        beams = cells.spectra_of(unfiltered, hop)
        features, usual = cells.describe(cells.spectra_of(feature_signals[0], hop), self._usual_levels[voice])
        self._usual_levels[voice] = USUAL_KEPT * usual
        cell_gains = network.run(self._weights, features).clip(self._lowest_gain, 1)
        gains = cells.in_bins(cell_gains, hop)
        if self._tuning.post_filter.second_pass:
            gains, kept = self._second_pass(features, cell_gains, gains, beams, microphones)
        else:
            kept = gains * beams
        if ears == 2:
            kept = placed_residual(kept, cells.spectra_of(at_ears, hop), gains, self._lowest_gain, self._tuning.ears)
        return beams - kept

    def _second_pass(
        self, features: Samples, cell_gains: Samples, first_gains: Samples, beams: Spectra, microphones: Spectra
    ) -> tuple[Samples, Spectra]:
        """From the first pass's gains, in cells and in bins, to the second pass's gains and the sound that it keeps."""
        refined = multiframe.refined(beams, microphones, first_gains)
        cells.describe_second_pass(features, cell_gains, beams[0], refined[0])
        gains = cells.in_bins(network.run(self._weights, features).clip(self._lowest_gain, 1), self._hop)
        if self._tuning.post_filter.keeps_sure_speech:
            return gains, _with_sure_speech(gains, refined[0], first_gains, beams[0]) * refined
        return gains, gains * refined


def _with_sure_speech(gains: Samples, refined: Spectra, first_gains: Samples, beams: Spectra) -> Samples:
    """The second pass's gains, raised so that they do not take what the first was sure of, in a bin or in a syllable.

    The filter suits the loudest voice of its stretch best, and would otherwise turn a soft one down twice.
    """

    def in_syllables(power: Samples) -> Samples:
        return ndimage.uniform_filter1d(power.sum(axis=-1, dtype=float), SYLLABLE).clip(0) + 1e-30

    sureness = np.clip((first_gains - UNSURE) / (SURE - UNSURE), 0, 1)
    gains = gains + sureness * np.maximum(first_gains - gains, 0)
    first, second = (np.sum(abs(each) ** 2, axis=0) for each in (first_gains * beams, gains * refined))
    sure, kept = (in_syllables(sureness * each) for each in (first, second))
    is_speech = np.clip(3 * sure / in_syllables(first) - 0.5, 0, 1)
    factors = np.sqrt(np.clip(sure / kept, 1, 8)) ** is_speech
    return gains * factors[:, None].astype(np.float32)
