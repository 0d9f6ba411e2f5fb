"""Running the engine in a loop with a feedback path, and finding how much gain it holds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.stream import Stream

CEILING = 0.7
"""The amplifier clips here."""
SETTLING_S = 3.0
STRETCH_S = 0.5
TOLERANCE_DB = 3.0
SEARCHED_DB = -8.0, 56.0
SEARCH_STEPS = 6


class Loop(NamedTuple):
    paths: Samples
    """(taps, microphones, loudspeakers). A mono output goes to all, and one loudspeaker plays the mean of two ears."""
    gain_db: float
    delay: int
    """In samples, from the engine's output to the loudspeakers."""


def in_loop(
    configuration: Configuration,
    loop: Loop,
    signals: Sequence[Samples],
    after_update: Callable[[Stream], None] | None = None,
) -> tuple[Samples, Stream]:
    """The output without the loop's gain or any delay, as (signals, samples, ears), and the stream that made it.

    The first signal is what the microphones would hear with no feedback. Any others are its parts, and get its filters.
    """
    playback = Playback(round(configuration.sample_rate), is_own=True)
    stream = Stream(configuration.changed(own_playback=playback, signals=len(signals)))
    block = min(loop.delay, stream.bank.period)
    paths = np.pad(_for_outputs(loop.paths, stream.outputs), ((loop.delay - block, 0), (0, 0), (0, 0)))
    size = 1 << (block + len(paths)).bit_length()
    responses = np.fft.rfft(paths, size, axis=0)
    length = len(signals[0]) + stream.bank.latency
    heard = np.pad(np.stack(signals), ((0, 0), (0, stream.bank.latency + block + size), (0, 0)))
    output = np.zeros((len(signals), length + block, stream.outputs), np.float32)
    made = np.zeros_like(output[:, :block])
    for start in range(0, length, block):
        played = np.clip(made[0] * np.float32(10 ** (loop.gain_db / 20)), -CEILING, CEILING)
        playback.write(played)
        spectra = np.einsum("fmo,fo->fm", responses, np.fft.rfft(played, size, axis=0))
        heard[0, start : start + size] += np.fft.irfft(spectra, axis=0)
        stream.run(heard[:, start : start + block], made, after_update=after_update and (lambda: after_update(stream)))
        output[:, start : start + block] = made
    return output[:, stream.bank.latency : length], stream


def added_stable_gain_db(configuration: Configuration, loop: Loop, mixture: Samples, howls_at_db: float) -> float:
    """How far past `howls_at_db` the gain can be, to about a decibel.

    A gain is held if, after the first seconds, the output is at the level that it has with no feedback: it is not
    turned down, and no stretch of it rings. The mixture is made softer as the gain rises, lest the amplifier clip.
    """
    rate = round(configuration.sample_rate)
    stretch = round(STRETCH_S * rate)
    settled = slice(min(round(SETTLING_S * rate), len(mixture) - 2 * stretch), None)

    def powers(paths: Samples, gain_db: float) -> Samples:
        scale = np.float32(10 ** ((loop.gain_db - gain_db) / 20))
        output, _ = in_loop(configuration, Loop(paths, gain_db, loop.delay), [scale * mixture])
        squares = np.mean((output[0, settled] / scale) ** 2, axis=1)
        return squares[: len(squares) // stretch * stretch].reshape(-1, stretch).mean(axis=1)

    free = powers(0 * loop.paths[:1], loop.gain_db)
    tolerance = 10 ** (TOLERANCE_DB / 10)
    held_db, lost_db = SEARCHED_DB
    for _ in range(SEARCH_STEPS):
        tried_db = (held_db + lost_db) / 2
        looped = powers(loop.paths, howls_at_db + tried_db)
        if looped.mean() > free.mean() / tolerance and (looped < tolerance * np.maximum(free, free.mean())).all():
            held_db = tried_db
        else:
            lost_db = tried_db
    return held_db


def _for_outputs(paths: Samples, outputs: int) -> Samples:
    if paths.shape[2] == outputs:
        return paths
    return np.repeat(paths.sum(axis=2, keepdims=True) / outputs, outputs, axis=2)
