"""Speech is conserved: what the voice detector hears in an input, and is missing from the outputs, is put back.

It is the last stage for a file in which every voice is wanted, and catches whatever the stages before it got wrong.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hearbeam.aliases import Samples
from hearbeam.offline.tuning import OutputTuning
from hearbeam.stft.chunks import with_margins
from hearbeam.vad.speech_band import SpeechBand

CHUNK, MARGIN = 384, 64
"""In frames of 16 ms. Each chunk is judged with a margin on either side."""
WORD = 31
"""Speech is judged over so many frames: half a second."""
SYLLABLE = 13
"""A stretch that is put back is lengthened by so many frames, since the voice detector is late at an onset."""
WEAK_DB = 5.0
"""Lost speech is put back for as long as the outputs stay this far below it."""
LOST_SHARE, WEAK_SHARE = 0.5, 0.25
"""For speech to be lost, and for it to be weak, so much of the input's power must be speech."""
DECAY_DB = 1.0
"""Per frame: the slowest that the outputs' own reverberation dies away in an input. That is not lost speech."""
BACKGROUND_QUANTILE, ABOVE_BACKGROUND_DB = 0.2, 5.0
"""Lost speech stands out so far from the input's background. Babble does not."""
LOUDER_DB = 6.0
"""A channel that is no reference counts as this much softer, since the outputs never were at its level."""
QUIET_ECHO = 0.1
"""An echo with less than this share of the cleaned sound's power cannot be what is heard there."""

Frames = NDArray[np.bool_]


def input_to_compare(versions: Samples, period: int) -> Samples:
    """The input that the outputs are held against, from the front end's (versions, samples, microphones).

    It is the clean sound, but a microphone that was left out as faulty is still in it, since it may have been the only
    one to hear a voice. It is silent in each `period` of digital silence, or in which a loudspeaker's echo is heard.
    """
    echo_free, clean = versions[:2]
    heard = np.where(clean == 0, echo_free, clean)
    if not len(heard):
        return heard

    def energies(samples: Samples) -> Samples:
        return np.add.reduceat(np.einsum("nm,nm->n", samples, samples), range(0, len(samples), period))

    kept = energies(echo_free) > 0
    if len(versions) > 2:
        echo_nearby = ndimage.maximum_filter1d(energies(versions[2]), WORD)
        kept &= echo_nearby <= QUIET_ECHO * ndimage.maximum_filter1d(energies(clean), WORD)
    heard[~kept.repeat(period)[: len(heard)]] = 0
    return heard


def conserved(
    blocks: Iterable[Samples], ears: int, sample_rate: int, references: Sequence[int], tuning: OutputTuning
) -> Iterator[Samples]:
    """From (samples, ears and then inputs) to (samples, ears). Speech that no ear has is added to each."""
    lost = LostSpeech(sample_rate, references, tuning)
    for chunk, length in lost.chunks(blocks):
        outputs, inputs = chunk[:, :ears], chunk[:, ears:]
        given = np.max([lost.band.power(lost.band.spectra(ear)) for ear in outputs.T], axis=0)
        yield outputs[lost.margin : lost.margin + length] + lost.find(inputs, given, length)[:, None]


