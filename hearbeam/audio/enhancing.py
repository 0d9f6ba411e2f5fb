"""A recording, through the engine, into a file."""

import contextlib
import dataclasses
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction, load_array
from hearbeam.arrays.ambisonics import Ambisonic
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.samples import array_for, microphone_samples
from hearbeam.atomic import write_errors
from hearbeam.audio.playback_file import with_playback
from hearbeam.audio.reading import Reading, open_audio
from hearbeam.audio.recording import Recording, warn
from hearbeam.audio.stamps import stamp_for
from hearbeam.audio.takes import without_mixes
from hearbeam.audio.writing import OutputFormat, create_audio, is_stream
from hearbeam.calibration.set_up import SetUpCheck, silence_advice
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.leveller import FileLeveller
from hearbeam.engine.offline import Mode, enhance_blocks
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.headings import Headings
from hearbeam.errors import InputError, notes
from hearbeam.separation.audition import unknown_array


class Enhancing(NamedTuple):
    """The treatment of `hearbeam enhance`. Without an `array` it works blind."""

    array: Array | None
    settings: Settings
    mode: Mode
    reading: Reading
    output_format: OutputFormat
    force: bool
    gain_db: float | Literal["auto"] = 0.0
    headings: Headings | None = None
    playback: Path | str | None = None

    @property
    def stamp(self) -> str:
        chosen = ["latency_ms"] if self.mode is Mode.CAUSAL else []
        later = *filter(None, [self.headings, self.playback]), *self.reading.facts
        return stamp_for(self.array, self.settings, chosen, self.output_format, self.gain_db, *later)

    def open(self, source: Path | Sequence[Path]) -> contextlib.AbstractContextManager[Recording]:
        return open_audio(source, in_step=self.array is not None, **self.reading._asdict())

    def output_for(self, stem: Path) -> Path:
        return stem.with_name(f"{stem.name}.{self.output_format.name}")

    def apply(
        self, recording: Recording, destination: Path, advance: Callable[[float], None] = lambda _: None
    ) -> float:
        rate, written = recording.sample_rate, 0
        with contextlib.ExitStack() as stack:
            recording, playback = stack.enter_context(with_playback(recording, self.playback, self.array))
            recording, array = fitted(recording, self.array, may_assume=True)
            leveller = FileLeveller(rate) if self.gain_db == "auto" else None
            heard = heard_blocks(recording, array, self.settings.aim, leveller, advance)
            if array:
                blocks = enhance_blocks(heard, array, rate, self.settings, self.mode, None, self.headings, playback)
            else:
                blocks = self._blind(heard, recording, playback, destination)
            output = create_audio(
                destination,
                rate,
                1 + self.settings.binaural,
                inputs=recording.paths,
                stamp=self.stamp,
                force=self.force,
                output_format=self.output_format,
                timecode=recording.timecode,
                picture=recording.picture,
            )
            write = stack.enter_context(output)
            for block in leveller.levelled(blocks) if leveller else blocks:
                write(block if self.gain_db == "auto" else block * 10 ** (self.gain_db / 20))
                advance(len(block) / 2)
                written += len(block)
        return written / rate

    def _blind(
        self, heard: Iterator[Samples], recording: Recording, playback: Playback | None, destination: Path
    ) -> Iterator[Samples]:
        """The recording waits beside the output, since the temporary folder may be in memory."""
        from hearbeam.enhancement.blind import enhance_blind

        folder = None if is_stream(destination) else destination.parent
        with (
            write_errors(f"a temporary file in {folder or tempfile.gettempdir()}"),
            tempfile.TemporaryFile(dir=folder) as scratch,
        ):
            yield from enhance_blind(heard, recording.channels, recording.sample_rate, self.settings, scratch, playback)


def fitted(recording: Recording, array: Array | None, *, may_assume: bool = False) -> tuple[Recording, Array | None]:
    """The recording without its mix tracks, and its array, or an error. A header that says FuMa is believed."""
    is_ambisonic = isinstance(array.model, Ambisonic) if array else may_assume
    if recording.is_fuma and recording.channels in (4, 9, 16) and is_ambisonic:
        whole, named, array = recording, array, load_array("fuma")
        recording = dataclasses.replace(whole, channels=4, _blocks=lambda n: (each[:, :4] for each in whole.blocks(n)))
        if named is not array or whole.channels > 4:
            notes.info("The header of %s says that it is FuMa, so its first order is read as that.", whole.name)
    if not array:
        unknown_array(recording.channels)
        return recording, None
    if recording.channels == 1:
        raise InputError(
            f"{recording.name} has 1 channel (mono), but {array.name} has {len(array)} microphones. "
            "If each microphone has its own file, name them all, or their folder."
        )
    array = array_for(array, (recording := without_mixes(recording, array)).channels)
    microphone_channels(array, recording.channels)
    return recording, array


def heard_blocks(
    recording: Recording,
    array: Array | None,
    target: Direction | None,
    leveller: FileLeveller | None,
    advance: Callable[[float], None],
) -> Iterator[Samples]:
    """The first pass over a recording, which counts as half of the progress."""
    for block in _checked(recording, array, target) if array else recording.blocks():
        if leveller:
            leveller.hear(microphone_samples(block, array) if array else block)
        advance(len(block) / 2)
        yield block


def _checked(recording: Recording, array: Array, target: Direction | None) -> Iterator[Samples]:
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
