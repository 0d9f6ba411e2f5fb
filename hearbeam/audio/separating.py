"""A recording into a folder: a file for each talker, and who speaks when, as JSON and RTTM."""

import contextlib
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hearbeam.aliases import Samples
from hearbeam.arrays import Direction
from hearbeam.atomic import is_input, new_folder, refuse_inputs, write_errors
from hearbeam.audio.earlier_run import OUTPUT_FILE, SUMMARY, TURNS, earlier_outputs, refuse_other_files
from hearbeam.audio.names import is_folder, visible_entries
from hearbeam.audio.playback_file import with_playback
from hearbeam.audio.preparing import Progress, decimated, fitted, heard_blocks
from hearbeam.audio.reading import Reading, open_audio
from hearbeam.audio.recipe import Recipe
from hearbeam.audio.recording import Recording
from hearbeam.audio.scratch_space import scratch_files
from hearbeam.audio.stamps import stamp_beside
from hearbeam.audio.writing import OutputFormat, create_audio
from hearbeam.errors import InputError
from hearbeam.offline.channels.scratch import Scratch
from hearbeam.offline.inputs import Input
from hearbeam.offline.request import Request
from hearbeam.offline.separating import Separator, Talker
from hearbeam.offline.turns import Turn

FORMAT = 1


class Separating(NamedTuple):
    """The treatment of `hearbeam separate`."""

    request: Request
    reading: Reading
    output_format: OutputFormat
    force: bool
    playback: Path | str | None = None
    loudness_lufs: float | None = None
    scratch: Path | None = None

    @property
    def recipe(self) -> Recipe:
        return Recipe(
            "separate",
            self.request.settings,
            self.output_format,
            array=self.request.array,
            headings=self.request.headings,
            playback=self.playback,
            loudness_lufs=self.loudness_lufs,
            audio_stream=self.reading.audio_stream,
            talkers=self.request.talkers,
            targets=self.request.targets,
        )

    def open(self, source: Path | Sequence[Path]) -> contextlib.AbstractContextManager[Recording]:
        return open_audio(source, in_step=self.request.array is not None, **self.reading._asdict())

    def output_for(self, stem: Path) -> Path:
        return stem / SUMMARY

    def apply(
        self, recording: Recording, destination: Path, advance: Callable[[float], None] = lambda _: None
    ) -> float:
        """All is written in a hidden folder and then moved beside `destination`, the summary, which comes last."""
        folder = destination.parent
        self._to_replace(folder, recording, [f"talker-1.{self.output_format.name}"])  # to refuse before the work
        with new_folder(folder), write_errors(folder), tempfile.TemporaryDirectory(".part", ".", folder) as hidden:
            drafts = Path(hidden)
            summary: dict[str, Any] = {"format": FORMAT, "made_by": self.recipe.stamp}
            summary |= self._write_voices(recording, drafts, advance)
            outputs = [*summary["talkers"], *filter(None, [summary["others"]])]
            source = (
                Path(recording.name).stem if len(recording.paths) == 1 else recording.paths[0].absolute().parent.name
            )
            (drafts / TURNS).write_text("".join(_rttm(source, outputs)), encoding="utf-8")
            (drafts / SUMMARY).write_text(json.dumps(summary) + "\n")
            for path in self._to_replace(folder, recording, [output["file"] for output in outputs]):
                path.unlink(missing_ok=True)
                stamp_beside(path).unlink(missing_ok=True)
            for draft in sorted(drafts.iterdir(), key=lambda path: path.name == SUMMARY):
                draft.replace(folder / draft.name)
        return float(summary["duration_s"])

    def _to_replace(self, folder: Path, recording: Recording, audio_files: list[str]) -> list[Path]:
        """All of an earlier run goes, lest a file of it be taken for new. Raise if anything else is in the way."""
        if not is_folder(folder):
            return []
        outputs = [folder / name for name in (SUMMARY, TURNS, *audio_files)]
        talkers = [path for path in visible_entries(folder) if OUTPUT_FILE.fullmatch(path.name)]
        refuse_inputs(outputs + [path for path in talkers if path.suffix == outputs[-1].suffix], recording.paths)
        refuse_other_files(outputs, earlier := earlier_outputs(folder))
        if earlier and not self.force:
            raise InputError(f"{earlier[0]} already exists. Pass --force to replace it.")
        return [path for path in earlier if not is_input(path, recording.paths)]

    def _write_voices(self, original: Recording, drafts: Path, advance: Callable[[float], None]) -> dict[str, Any]:
        """Return their part of the summary. The signals wait as floats until it is known which of them are talkers."""
        recording, decimation = decimated(original)
        progress = Progress(advance, decimation.factor, has_analysis=True)

        def write(stem: str, blocks: Iterable[Samples]) -> str:
            name = f"{stem}.{self.output_format.name}"
            with create_audio(
                drafts / name,
                original.sample_rate,
                1,
                output_format=self.output_format,
                stamp=self.recipe.stamp,
                timecode=original.timecode,
                loudness_lufs=self.loudness_lufs,
                name=str(drafts.parent / name),
            ) as write_block:
                for block in decimation.up(blocks):
                    write_block(block)
            return name

        with contextlib.ExitStack() as stack:
            recording, playback = stack.enter_context(with_playback(recording, self.playback, self.request.array))
            recording, array = fitted(recording, self.request.array)
            request = self.request._replace(array=array)
            channels, rate = recording.channels, recording.sample_rate
            heard = heard_blocks(recording, array, progress.read)
            with scratch_files(self.scratch or drafts.parent, recording, len(array) if array else channels) as new_file:
                separator = Separator(Input(heard, channels, rate, playback, new_file, progress.heard), request)
                signals = Scratch(separator.count, lambda: stack.enter_context(tempfile.NamedTemporaryFile(dir=drafts)))
                for block in separator.blocks():
                    with write_errors(drafts.parent):
                        signals.append(block)
                    progress.written(len(block))
                chosen, others = separator.finish()
                rest = others and {"file": write("others", others.blocks()), "turns": _times(others.turns)}
            talkers = [
                {"file": write(f"talker-{rank}", signals.blocks([talker.signal]))} | _described(talker)
                for rank, talker in enumerate(chosen, 1)
            ]
        return {"duration_s": round(signals.length / decimation.rate, 3), "talkers": talkers, "others": rest}


def _described(talker: Talker) -> dict[str, Any]:
    return {
        "direction": talker.direction and _angles(talker.direction),
        "turns": _times(talker.turns),
        "path": [{"time_s": time_s} | _angles(place) for time_s, place in talker.path],
        "channels": talker.channels,
    }


def _times(turns: Iterable[Turn]) -> list[dict[str, float]]:
    return [{"start_s": start_s, "end_s": end_s} for start_s, end_s in turns]


def _angles(direction: Direction) -> dict[str, float]:
    return {name: round(angle, 1) + 0.0 for name, angle in direction._asdict().items()}


def _rttm(recording: str, talkers: list[dict[str, Any]]) -> Iterator[str]:
    """NIST's Rich Transcription Time Marked format, whose fields are parted by spaces."""
    name = re.sub(r"\s", "_", recording.encode(errors="replace").decode())
    turns = [(turn["start_s"], turn["end_s"], Path(each["file"]).stem) for each in talkers for turn in each["turns"]]
    for start_s, end_s, talker in sorted(turns):
        yield f"SPEAKER {name} 1 {start_s:.3f} {end_s - start_s:.3f} <NA> <NA> {talker} <NA> <NA>\n"
