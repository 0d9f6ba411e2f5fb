"""The signals from which the network for files takes its features.

That network has frames of its own, so these go back to samples, as the sound does. The mixer mixes them too.
"""

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Spectra
from hearbeam.engine.frames import Frames, Span
from hearbeam.engine.mixer.features import SPEECH
from hearbeam.engine.mixer.parameters import MixerParameters
from hearbeam.engine.postfilter.gains import BeamGains
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, get
from hearbeam.stft.filterbank import FilterBank

FEATURE_SIGNALS = 6
OUTPUT, FILTERED, MASKED, NOISE, MICROPHONE, VOICED = range(FEATURE_SIGNALS)
"""The beam, that through the classic filter and through the mask, the noise that it is thought to hold, the
reference microphone, and the beam times its `voicing`."""


def voicing(speech: Reals) -> Reals:
    """From 0.5 to 1, by the probability of speech. It is 0 where any sound is wanted, and not only voices."""
    return 0.5 + 0.5 * speech


_voicing = kernel(voicing)


def feature_rows(ears: int) -> int:
    """The ears, the `FEATURE_SIGNALS`, and for two ears their own microphones."""
    return ears + FEATURE_SIGNALS + (ears if ears == 2 else 0)


def feature_widths(ears: int, bank: FilterBank) -> NDArray[np.intp]:
    """How many bins each of those rows fills."""
    widths = np.full(feature_rows(ears), len(bank.frequencies_hz))
    widths[ears : ears + FEATURE_SIGNALS] = len(bank.adaptive_frequencies_hz)
    return widths


@pinned
@kernel
def find_feature_signals(
    frames: Frames,
    gains: BeamGains,
    masks: Reals,
    mixer: MixerParameters,
    reference: int,
    microphones: NDArray[np.intp],
    span: Span,
    out: Spectra,
) -> None:
    """`out` is shaped like `frames.ears`, but with `feature_rows`. Every frame must be a step.

    The ears are copied, since the network's gains apply to them before any unprocessed sound is added. `microphones`
    is each beam's for each ear.
    """
    ears = frames.ears.shape[3]
    for k in range(len(masks)):
        voiced = np.float32(mixer.voices_only * _voicing((mixer.scene_features[k, SPEECH, 0] + 1) / 2))
        for t in range(span.length):
            for signal in range(len(out)):
                for side in range(ears):
                    _copy_spectrum(frames.ears[signal, k, t, side], out[signal, k, t, side])
                for side in range(out.shape[3] - ears - FEATURE_SIGNALS):
                    heard = frames.microphones[signal, t, microphones[k, side]]
                    own = out[signal, k, t, ears + FEATURE_SIGNALS + side]
                    for f in range(len(own)):
                        own[f] = get(heard, f)
            output = frames.beams[0, k, t]
            microphone = frames.microphones[0, t, reference]
            applied = gains.applied[k, t]
            classic = gains.classic[k, t]
            noise = gains.noise[k, t]
            rows = out[0, k, t, ears:]
            for f in range(masks.shape[1]):
                rows[OUTPUT, f] = applied[f] * get(output, f)
                rows[FILTERED, f] = classic[f] * get(output, f)
                rows[MASKED, f] = masks[k, f] * rows[OUTPUT, f]
                rows[NOISE, f] = applied[f] * get(noise, f)
                rows[MICROPHONE, f] = get(microphone, f)
                rows[VOICED, f] = voiced * rows[OUTPUT, f]


@kernel
def _copy_spectrum(source: Spectra, out: Spectra) -> None:
    for f in range(len(out)):
        out[f] = source[f]