class LostSpeech:
    """Goes through a recording chunk by chunk.

    Args:
        references: The inputs at whose level the outputs are meant to be.

    Attributes:
        margin: In samples.
        latest: Which frames of the latest chunk hold lost speech. Frame t is centred on its sample t·hop.
    """

    def __init__(self, sample_rate: int, references: Sequence[int], tuning: OutputTuning) -> None:
        self._lost = 10 ** (tuning.lost_db / 10)
        self.band, self._references = SpeechBand(sample_rate), list(references)
        self.margin = MARGIN * self.band.hop
        self.latest: Frames = np.zeros(0, bool)
        self._carried: Frames | bool = False

    def chunks(self, blocks: Iterable[Samples]) -> Iterator[tuple[Samples, int]]:
        return with_margins(blocks, CHUNK * self.band.hop, self.margin)

    def find(self, inputs: Samples, given: Samples, length: int) -> Samples:
        """The speech that is lost between the margins of the next chunk, as `length` samples.

        `given` is the outputs' power in each of the chunk's frames.
        """
        hop, frames = self.band.hop, -(-length // self.band.hop)
        taken = self._frames_to_take(inputs, given)[MARGIN - 1 : MARGIN + frames]
        taken[0] = self._carried  # as the chunk before decided, so that the gain does not jump
        self._carried = taken[-1]
        self.latest = taken[:-1].sum(axis=1) > 0
        sound = np.zeros(length, np.float32)
        for channel in np.flatnonzero(taken.any(axis=0)):
            gains = np.interp(np.arange(length) / hop, range(len(taken)), taken[:, channel])
            sound += gains * inputs[self.margin : self.margin + length, channel]
        return sound

    def _frames_to_take(self, inputs: Samples, given: Samples) -> Frames:
        """(frames, channels). The loudest channel comes first, and what it supplies is not missed in the others."""
        spectra = [self.band.spectra(channel) for channel in inputs.T]
        powers = np.array([self.band.power(each) for each in spectra])
        backgrounds = np.array([_background(power) for power in powers])
        scales = self._scales(backgrounds)
        taken = np.zeros(powers.shape, bool)
        in_references = _smoothed(powers[self._references].max(axis=0))
        for channel in np.argsort(-scales * powers.max(axis=1), kind="stable"):
            heard = _smoothed(powers[channel])
            suspect = heard > backgrounds[channel] * 10 ** (ABOVE_BACKGROUND_DB / 10)
            if channel not in self._references:
                suspect &= scales[channel] * heard > in_references
            if (suspect & (scales[channel] * heard > _smoothed(given) * self._lost)).any():
                speech = self.band.speech(spectra[channel], self.band.detector())
                taken[channel] = _missing(speech, heard, given / scales[channel], suspect, self._lost)
                given = given + taken[channel] * powers[channel]
        return taken.T

    def _scales(self, backgrounds: np.ndarray) -> np.ndarray:
        """What each channel's power counts for. One whose background too is louder merely has a higher gain."""
        scales = np.full(len(backgrounds), 10 ** (-LOUDER_DB / 10))
        if usual := backgrounds[self._references].max():
            scales *= usual / np.maximum(backgrounds, usual)
        scales[self._references] = 1
        return scales


def _missing(speech: Samples, heard: Samples, given: Samples, suspect: Frames, lost_ratio: float) -> Frames:
    """The stretches in which the speech is weak in the outputs, if it is lost at some moment of them."""
    speech, reverberant = _smoothed(speech), _smoothed(ringing(given, DECAY_DB))
    lost = suspect & (speech > LOST_SHARE * heard) & (speech > reverberant * lost_ratio)
    weak = (speech > WEAK_SHARE * heard) & (speech > _smoothed(given) * 10 ** (WEAK_DB / 10))
    stretches = ndimage.binary_propagation(lost, mask=weak)
    return ndimage.maximum_filter1d(stretches, SYLLABLE)


def ringing(power: Samples, decay_db: float) -> Samples:
    """Each peak is held, and falls by so much a frame, as it would in a room. Frames are the first axis."""
    held = power.copy()
    for t in range(1, len(held)):
        held[t] = np.maximum(held[t], held[t - 1] * 10 ** (-decay_db / 10))
    return held


def _smoothed(power: Samples) -> Samples:
    """A running sum would leave rounding errors in the silence after a loud sound."""
    return np.convolve(power, np.full(WORD, 1 / WORD), "same")


def _background(power: Samples) -> float:
    sounding = power[power > 0]
    return float(np.quantile(sounding, BACKGROUND_QUANTILE)) if len(sounding) else 0.0
