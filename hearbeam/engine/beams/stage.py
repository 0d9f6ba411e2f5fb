"""The audio half's side of the beams: their weights, and each one's scaling for the ears."""

from hearbeam.engine.frames import Frames, Span
from hearbeam.kernels import entries
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, get


@pinned
@kernel
def apply_weights(frames: Frames, weights: Reals, span: Span) -> None:
    """From `frames.microphones` to `frames.beams`."""
    for signal in range(len(frames.beams)):
        for k in range(len(weights)):
            for t in range(span.length):
                entries.beamform(weights[k], frames.microphones[signal, t], frames.beams[signal, k, t])


@pinned
@kernel
def scale_for_ears(frames: Frames, ears: Reals, gains: Reals, span: Span) -> None:
    """From `frames.beams` to `frames.ears`.

    `gains` are each beam's own Wiener or echo gains, as (beams, frames, bins). `ears` holds the factor that restores
    the target's level and gives it their response at each output.
    """
    for signal in range(len(frames.beams)):
        for k in range(len(ears)):
            for t in range(span.length):
                output = frames.beams[signal, k, t]
                gain = gains[k, t]
                for side in range(ears.shape[1]):
                    factor = ears[k, side]
                    out = frames.ears[signal, k, t, side]
                    for f in range(len(out)):
                        out[f] = gain[f] * get(factor, f) * get(output, f)


@pinned
@kernel
def add_kept(frames: Frames, weights: Reals, span: Span) -> None:
    """The interferers who are kept, from `frames.microphones` to the first beam of `frames.ears`."""
    for signal in range(len(frames.ears)):
        for t in range(span.length):
            for side in range(len(weights)):
                out = frames.ears[signal, 0, t, side]
                for m in range(weights.shape[1]):
                    own = weights[side, m]
                    heard = frames.microphones[signal, t, m]
                    for f in range(len(out)):
                        out[f] += get(own, f).conjugate() * get(heard, f)
