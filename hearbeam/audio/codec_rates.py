"""The sample rates that lossy codecs take."""

from collections.abc import Sequence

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
