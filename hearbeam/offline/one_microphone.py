"""The post-filter for a single microphone, which has no beam to tell it how loud the noise is.

The noise is found by minimum statistics (Martin, 2001): in each bin, it is the lowest that the smoothed power has been
nearby. That and its Wiener gain stand in for a beam's feature signals.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.frontend.echo.far_end import MOST_LEFT
from hearbeam.engine.postfilter.files import cells, network
from hearbeam.engine.postfilter.files.signals import voicing
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.settings import Settings
from hearbeam.offline.post_filter import CHUNK, USUAL_KEPT
from hearbeam.stft.chunks import with_margins
from hearbeam.threads import overlapped
from hearbeam.vad.detector import voice_activity
from hearbeam.vad.speech_band import SpeechBand

NEARBY = 95
"""In frames: a second and a half, which nearly always holds a gap between words."""
MINIMUM_BIAS = 2.0
"""The minimum of a noise's smoothed power lies this far below its mean."""
LOWEST_MASK = 0.1
TINY = np.float32(1e-30)


def post_filtered(blocks: Iterable[Samples], sample_rate: int, settings: Settings) -> Iterator[Samples]:
    """From the front end's (versions, samples, 1) to (samples, 1)."""
    hop = cells.hop_at(sample_rate)
    margin = (NEARBY // 2 + 1) * hop
    lowest_gain = 10 ** (-settings.post_filter_db / 20)
    weights = load_model(settings.post_filter_model).file
    usual = np.zeros(cells.CELLS, np.float32)

    def gains_of(versions: Samples, clean: Spectra) -> Samples:
        nonlocal usual
        if settings.post_filter_kind == "classic":
            smoothed, noise = _powers(clean[:, : cells.BINS + 2], versions, hop)
            return cells.in_cells(np.maximum(1 - noise / smoothed, lowest_gain))
        features, usual = cells.describe(feature_signals(versions, clean, sample_rate), USUAL_KEPT * usual)
        return network.run(weights, features)

    def filtered(chunk: tuple[Samples, int]) -> Samples:
        versions, length = chunk[0][..., 0], chunk[1]
        echo_free, output = versions[:2, margin : margin + length]
        if lowest_gain < 1:
            clean = cells.spectra_of(versions[1], hop)
            gains = cells.in_bins(gains_of(versions, clean).clip(lowest_gain, 1), hop)
            output = output - cells.samples_of((1 - gains) * clean, hop)[margin - hop :][:length]
        return (output + settings.ambience * (echo_free - output))[:, None]

    return overlapped(filtered, with_margins(blocks, CHUNK * hop, margin))


def feature_signals(versions: Samples, clean: Spectra, sample_rate: int) -> Spectra:
    """What stands in for a beam's, from the front end's (versions, samples) and the spectra of the `clean` one."""
    band = SpeechBand(sample_rate)
    clean = clean[:, : cells.BINS + 2]
    microphone = cells.spectra_of(versions[0], band.hop)[:, : cells.BINS + 2]
    smoothed, noise = _powers(clean, versions, band.hop)
    wiener = smoothed / (smoothed + noise)
    subtracted = np.maximum(1 - noise / smoothed, LOWEST_MASK)
    presence = voice_activity(band.spectra(versions[1]), band.frequencies_hz).presence[:, None]
    return np.stack([clean, wiener * clean, subtracted * clean, np.sqrt(noise), microphone, voicing(presence) * clean])


def _powers(clean: Spectra, versions: Samples, hop: int) -> tuple[Samples, Samples]:
    """Those of the sound, smoothed, and of the noise in it."""
    power = abs(clean) ** 2
    return ndimage.uniform_filter(power, 3).clip(0) + TINY, _steady_noise(power) + _residual_echo(versions, hop)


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
