"""The command line: parse, call, print."""

import atexit
import functools
import gc
import importlib
import logging
import os
import pkgutil
import signal
import sys
import warnings
from typing import Any

import click

from hearbeam.atomic import guarding_inputs
from hearbeam.cli import commands
from hearbeam.errors import HearbeamWarning, InputError, notes
from hearbeam.interrupts import Stopped, stop_signals_raise


class _Commands(click.Group):
    """Imports a command only when it is asked for, and turns a user's mistake into one line and exit status 2."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{name}").command

    def invoke(self, ctx: click.Context) -> Any:
        # For a quick start. The matrices are too small to share out, and importing makes many objects but no garbage.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.pop("NUMBA_DISABLE_JIT", None)  # it was meant for another program: the kernels run only compiled
        gc.set_threshold(100_000)
        from hearbeam.kernels.compiler import when_compiling

        announce = functools.partial(_compile_ahead, ctx)
        try:
            with stop_signals_raise(), guarding_inputs(), warnings.catch_warnings(), when_compiling(announce):
                warnings.simplefilter("default", HearbeamWarning)
                warnings.showwarning = _show_warning
                notes.setLevel(logging.INFO)
                notes.addHandler(_NOTES)
                return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except MemoryError:
            click.echo("Error: Out of memory. Use fewer microphones or constraints, or a smaller scene.", err=True)
            ctx.exit(2)
        except KeyboardInterrupt as stop:
            click.echo("Interrupted.", err=True)
            ctx.exit(128 + (stop.args[0] if isinstance(stop, Stopped) else signal.SIGINT))


def _compile_ahead(ctx: click.Context) -> None:
    from hearbeam.cli.progress import progress_bar
    from hearbeam.engine.warmup.preparation import NOTICE, USUAL, prepare

    click.echo(NOTICE, err=True)
    if ctx.invoked_subcommand not in ("locate", "calibrate"):  # which need only a few kernels
        with progress_bar("Compiling", 1) as advance:
            prepare([*USUAL, "echo"] if "--playback" in sys.argv else USUAL, advance)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


_NOTES = _Notes()


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@click.group(cls=_Commands, name="hearbeam", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hearbeam")
def main() -> None:
    """Pick voices out of a noisy room with a microphone array.

    Angles are in degrees: 0 is straight ahead, 90 is left, and elevation is up. Start with `hearbeam demo`.
    """
    atexit.register(gc.freeze)  # collecting numba's objects on the way out would add a fifth to a short run
