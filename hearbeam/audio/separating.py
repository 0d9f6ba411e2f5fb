"""A recording into a folder: a file for each talker, and who speaks when, as JSON and RTTM."""

import contextlib
import json
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hearbeam.arrays import Direction
from hearbeam.atomic import is_input, new_folder, refuse_inputs, write_errors
from hearbeam.audio.earlier_run import SUMMARY, TALKER_FILE, TURNS, earlier_outputs, refuse_other_files
from hearbeam.audio.enhancing import fitted, heard_blocks
from hearbeam.audio.names import is_folder, visible_entries
from hearbeam.audio.playback_file import with_playback
from hearbeam.audio.reading import Reading, open_audio
from hearbeam.audio.recording import Recording
from hearbeam.audio.stamps import stamp_beside, stamp_for
from hearbeam.audio.writing import OutputFormat, create_audio
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.errors import InputError
from hearbeam.separation.separator import Request, Separator

FORMAT = 1


class Separating(NamedTuple):
    """The treatment of `hearbeam separate`."""

    request: Request
    reading: Reading
    output_format: OutputFormat
    force: bool
    playback: Path | str | None = None

    @property
    def stamp(self) -> str:
        later = *filter(None, [self.request.headings, self.playback]), *self.reading.facts
        return stamp_for(*self.request[:4], self.output_format, *later)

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
            with with_playback(recording, self.playback, self.request.array) as (heard, playback):
                seconds, talkers = self._write_talkers(heard, playback, drafts := Path(hidden), advance)
            source = (
                Path(recording.name).stem if len(recording.paths) == 1 else recording.paths[0].absolute().parent.name
            )
            (drafts / TURNS).write_text("".join(_rttm(source, talkers)), encoding="utf-8")
            summary = {"format": FORMAT, "made_by": self.stamp, "duration_s": round(seconds, 3), "talkers": talkers}
            (drafts / SUMMARY).write_text(json.dumps(summary) + "\n")
            for path in self._to_replace(folder, recording, [talker["file"] for talker in talkers]):
                path.unlink(missing_ok=True)
                stamp_beside(path).unlink(missing_ok=True)
            for draft in sorted(drafts.iterdir(), key=lambda path: path.name == SUMMARY):
                draft.replace(folder / draft.name)
        return seconds

    def _to_replace(self, folder: Path, recording: Recording, talker_files: list[str]) -> list[Path]:
        """All of an earlier run goes, lest a file of it be taken for new. Raise if anything else is in the way."""
        if not is_folder(folder):
            return []
        outputs = [folder / name for name in (SUMMARY, TURNS, *talker_files)]
        talkers = [path for path in visible_entries(folder) if TALKER_FILE.fullmatch(path.name)]
        refuse_inputs(outputs + [path for path in talkers if path.suffix == outputs[-1].suffix], recording.paths)
        refuse_other_files(outputs, earlier := earlier_outputs(folder))
        if earlier and not self.force:
            raise InputError(f"{earlier[0]} already exists. Pass --force to replace it.")
        return [path for path in earlier if not is_input(path, recording.paths)]

    def _write_talkers(
        self, recording: Recording, playback: Playback | None, folder: Path, advance: Callable[[float], None]
    ) -> tuple[float, list[dict[str, Any]]]:
        recording, array = fitted(recording, self.request.array)
        request, rate, suffix = self.request._replace(array=array), recording.sample_rate, self.output_format.name
        heard = heard_blocks(recording, array, None, None, advance)
        with tempfile.TemporaryFile(dir=folder) as scratch, contextlib.ExitStack() as stack:
            separator, written = Separator(heard, recording.channels, rate, request, scratch, playback), 0
            paths = [folder / f"voice {number}.{suffix}" for number in range(1, separator.count + 1)]
            options: dict[str, Any] = {
                "output_format": self.output_format,
                "stamp": self.stamp,
                "timecode": recording.timecode,
            }
            writers = [stack.enter_context(create_audio(path, rate, 1, **options)) for path in paths]
            for block in separator.blocks():
                for write, samples in zip(writers, block.T, strict=True):
                    write(samples)
                written += len(block)
                advance(len(block) / 2)
        talkers = []
        for rank, number in enumerate(separator.strongest_first(), 1):
            path, (direction, turns) = (
                paths[number].rename(folder / f"talker-{rank}.{suffix}"),
                separator.talker(number),
            )
            with contextlib.suppress(FileNotFoundError):
                stamp_beside(paths[number]).rename(stamp_beside(path))
            places = [{"time_s": time_s} | _angles(place) for time_s, place in separator.path(number)]
            times = [{"start_s": start_s, "end_s": end_s} for start_s, end_s in turns]
            talkers.append(
                {"file": path.name, "direction": direction and _angles(direction), "turns": times, "path": places}
            )
        for path in paths:  # those that were not handed over
            path.unlink(missing_ok=True)
            stamp_beside(path).unlink(missing_ok=True)
        return written / rate, talkers


def _angles(direction: Direction) -> dict[str, float]:
    return {name: round(angle, 1) + 0.0 for name, angle in direction._asdict().items()}


def _rttm(recording: str, talkers: list[dict[str, Any]]) -> Iterator[str]:
    """NIST's Rich Transcription Time Marked format, whose fields are parted by spaces."""
    name = re.sub(r"\s", "_", recording.encode(errors="replace").decode())
    turns = [(turn["start_s"], turn["end_s"], Path(each["file"]).stem) for each in talkers for turn in each["turns"]]
    for start_s, end_s, talker in sorted(turns):
        yield f"SPEAKER {name} 1 {start_s:.3f} {end_s - start_s:.3f} <NA> <NA> {talker} <NA> <NA>\n"
