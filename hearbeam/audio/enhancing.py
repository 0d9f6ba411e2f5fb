"""A recording, through the engine, into a file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.samples import array_for, microphone_samples
from hearbeam.audio.pcm import Layout
from hearbeam.audio.playback_file import with_playback
from hearbeam.audio.reading import open_audio
from hearbeam.audio.recording import Recording, warn
from hearbeam.audio.stamps import stamp_for
from hearbeam.audio.writing import OutputFormat, create_audio
from hearbeam.calibration.set_up import SetUpCheck, silence_advice
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.offline import Mode, enhance_blocks
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.headings import Headings
from hearbeam.errors import InputError


class Enhancing(NamedTuple):
    """The treatment of `hearbeam enhance`."""

    array: Array
    settings: Settings
    mode: Mode
    raw: Layout | None
    output_format: OutputFormat
    force: bool
    gain_db: float = 0.0
    headings: Headings | None = None
    playback: Path | str | None = None

    @property
    def stamp(self) -> str:
        chosen = ["latency_ms"] if self.mode is Mode.CAUSAL else []
        return stamp_for(
            self.array,
            self.settings,
            chosen,
            self.output_format,
            self.gain_db,
            *filter(None, [self.headings, self.playback]),
        )

    def open(self, source: Path | Sequence[Path]) -> AbstractContextManager[Recording]:
        return open_audio(source, raw=self.raw)

    def output_for(self, stem: Path) -> Path:
        return stem.with_name(f"{stem.name}.{self.output_format.name}")

    def apply(
        self, recording: Recording, destination: Path, advance: Callable[[float], None] = lambda _: None
    ) -> float:
        with with_playback(recording, self.playback, self.array) as (heard, playback):
            return self._apply(heard, playback, destination, advance)

    def _apply(
        self, recording: Recording, playback: Playback | None, destination: Path, advance: Callable[[float], None]
    ) -> float:
        array, settings = array_for(self.array, recording.channels), self.settings
        if recording.channels == 1:
            raise InputError(
                f"{recording.name} has 1 channel (mono), but {array.name} has {len(array)} microphones. "
                "If each microphone has its own file, name them all, or their folder."
            )
        microphone_channels(array, recording.channels)
        rate, outputs, written = recording.sample_rate, 2 if settings.binaural else 1, 0
        blocks = enhance_blocks(
            checked(recording, array, settings.aim), array, rate, settings, self.mode, None, self.headings, playback
        )
        with create_audio(
            destination,
            rate,
            outputs,
            output_format=self.output_format,
            force=self.force,
            inputs=recording.paths,
            stamp=self.stamp,
        ) as write:
            for block in blocks:
                write(block * 10 ** (self.gain_db / 20))
                advance(len(block))
                written += len(block)
        return written / rate


def checked(recording: Recording, array: Array, target: Direction | None) -> Iterator[Samples]:
    """The recording's blocks, with warnings of a wrong set-up."""
    found: list[str] = []
    check, any_sound = SetUpCheck(array, recording.sample_rate, target, found.append), False
    for block in recording.blocks(at_once=True):
        check.add(microphone_samples(block, array))
        any_sound = any_sound or bool(block.any())
        yield block
        while found:
            warn(found.pop(0))
    check.finish()
    for message in [silence_advice(array, any_sound)] if check.heard_nothing else found:
        warn(message)
