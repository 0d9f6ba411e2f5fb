import contextlib
import sys
import tomllib
from pathlib import Path
from typing import Any

import click

from hearbeam.atomic import new_file, refuse_inputs, write_errors
from hearbeam.cli.numbers import WholeNumber
from hearbeam.cli.progress import progress_bar
from hearbeam.cli.scenes import SCENE_HELP, force_option, speech_option
from hearbeam.errors import InputError
from hearbeam.evaluation import evaluate, load_scene
from hearbeam.evaluation.results import caveat

FILE = click.Path(path_type=Path)


@click.command("evaluate", epilog=SCENE_HELP)
@click.argument("source", metavar="SCENE")
@speech_option
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help="A method of `enhance`, or unprocessed, oracle-mvdr or paper. Repeatable.  [default: SCENE's]",
)
@click.option("--seed", type=int, metavar="N", help="The first seed.  [default: SCENE's]")
@click.option("--seeds", type=int, default=1, metavar="COUNT", help="Average over this many seeds.  [default: 1]")
@click.option("--vary", metavar="KEY=A[,B...]", multiple=True, help="Values for a key of the scene. Repeatable.")
@click.option("--whole-file", is_flag=True, help="Run the engine as `enhance` does for a file, not as it does live.")
@click.option("--binaural", is_flag=True, help="Score two ears as well.")
@click.option("--audiogram", metavar="FILE", help="Fit both ears to this hearing loss, and score them for it.")
@click.option("--listener", metavar="NAME", help="Whose audiogram to take from listeners.json.")
@click.option("--fitting", metavar="compressive|nal-r|FILE", help="A prescription, or a table of gains.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
@click.option("--csv", type=FILE, metavar="FILE", help="Write each run's figures.")
@click.option("--report", type=FILE, metavar="FILE", help="Write an HTML page with pictures and sounds.")
@force_option
@click.option("--resume", type=FILE, metavar="FILE", help="Keep finished runs here, and skip those already in it.")
@click.option("--workers", type=WholeNumber(1), metavar="N", help="Processes for a sweep.  [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
def command(
    source: str,
    methods: tuple[str, ...],
    vary: tuple[str, ...],
    as_json: bool,
    csv: Path | None,
    whole_file: bool,
    **options: Any,
) -> None:
    """Compare methods in a simulated room.

    \b
      hearbeam evaluate hearing-aid-room --report report.html
      hearbeam evaluate meeting-table --seeds 5 --vary room.rt60_s=0.3,0.6
    """
    flags = {f"engine.{key}": options.pop(key) for key in ("binaural", "audiogram", "listener", "fitting")}
    changes = {key: value for key, value in (flags | {"whole_file": whole_file}).items() if value}
    scene = load_scene(source).changed(changes) if changes else load_scene(source)
    outputs = [path for path in (csv, options["report"], options["resume"]) if path]
    refuse_inputs(outputs, ())
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--csv, --report and --resume each need a file of their own.")
    with contextlib.ExitStack() as stack:
        draft = csv and stack.enter_context(new_file(csv, force=options["force"]))
        advance = stack.enter_context(progress_bar(scene.name, 1))
        evaluation = evaluate(scene, methods=methods or None, vary=_choices(vary), progress=advance, **options)
        if draft:
            with write_errors(csv):
                draft.write_text(evaluation.to_csv(), encoding="utf-8")
    text = evaluation.to_json() if as_json else str(evaluation)
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding))  # a name may be in a script that the terminal lacks
    if (note := caveat(scene)) and not as_json and not any("post_filter_db" in each for each in vary):
        click.echo(note)


def _choices(assignments: tuple[str, ...]) -> dict[str, list[Any]]:
    """Values are written as in a scene file, except that words need no quotes."""
    choices: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, _, text = map(str.strip, assignment.partition("="))
        if not (key and text):
            raise InputError(f"--vary takes a key and its values, such as room.rt60_s=0.3,0.6, not '{assignment}'.")
        values = _toml(f"[{text}]")
        choices.setdefault(key, []).extend(values if isinstance(values, list) else map(_toml, text.split(",")))
    return choices


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()
