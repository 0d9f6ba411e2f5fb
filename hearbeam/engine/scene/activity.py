"""Who is talking. The voice detector listens to each beam, and the cACGMM says whose the voice is."""

from typing import NamedTuple

import numpy as np

from hearbeam.doa.vad import VAD, detect
from hearbeam.engine.manifold import Manifold
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.layout import Reals, Row, Vector, get, power
from hearbeam.kernels.linalg import inner
from hearbeam.stft.filterbank import forgetting_factor

FULL_PRESENCE = 0.15
"""A class with this much of the frame holds a talker, and not an echo of one."""
TALKS = 0.5
"""From this much `talking` on, somebody does."""
HELD, LATELY, MEMORY_RATE = forgetting_factor(0.15), float(forgetting_factor(0.25)), 1 - forgetting_factor(3.0)


class _Listening(NamedTuple):
    vad: VAD
    powers: Reals
    output: Row
    spectrum: Reals


class Activity:
    """Each attribute has an entry for each beam's talker, except the first two.

    Attributes:
        voice: The probability that there is a voice in any beam.
        lately: That, held over a word's weak sounds.
        talking: From 0 to 1: how surely they talk just now. It is held between syllables.
        powers: That of their own sound in the latest frame.
        presence: Their class's mixture weight in that frame.
        while_quiet, while_talking: Its means while nobody talks and while somebody does. A fan has more of the first.
        quiet_heard: From 0 to 1: how much the first of those rests on.
    """

    def __init__(self, manifold: Manifold, talkers: int) -> None:
        hertz, self.voice, self.lately = manifold.frequencies_hz, 0.0, 0.0
        self.vad = VAD.create(hertz, talkers)
        self.talking, self.powers, self.presence = np.zeros((3, talkers), np.float32)
        self._sums, self._weights = np.zeros((2, talkers)), np.full(2, 1e-6)
        self._state = _Listening(
            self.vad, self.powers, *(np.zeros(each, "f") for each in [(2, len(hertz)), len(hertz)])
        )

    @property
    def while_quiet(self) -> Reals:
        return self._sums[0] / self._weights[0]

    @property
    def while_talking(self) -> Reals:
        return self._sums[1] / self._weights[1]

    @property
    def quiet_heard(self) -> float:
        return min(10 * self._weights[0], 1)

    @property
    def machines(self) -> Reals:
        """From 0 to 1: how surely each one's class fills the scene while nobody talks."""
        return np.clip(self.while_quiet / FULL_PRESENCE - 1, 0, 1) * self.quiet_heard

    def update(self, frame: Vector, weights: list[Vector], masks: Reals, presence: Reals) -> None:
        for talker, own in enumerate(weights):
            _listen(self._state, talker, own, frame, masks[talker])
        self.voice, self.presence[:] = float(self.vad.presence.max()), presence
        self.lately = max(self.voice, LATELY * self.lately)
        rates = MEMORY_RATE * np.array([1 - self.voice, self.voice]) ** 2
        self._sums += rates[:, None] * (presence - self._sums)
        self._weights += rates * (1 - self._weights)
        own_share = np.clip(
            (presence - self.while_quiet * (self.while_quiet > self.while_talking)) / FULL_PRESENCE, 0, 1
        )
        np.maximum(self.vad.presence * own_share, HELD * self.talking, out=self.talking)


@pinned
@kernel
def _listen(state: _Listening, talker: int, weights: Vector, frame: Vector, mask: Reals) -> None:
    inner(weights, frame, state.output)
    spectrum, total = state.spectrum, np.float32(0)
    for f in range(len(spectrum)):
        spectrum[f] = power(get(state.output, f))
        total += mask[f] * spectrum[f]
    detect(state.vad, talker, spectrum)
    state.powers[talker] = total
