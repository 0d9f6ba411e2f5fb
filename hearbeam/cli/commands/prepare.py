import subprocess
import sys

import click

from hearbeam.cli.progress import progress_bar
from hearbeam.engine.warmup import preparation
from hearbeam.errors import InputError
from hearbeam.jobs import python_environment
from hearbeam.kernels.cache import kernels_folder, store
from hearbeam.kernels.compiler import when_compiling


@click.command("prepare")
def command() -> None:
    """Compile everything now, so that no later run waits.

    This is for system images and slow boards. The kernels suit this processor only. HEARBEAM_CACHE says where they go.
    """
    if not store("probe", bytes(preparation.PROBE_BYTES)):
        raise InputError("Nothing was compiled, since it could not be kept.")
    with progress_bar("Compiling", 1) as advance, when_compiling(lambda: None):
        preparation.prepare([*preparation.USUAL, "echo"], lambda share: advance(0.6 * share))
        for _, stage in preparation.STAGES.values():
            stage()
            advance(0.4 / len(preparation.STAGES))
        subprocess.run(
            [sys.executable, "-P", "-m", "hearbeam.live.sound.warm_up"], env=python_environment(), check=True
        )
    click.echo(f"All is compiled, in {kernels_folder()}.")
