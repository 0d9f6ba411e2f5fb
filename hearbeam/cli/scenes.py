"""What the commands that simulate a room share."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import click
from numpy.typing import ArrayLike

from hearbeam.atomic import write_errors
from hearbeam.audio.writing import create_audio
from hearbeam.evaluation.scene import BUILT_IN

SCENE_HELP = f"SCENE is a TOML file, or one of {', '.join(BUILT_IN)}."

speech_option = click.option(
    "--speech",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A folder of speech: LibriSpeech, TIMIT or plain files.  [default: bundled synthetic voices]",
)
force_option = click.option("--force", is_flag=True, help="Replace files that exist.")


@contextlib.contextmanager
def wav_files(
    folder: Path, channels: Iterable[tuple[str, int]], sample_rate: int, force: bool
) -> Iterator[dict[str, Callable[[ArrayLike], None]]]:
    """A writer for each name and channel count. All are checked before the block runs, and appear if it succeeds."""
    with write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        yield {
            name: stack.enter_context(create_audio(folder / f"{name}.wav", sample_rate, count, force=force))
            for name, count in channels
        }
