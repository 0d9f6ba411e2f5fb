"""A recording, through the engine, into a file."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.audio.playback_file import with_playback
from hearbeam.audio.preparing import Progress, decimated, fitted, heard_blocks
from hearbeam.audio.reading import Reading, open_audio
from hearbeam.audio.recipe import Recipe
from hearbeam.audio.recording import Recording
from hearbeam.audio.scratch_space import scratch_files
from hearbeam.audio.writing import OutputFormat, create_audio, is_stream
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.errors import notes
from hearbeam.offline.enhancing import enhance_blocks
from hearbeam.offline.inputs import Input
from hearbeam.offline.request import Mode, Request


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
    loudness_lufs: float | None = None
    scratch: Path | None = None

    @property
    def recipe(self) -> Recipe:
        return Recipe(
            "enhance",
            self.settings,
            self.output_format,
            array=self.array,
            headings=self.headings,
            playback=self.playback,
            loudness_lufs=self.loudness_lufs,
            audio_stream=self.reading.audio_stream,
            causal=self.mode is Mode.CAUSAL,
            gain_db=self.gain_db,
        )

    def open(self, source: Path | Sequence[Path]) -> contextlib.AbstractContextManager[Recording]:
        return open_audio(source, in_step=self.array is not None, **self.reading._asdict())

    def output_for(self, stem: Path) -> Path:
        return stem.with_name(f"{stem.name}.{self.output_format.name}")

    def apply(self, original: Recording, destination: Path, advance: Callable[[float], None] = lambda _: None) -> float:
        recording, decimation = decimated(original)
        ears = 1 + self.settings.binaural
        written = 0
        with contextlib.ExitStack() as stack:
            recording, playback = stack.enter_context(with_playback(recording, self.playback, self.array))
            recording, array = fitted(recording, self.array, may_assume=True)
            request = Request(array, self.settings, self.mode, self.headings, levels=self.gain_db == "auto")
            request = request._replace(is_piped=any(map(is_stream, original.paths)))
            progress = Progress(advance, decimation.factor, has_analysis=request.takes_passes)
            heard = heard_blocks(recording, array, progress.read, at_once=not request.takes_passes)
            source = Input(heard, recording.channels, recording.sample_rate, playback, advance=progress.heard)
            if not request.takes_passes:
                blocks = enhance_blocks(source, request)
            else:
                # The recording waits beside the output, since the temporary folder may be in memory.
                folder = self.scratch or (None if is_stream(destination) else destination.parent)
                blocks = _in_passes(source, request, recording, folder)
            write = stack.enter_context(self._output(original, destination, ears))
            for block in decimation.up(blocks):
                write(block if self.gain_db == "auto" else block * 10 ** (self.gain_db / 20))
                progress.written(len(block) / decimation.factor)
                written += len(block)
        if ears == 1 and original.channels > 1 and (original.picture or not array):
            width = "stereo" if (original.channels, len(original.paths)) == (2, 1) else f"{original.channels} channels"
            notes.info("The output is mono, where the input was %s.", width)
        return written / original.sample_rate

    def _output(
        self, recording: Recording, destination: Path, ears: int
    ) -> contextlib.AbstractContextManager[Callable[[ArrayLike], None]]:
        return create_audio(
            destination,
            recording.sample_rate,
            ears,
            inputs=recording.paths,
            stamp=self.recipe.stamp,
            force=self.force,
            output_format=self.output_format,
            timecode=recording.timecode,
            picture=recording.picture,
            loudness_lufs=self.loudness_lufs,
        )


def _in_passes(source: Input, request: Request, recording: Recording, folder: Path | None) -> Iterator[Samples]:
    """Nothing is read until the first block is asked for."""
    with scratch_files(folder, recording, recording.channels) as new_file:
        yield from enhance_blocks(source._replace(new_file=new_file), request)
