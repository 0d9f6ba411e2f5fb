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
        self._lowest_gain = lowest_gain
        self._share = np.float32(share)
        self._tuning = tuning
        self._usual_levels = np.zeros((voices, cells.CELLS), np.float32)

    def filtered(self, outputs: Iterable[Output]) -> Iterator[Samples]:
        """The sound, as (signals, samples, rows). Each chunk's filters fade into the next one's over a hop."""
        hop, voices, ears = self._hop, len(self._usual_levels), self._ears
        margin = (network.REACH + 1) * hop
        edges = np.cumsum([voices * ears, voices * feature_rows(ears)])
        fading: Samples | None = None
        for chunk, length in with_margins((np.concatenate(each, axis=-1) for each in outputs), CHUNK * hop, margin):
            sound, features, microphones = np.split(chunk.mT, edges, axis=1)
            heard = cells.spectra_of(microphones, hop)
            spectra = [self._taken(k, own, heard) for k, own in enumerate(np.split(features, voices, axis=1))]
            taken = cells.samples_of(np.concatenate(spectra, axis=1), hop)[..., margin - hop :]
            if fading is not None:
                taken[..., :hop] += cells.window(hop)[hop:] ** 2 * (fading - taken[..., :hop])
            fading = taken[..., length : length + hop]
            yield (sound[..., margin : margin + length] - self._share * taken[..., :length]).mT

    def _taken(self, voice: int, rows: Samples, microphones: Spectra) -> Spectra:
        """What is to be taken out of one voice's ears, as (signals, ears, frames, bins)."""
        hop, ears = self._hop, self._ears
        unfiltered, feature_signals, at_ears = np.split(rows, [ears, ears + FEATURE_SIGNALS], axis=1)
        beams = refined = cells.spectra_of(unfiltered, hop)
        features, usual = cells.describe(cells.spectra_of(feature_signals[0], hop), self._usual_levels[voice])
        self._usual_levels[voice] = USUAL_KEPT * usual
        if self._tuning.post_filter.second_pass:
            refined, first_gains = second_pass(self._weights, features, beams, microphones, self._lowest_gain)
        gains = cells.in_bins(network.run(self._weights, features).clip(self._lowest_gain, 1), hop)
        kept = gains * refined
        if self._tuning.post_filter.second_pass:
            kept = _with_sure_speech(gains, refined[0], cells.in_bins(first_gains, hop), beams[0]) * refined
        if ears == 2:
            kept = placed_residual(kept, cells.spectra_of(at_ears, hop), gains, self._lowest_gain, self._tuning.ears)
        return beams - kept


def second_pass(
    weights: network.Weights, features: Samples, beams: Spectra, microphones: Spectra, lowest_gain: float
) -> tuple[Spectra, Samples]:
    """Run the network on the `beams`, and return better ones with its gains. The `features` then describe both."""
    gains = network.run(weights, features).clip(lowest_gain, 1)
    refined = multiframe.refined(beams, microphones, cells.in_bins(gains, beams.shape[-1] - 1))
    cells.describe_second_pass(features, gains, beams[0], refined[0])
    return refined, gains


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
