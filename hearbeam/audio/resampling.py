"""The sample rates that lossy codecs take, and resampling to them."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np
import soxr

from hearbeam.audio.encoder import Write

_MP3_RATES = 8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000
CODEC_RATES: dict[str, Sequence[int]] = {
    "MPEG_LAYER_III": _MP3_RATES,
    "VORBIS": range(1, 192001),
    "aac": (7350, *_MP3_RATES, 64000, 88200, 96000),
    "libopus": (48000,),  # Opus is decoded at this rate, whatever it was given
}
"""By `OutputFormat.codec`. A codec that is not here takes any rate."""


def nearest_rate(codec: str, sample_rate: int) -> int:
    """Return the rate nearest to `sample_rate` that the codec takes."""
    if codec not in CODEC_RATES or sample_rate in CODEC_RATES[codec]:
        return sample_rate
    return min(CODEC_RATES[codec], key=lambda rate: abs(rate - sample_rate))


@contextlib.contextmanager
def resampled(write: Write, from_rate: int, to_rate: int, channels: int) -> Iterator[Write]:
    """Yield a function that resamples blocks and passes them to `write`. The signal keeps its timing and duration."""
    resampler = soxr.ResampleStream(from_rate, to_rate, channels)
    yield lambda samples: write(resampler.resample_chunk(samples))
    write(resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True))
