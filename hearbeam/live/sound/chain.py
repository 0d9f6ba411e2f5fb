"""What the callback does to a block."""

from collections.abc import Sequence

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine import readings
from hearbeam.engine.agc import AGC, usual_power
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.stream import Stream
from hearbeam.engine.warmup.spare import needed_by, warm_up
from hearbeam.live.messages import LONGEST_BLOCK, Request, Steering
from hearbeam.live.ports import Port
from hearbeam.live.sound.far_end import FarEnd, Origin
from hearbeam.live.sound.ring import Ring
from hearbeam.stft.limiter import Limiter

FITTING_FADE_S = 2.0
"""The listener has time to take the headphones off, and any feedback is found before it can howl."""


class Chain:
    """Microphones, the engine's audio half, the limiter. What goes in and what comes out are kept for the reports.

    Attributes:
        far_end: The playback that the user names, if any.
        loopback: The playback that is the output itself, if the microphones could hear that. It is given what the
            device is given.
    """

    def __init__(
        self,
        request: Request,
        sample_rate: int,
        channels: Sequence[int],
        origin: Origin | None = None,
        sink: Port | None = None,
    ) -> None:
        settings = request.steering.command.settings
        self.far_end = FarEnd(origin, sample_rate, is_named=request.setup.playback is not None) if origin else None
        playback = self.far_end.playback if self.far_end else None
        self.loopback = FarEnd(sink, sample_rate, is_own=True) if sink else None
        configuration = Configuration(
            request.array,
            sample_rate,
            settings,
            playback=playback,
            own_playback=self.loopback.playback if self.loopback else None,
            detects_speech=request.setup.levels,
            lists_talkers=lists_talkers(request),
            fade_in_s=FITTING_FADE_S,
            threaded=True,
        )
        self.stream = Stream(configuration)
        assert isinstance(self.stream.front_end, FrontEnd)
        self.front_end = self.stream.front_end
        self.limiter = Limiter(sample_rate, request.setup.limit_db)
        self.microphones, self.output = Ring(sample_rate, len(channels)), Ring(sample_rate, self.stream.outputs)
        self._agc = AGC() if request.setup.levels else None
        self._unlevelled, self._levelled = Ring(sample_rate, self.stream.outputs * request.setup.levels), 0
        self._channels = np.array(channels)
        self._block = np.zeros((LONGEST_BLOCK, len(channels)), np.float32)
        self._sound = np.zeros((LONGEST_BLOCK, self.stream.outputs), np.float32)
        self.steer(request.steering)

    def process(self, heard: Samples) -> Samples:
        """For the callback. The result lasts until the next call."""
        block, sound = self._block[: len(heard)], self._sound[: len(heard)]
        heard.take(self._channels, axis=1, out=block, mode="clip")
        if self.far_end:
            self.far_end.keep_up(heard)
        self.stream.render(block, sound)
        self.microphones.write(block)
        if self._agc:
            self._unlevelled.write(sound)
        self.limiter.process(sound)
        self.output.write(sound)
        return sound

    def catch_up(self) -> None:
        """For the worker."""
        self.stream.adaptation.catch_up()
        period = self.stream.bank.period
        while self._agc and (first := max(self._levelled, self.microphones.oldest)) + period <= self._unlevelled.count:
            self._levelled = end = first + period
            heard_power = usual_power(self.microphones.read(first, end))
            speech = max(readings.speech(self.stream.adaptation))
            self.limiter.levelling = self._agc.gain(self._unlevelled.read(first, end), heard_power, speech)

    def steer(self, steering: Steering) -> None:
        """For the worker."""
        if steering.command.names_target or steering.command != self.stream.adaptation.command:
            self.stream.adaptation.steer(steering.command)
        self.limiter.volume = 10 ** (steering.gain_db / 20)


def lists_talkers(request: Request) -> bool:
    """A user who can steer chooses among them."""
    return request.steerable or "directions" in needed_by(request.steering.command.settings)


def stages_for(request: Request) -> list[str]:
    """Those of the engine's stages on demand that it needs from the start."""
    needs = {"directions": lists_talkers(request), "mixer": request.setup.levels}
    return list({*needed_by(request.steering.command.settings), *filter(needs.__getitem__, needs)})


def warm_up_chain(request: Request, sample_rate: int) -> None:
    """Run whatever its settings need on a spare chain, so that nothing loads or compiles while it plays."""
    chain = Chain(request, sample_rate, range(len(request.array)))
    warm_up(chain.stream, stages_for(request))
    chain.process(np.zeros((chain.stream.bank.period, len(request.array)), np.float32))
    chain.catch_up()
