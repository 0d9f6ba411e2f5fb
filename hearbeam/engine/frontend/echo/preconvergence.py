"""In a file, the canceller finds the echo path before it starts, so the far end's first words are cancelled too."""

import collections
import warnings
from collections.abc import Iterator

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.echo.control import EchoControl
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

ENOUGH_S, LONGEST_S = 5.0, 30.0
"""It listens until it has had so much echo, or for so long."""


def preconverged(echo: EchoControl, blocks: Iterator[Samples], microphones: int, bank: FilterBank) -> Iterator[Samples]:
    """The same blocks of (signals, samples, microphones). Before the first comes out, `echo` has been made ready."""
    ring, held = SampleRing(microphones, bank), collections.deque[Samples]()
    trial = EchoControl(echo.playback, ring, bank, echo.tuning)
    echo.playback.remember()

    def pieces() -> Iterator[Samples]:
        for block in blocks:
            held.append(block)
            yield from (block[0, piece] for piece in ring.pieces(block.shape[1], bank.period))

    for piece in pieces():
        ring.stage(piece)
        trial.write(len(piece))
        ring.count += len(piece)
        if ring.count % bank.period == 0:
            with warnings.catch_warnings(action="ignore"):
                trial.update(ring.count)
            if trial.heard_s > ENOUGH_S or ring.count > LONGEST_S * bank.sample_rate:
                break
    echo.playback.rewind()
    echo.carry_on_from(trial)
    while held:
        yield held.popleft()
    yield from blocks
