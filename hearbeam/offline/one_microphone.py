"""The post-filter for a single microphone, which has no beam to tell it how loud the noise is.

The noise is found by minimum statistics (Martin, 2001): in each bin, it is the lowest that the smoothed power has been
nearby. That and its Wiener gain stand in for a beam's feature signals.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.echo.far_end import MOST_LEFT
from hearbeam.engine.postfilter.files import cells, network
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.settings import Settings
from hearbeam.offline.post_filter import CHUNK, USUAL_KEPT, filtered
from hearbeam.stft.chunks import with_margins

NEARBY = 95
"""In frames: a second and a half, which nearly always holds a gap between words."""
MINIMUM_BIAS = 2.0
"""The minimum of a noise's smoothed power lies this far below its mean."""
TINY = np.float32(1e-30)


def post_filtered(blocks: Iterable[Samples], sample_rate: int, settings: Settings) -> Iterator[Samples]:
    """From the front end's (versions, samples, 1) to (samples, 1)."""
    hop, usual = cells.hop_at(sample_rate), np.zeros(cells.CELLS, np.float32)
    margin, lowest_gain = (NEARBY // 2 + 1) * hop, 10 ** (-settings.post_filter_db / 20)
    weights = load_model(settings.post_filter_model).file
    for chunk, length in with_margins(blocks, CHUNK * hop, margin):
        versions, inside = chunk[..., 0], slice(margin, margin + length)
        echo_free, output = versions[0, inside], versions[1, inside]
        if lowest_gain < 1:
            microphone, clean = cells.spectra_of(versions[:2], hop)[..., : cells.BINS + 2]
            power = abs(clean) ** 2
            noise = _steady_noise(power) + _residual_echo(versions, hop)
            smoothed = ndimage.uniform_filter(power, 3).clip(0) + TINY
            subtracted = np.clip(1 - noise / smoothed, lowest_gain, 1)
            if settings.post_filter_kind == "learned":
                wiener = smoothed / (smoothed + noise)
                signals = np.stack([clean, wiener * clean, subtracted * clean, np.sqrt(noise), microphone])
                features, usual = cells.describe(signals, USUAL_KEPT * usual)
                gains = network.run(weights, features).clip(lowest_gain, 1)
            else:
                gains = cells.in_cells(subtracted)
            output = output - filtered(versions[1], 1 - gains, hop)[margin - hop :][:length]
        yield (output + settings.ambience * (echo_free - output))[:, None]


def _steady_noise(power: Samples) -> Samples:
    """Both are (frames, bins). Digital silence says nothing of the noise beside it."""
    smoothed = ndimage.uniform_filter(power, (5, 3)).clip(0)
    near_silence = ndimage.maximum_filter1d(~power.any(axis=1), 7)
    smoothed[near_silence] = smoothed.max(axis=0)
    lowest = ndimage.minimum_filter1d(smoothed, NEARBY, axis=0)
    return MINIMUM_BIAS * ndimage.uniform_filter1d(lowest, NEARBY // 3, axis=0).clip(0)


def _residual_echo(versions: Samples, hop: int) -> Samples | float:
    """What the canceller may have left, from (versions, samples)."""
    if len(versions) < 3:
        return 0.0
    echo, uncertainty = abs(cells.spectra_of(versions[2], hop)[:, : cells.BINS + 2]) ** 2, versions[3, hop:-1:hop]
    return (MOST_LEFT + uncertainty[: len(echo), None]) * ndimage.maximum_filter(echo, (5, 3))
