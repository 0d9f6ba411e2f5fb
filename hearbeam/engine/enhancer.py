"""The engine as a Python object: blocks in, blocks out."""

import functools
from typing import Any, NoReturn, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.samples import array_for, microphone_samples
from hearbeam.arrays.unknown import ANY_CHANNELS
from hearbeam.documents import Table
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.echo.sources import BlockwisePlayback
from hearbeam.engine.frontend.echo.status import EchoStatus, FeedbackStatus
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.hearing_aid import with_ears
from hearbeam.engine.options import Options
from hearbeam.engine.settings import Settings
from hearbeam.engine.snapshot import Snapshot
from hearbeam.engine.steering.command import HeadingDegrees
from hearbeam.engine.stream import Stream
from hearbeam.engine.warmup.spare import spare_stream, warm_up, warm_up_echo
from hearbeam.errors import InputError


class _Facing(Table):
    heading_deg: HeadingDegrees


class Enhancer:
    """Picks one voice out of a stream of microphone samples.

    It is ready once it is made. Only the first `steer` to another method waits for that method to load. It cannot be
    copied or pickled: make one for each stream, in the process that uses it.

    >>> enhancer = Enhancer("hearing-aid", 16000, target=0)
    >>> enhancer.process(np.zeros((100, 4))).shape, enhancer.latency_samples
    ((100,), 80)

    Args:
        array: A preset's name, an array file's path, or an `Array`. Without one, it takes 1 to 32 channels, and learns
            the microphones' shape from the sound. It then takes no direction, since it cannot know which way is ahead.
        sample_rate: From 8,000 to 96,000 Hz.
        target: The talker's azimuth in degrees, a pair (azimuth, elevation), "all" for every voice, or "auto".
        playback_rate: That of the playback which `process` is given, if it is not `sample_rate`.
        **settings: Any other key of a settings file, such as `method`, `interferers`, `latency_ms` (5 by default),
            `post_filter_db`, `binaural` or `audiogram`.
    """

    def __init__(
        self,
        array: ArraySource | None = None,
        sample_rate: float | None = None,
        target: Any = "all",
        *,
        playback_rate: float | None = None,
        **settings: Unpack[Options],
    ) -> None:
        if sample_rate is None:
            raise InputError("Give the sample rate by name, as in Enhancer(sample_rate=16000).")
        self._array = ANY_CHANNELS if array is None else load_array(array)
        parsed = Settings.parse(with_ears({"target": target, **settings}, self._array))
        self._stream = Stream(Configuration(self._array, sample_rate, parsed))
        self._playback = BlockwisePlayback(playback_rate, self._stream.bank.sample_rate)
        if self._array.playback_channels:
            _load_echo_kernels()
        _load_kernels(parsed.method if isinstance(parsed.method, str) else "mvdr")

    def __getstate__(self) -> NoReturn:
        """Refuse `copy` and `pickle`. The stages share arrays through views, which a copy would take apart."""
        raise TypeError(
            "An Enhancer cannot be copied or pickled. Make a new one for each stream, in the process that uses it."
        )

    @property
    def latency_samples(self) -> int:
        """The output lags the input by exactly this many samples."""
        return self._stream.bank.latency

    @property
    def echo(self) -> EchoStatus:
        """The echo's `delay_ms` and the canceller's `removed_db`, which are `None` until it has been heard."""
        return self._front_end.echo.status if self._front_end.echo else EchoStatus()

    @property
    def feedback(self) -> FeedbackStatus | None:
        """The `gain_left_db` and `turned_down_db`, while the output is played and heard in the microphones."""
        return self._front_end.feedback

    @property
    def _front_end(self) -> FrontEnd:
        return cast(FrontEnd, self._stream.front_end)

    def process(self, block: ArrayLike, playback: ArrayLike | str | None = None) -> NDArray[np.float32]:
        """The output for a block of any length, shaped (samples, channels).

        It has the block's length, and is shaped (samples,), or (samples, 2) if binaural.

        A `playback` is what was sent to a loudspeaker meanwhile, mono or stereo, whose echo is then cancelled. It may
        hold this enhancer's own output. Each carries on where the one before ended, and `None` is silence. It may also
        be "channel:N" of the block, or "none" to leave a preset's playback channel alone. The first one loads the
        canceller, which takes a moment.
        """
        played, block = self._playback.part(block, playback, self._array)
        if not self._stream.ring.count and (array := array_for(self._array, block.shape[1])) is not self._array:
            self._array = array
            command = self._stream.adaptation.command
            self._stream = Stream(self._stream.configuration.changed(array=array, settings=command.settings))
            self._stream.adaptation.steer(command)
        samples, named = microphone_samples(block, self._array, copy=False), playback is not None
        apart = named and not isinstance(playback, str)
        self._playback.add(played, self._stream.ring.count, len(samples), named=named, resampled=apart)
        if self._playback.playback and not self._front_end.echo:
            self._front_end.connect(self._playback.playback)
            _load_echo_kernels()
        return mono_or_stereo(self._stream.process(samples))

    def steer(self, **changes: Any) -> None:
        """Change settings from the next sample on.

        `latency_ms`, `binaural`, `post_filter_model`, `steering_vectors` and those of the fitting cannot change.

        `heading_deg` is which way the array faces: 0 at the start, and rising to the left. Directions turn back by as
        much, and nothing that has been learnt is lost.
        """
        adaptation = self._stream.adaptation
        facing = _Facing.parse({"heading_deg": changes.pop("heading_deg", adaptation.command.heading_deg)})
        adaptation.steer(adaptation.command.changed(changes, facing.heading_deg))

    def snapshot(self) -> Snapshot:
        """The weights, the noise covariance, the RTF, the mask and the aim, as they are now."""
        return Snapshot.of(self._stream.adaptation)


@functools.cache
def _load_kernels(method: str) -> None:
    warm_up(spare_stream(method), ["directions", "mixer"])


_load_echo_kernels = functools.cache(warm_up_echo)


def mono_or_stereo(output: NDArray[np.float32]) -> NDArray[np.float32]:
    return output[:, 0] if output.shape[1] == 1 else output
