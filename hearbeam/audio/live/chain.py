"""What the callback does to a block."""

import contextlib
from collections.abc import Sequence

import numpy as np

from hearbeam.audio.live.guard import Guard
from hearbeam.audio.live.messages import Request, Steering
from hearbeam.audio.live.ring import LONGEST_BLOCK, Ring
from hearbeam.audio.pcm import Samples
from hearbeam.engine.methods import METHODS
from hearbeam.engine.stream import Stream
from hearbeam.errors import InputError


class Chain:
    """Microphones, the engine's audio half, the guard. What goes in and what comes out are kept for the reports."""

    def __init__(self, request: Request, sample_rate: int, channels: Sequence[int]) -> None:
        self.stream = Stream(request.array, sample_rate, request.steering.settings)
        self.stream.adaptation.watch_talkers = request.steerable or self.stream.adaptation.aim.settings.tracks_talkers
        self.guard = Guard(sample_rate, request.setup.limit_db)
        self.microphones, self.output = Ring(sample_rate, len(channels)), Ring(sample_rate, self.stream.outputs)
        self._channels = np.array(channels)
        self._block = np.zeros((LONGEST_BLOCK, len(channels)), np.float32)
        self._sound = np.zeros((LONGEST_BLOCK, self.stream.outputs), np.float32)
        self._settings = request.steering.settings
        self.steer(request.steering)

    def process(self, heard: Samples) -> Samples:
        """For the callback. The result lasts until the next call."""
        block, sound = self._block[: len(heard)], self._sound[: len(heard)]
        heard.take(self._channels, axis=1, out=block, mode="clip")
        self.stream.render(block, sound)
        self.guard.process(sound)
        self.microphones.write(block)
        self.output.write(sound)
        return sound

    def steer(self, steering: Steering) -> None:
        """For the worker."""
        if steering.settings != self._settings:
            self.stream.adaptation.steer(steering.settings)
            self._settings = steering.settings
        self.guard.volume = 10 ** (steering.gain_db / 20)


def rehearse(request: Request, sample_rate: int) -> None:
    """Run whatever the stream may come to need on a spare chain, so that nothing loads or compiles while it plays."""
    microphones, settings = len(request.array), request.steering.settings
    chain = Chain(request, sample_rate, range(microphones))
    random = np.random.default_rng(0)

    def play(updates: int) -> None:
        for _ in range(updates):
            chain.process(random.normal(0, 0.1, (chain.stream.bank.period, microphones)).astype(np.float32))
            chain.stream.adaptation.catch_up()

    play(32)
    for method in METHODS if request.steerable else ():
        for interferers in ([], [120]):
            with contextlib.suppress(InputError):  # it will be refused in the same way if it is asked for
                chain.steer(Steering(settings.changed(method=method, target=30, interferers=interferers), 0))
                play(2)
