"""Taking each close microphone's voice out of the others.

The bleed in a bin is predicted from the source's power, at the gain and lag that the survey measured, and held for as
long as a room rings. Spectral subtraction then takes it away. A frame that holds nothing else is turned down.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import ndimage

from hearbeam.aliases import Samples
from hearbeam.engine.postfilter.files import cells
from hearbeam.offline.channels.crosstalk import Bleed
from hearbeam.offline.conservation import ringing
from hearbeam.offline.tuning import OutputTuning
from hearbeam.stft.chunks import with_margins

CHUNK, MARGIN = 384, 96
"""In frames of 16 ms. The margin covers the largest lag, and the decay."""
DECAY_DB = 1.5
"""Per frame: the decay of a room whose reverberation time is 0.64 s."""
OVER_BIN_DB, OVER_FRAME_DB = 3.0, 3.0
"""The bleed is taken for so much louder than predicted, in a bin and in a whole frame."""
SYLLABLE = 9


def without_bleed(
    blocks: Iterable[Samples],
    references: Sequence[int],
    bleeds: Sequence[Bleed],
    sample_rate: int,
    tuning: OutputTuning,
) -> Iterator[Samples]:
    """Both are (samples, signals). `references` has the reference channel of each signal's group."""
    if not bleeds:
        yield from blocks
        return
    hop, groups = cells.hop_at(sample_rate), np.array(references)
    sources, receivers = {bleed.source for bleed in bleeds}, {bleed.into for bleed in bleeds}
    for chunk, length in with_margins(blocks, CHUNK * hop, MARGIN * hop):
        powers = {each: _power(chunk[:, groups == each], hop) for each in sources | receivers}
        held = {source: ringing(powers[source], DECAY_DB) for source in sources}
        output = chunk[MARGIN * hop :][:length].copy()
        for into in receivers:
            predicted = sum(_predicted(held[bleed.source], bleed) for bleed in bleeds if bleed.into == into)
            taken = 1 - _gains(powers[into], np.asarray(predicted), tuning.lowest_bleed_gain)
            for signal in np.flatnonzero(groups == into):
                bleed_sound = cells.samples_of(taken * cells.spectra_of(chunk[:, signal], hop), hop)
                output[:, signal] -= bleed_sound[(MARGIN - 1) * hop :][:length]
        yield output


def _power(signals: Samples, hop: int) -> Samples:
    """Of their sum, as (frames, bins), and averaged over neighbouring bins."""
    power = abs(cells.spectra_of(signals.sum(axis=1), hop)) ** 2
    return ndimage.convolve1d(power, np.full(3, 1 / 3), axis=1) + np.float32(1e-30)


def _predicted(source: Samples, bleed: Bleed) -> Samples:
    return np.roll(source, round(bleed.lag_s / cells.HOP_S), axis=0) * 10 ** (bleed.gain_db / 10)


def _gains(power: Samples, predicted: Samples, lowest: float) -> Samples:
    in_bins = np.clip(1 - 10 ** (OVER_BIN_DB / 10) * predicted / power, lowest, 1)
    window = np.ones(SYLLABLE)
    heard, expected = (np.convolve(each.sum(axis=1), window, "same") for each in (power, predicted))
    in_frames = np.clip(2 * (1 - 10 ** (OVER_FRAME_DB / 10) * expected / heard), lowest, 1)
    return (in_bins * in_frames[:, None]).astype(np.float32)
