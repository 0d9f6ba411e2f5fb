"""Running the engine on noise, so that its kernels are loaded before any real sound is waiting."""

import contextlib
import importlib
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction
from hearbeam.doa.grid import Grid
from hearbeam.doa.srp import SteeredResponse
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frames import Frames, Span
from hearbeam.engine.frequency_shift import FrequencyShift, shift
from hearbeam.engine.frontend.echo.control import EchoControl
from hearbeam.engine.frontend.echo.guard import apply_volume
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.postfilter.echo import EchoLevels, measure_echo
from hearbeam.engine.postfilter.residual_echo import ResidualEcho
from hearbeam.engine.registry import METHODS
from hearbeam.engine.scene.orientation import Orientation
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.stream import Stream
from hearbeam.engine.tuning import TUNING
from hearbeam.errors import InputError
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing

ARRAY, SAMPLE_RATE = Array(0.05 * np.eye(3)), 8000
"""Small, since kernels are the same for every size."""


def spare_stream(method: str) -> Stream:
    return Stream(Configuration(ARRAY, SAMPLE_RATE, Settings.parse({"target": 0, "method": method})))


def warm_up(stream: Stream, stages: Sequence[str]) -> None:
    """Run a spare stream through whatever a single beam of its method may come to need, and those of `ON_DEMAND`."""
    importlib.import_module("scipy.optimize")  # which the fit of a shape or an order uses
    play = _player(stream)
    with warnings.catch_warnings(action="ignore"):
        play(12, 0, dereverb=True, target=30, interferers=[120])
        play(1, 10, target=30)
        warm_up_yaw()
        for stage in stages:
            ON_DEMAND[stage](stream)


def warm_up_tracker(stream: Stream) -> None:
    _player(stream)(12, 0, follow=True, target=30)


def warm_up_mixer(stream: Stream) -> None:
    for target in "all", "auto":
        _player(stream)(9, target=target)


def warm_up_methods(stream: Stream) -> None:
    play = _player(stream)
    for interferers in [], [120]:
        for method in METHODS:
            play(9 if method == "picmv" else 1, method=method, target=30, interferers=interferers)  # it constrains late


ON_DEMAND = {"directions": warm_up_tracker, "mixer": warm_up_mixer, "every method": warm_up_methods}
"""What only some settings need, by its stage in `preparation`."""


def needed_by(settings: Settings) -> list[str]:
    """Those of `ON_DEMAND`, apart from the methods."""
    without_aim = not settings.aim
    needs = {"directions": without_aim or settings.tracks_talkers, "mixer": without_aim or bool(settings.also)}
    return [stage for stage, is_needed in needs.items() if is_needed]


def _player(stream: Stream) -> Callable[..., None]:
    first = stream.adaptation.command

    def play(updates: int, turn_deg: float = 1, **changes: object) -> None:
        with contextlib.suppress(InputError):  # it will be refused in the same way if it is asked for
            stream.adaptation.steer(first.changed(changes, stream.adaptation.command.heading_deg + turn_deg))
            stream.process(noise(updates * stream.bank.period, len(stream.ring.samples)))

    return play


def warm_up_yaw() -> None:
    response = SteeredResponse(ARRAY, (0, 1, 2), Grid(ARRAY), SAMPLE_RATE)
    response.hear(SampleRing(len(ARRAY), FilterBank.design(SAMPLE_RATE, 5)).samples, 0)
    Orientation(ARRAY, None, TUNING.yaw).estimate(response.ring_scores(), Direction(0.0), follows=False)


def warm_up_echo() -> None:
    """They would otherwise load only once an echo has been found."""
    bank = FilterBank.design(SAMPLE_RATE, 5)
    manifold, ring = Manifold(ARRAY, bank.adaptive_frequencies_hz, (0, 1, 2)), SampleRing(len(ARRAY), bank)
    echo = EchoControl(Playback.whole([noise(1, 1)], 2 * SAMPLE_RATE, SAMPLE_RATE), ring, bank, TUNING)
    echo.place(0.0)
    echo.write(1)
    echo.update(bank.period)
    echo.playback.write(noise(2, 2))
    apply_volume(ring.uncertainty, 2, noise(2, 2)[None])
    shift(FrequencyShift.create(bank), fixed(Frames.create(bank, len(ARRAY))), 1.0, Span(0, 1))
    observer = Observer(manifold, TUNING.observation)
    ResidualEcho(manifold, bank, TUNING.residual_echo, 1).update(ring, 0, observer, [observer.observation.frame])
    measure_echo(EchoLevels.create(1, bank, 1.0), ring.echo[:1], 0, 1, 1)


def noise(samples: int, microphones: int = len(ARRAY)) -> Samples:
    return np.random.default_rng(0).normal(0, 0.1, (samples, microphones)).astype(np.float32)
