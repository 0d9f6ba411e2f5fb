from pathlib import Path
from typing import Any

import click

from hearbeam.arrays import Array
from hearbeam.cli.options import engine_options


@click.command("enhance")
@click.argument("source", metavar="IN", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("result", metavar="OUT", type=click.Path(path_type=Path))
@engine_options
def command(source: Path, result: Path, array: Array, settings: dict[str, Any]) -> None:
    """Pick one talker out of a recording."""
    import soundfile

    from hearbeam.engine.offline import enhance_blocks

    with soundfile.SoundFile(source) as file:
        blocks = enhance_blocks(file.blocks(16384, dtype="float32", always_2d=True), array, file.samplerate, settings)
        with soundfile.SoundFile(result, "w", file.samplerate, 2 if settings.get("binaural") else 1, "FLOAT") as out:
            for block in blocks:
                out.write(block)
