import contextlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from hearbeam.aliases import Samples
from hearbeam.arrays import load_array
from hearbeam.arrays.samples import array_for
from hearbeam.atomic import new_file, write_errors
from hearbeam.audio.playback_file import with_playback
from hearbeam.audio.preparing import decimated
from hearbeam.audio.reading import open_audio
from hearbeam.audio.recording import Recording
from hearbeam.cli.files import playback_option, playback_source
from hearbeam.cli.options import ARRAY_HELP
from hearbeam.cli.progress import progress_bar
from hearbeam.doa.grid import Grid
from hearbeam.errors import InputError
from hearbeam.offline.inputs import Input
from hearbeam.offline.locating import Located, Locations, locate_blocks

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@click.command("locate")
@click.argument("sources", metavar="IN...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path))
@click.option("--array", "array_source", metavar="NAME|FILE", required=True, help=ARRAY_HELP)
@click.option("--count", type=int, metavar="N", help="How many talkers there are.  [default: all that stand out]")
@click.option("--timeline", is_flag=True, help="Also list who talks in each interval.")
@click.option("--interval", "interval_s", default=1.0, metavar="S", help="The timeline's step.", show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print the talkers and the timeline as JSON.")
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw them in a .png, .svg or .pdf file.")
@playback_option
@click.option("--force", is_flag=True, help="Replace the plot if it exists.")
def command(
    sources: tuple[Path, ...],
    array_source: str,
    count: int | None,
    timeline: bool,
    interval_s: float,
    as_json: bool,
    plot: Path | None,
    playback: str | None,
    force: bool,
) -> None:
    """Find the directions of the talkers in a recording.

    IN is a multichannel file, one mono file per microphone, or - for standard input.
    """
    array = load_array(array_source)
    if plot and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"Cannot draw {plot}. End its name in one of {', '.join(PLOT_SUFFIXES)}.")
    with (
        open_audio(sources) as whole,
        with_playback(decimated(whole)[0], playback_source(playback), array) as (recording, played),
        new_file(plot, force=force, inputs=recording.paths) if plot else contextlib.nullcontext() as draft,
    ):
        name = Path(recording.name).name
        array = array_for(array, recording.channels)
        with progress_bar(name, recording.expected_frames) as advance:
            heard = Input(_counted(recording, advance), recording.channels, recording.sample_rate, played)
            found = locate_blocks(heard, array, count=count, interval_s=interval_s)
        if plot and draft:
            with write_errors(plot):
                _draw(found, name).savefig(draft, format=plot.suffix[1:].lower(), dpi=120)
    click.echo(json.dumps(_as_json(found)) if as_json else "\n".join(_table(found, timeline, Grid(array).caveat())))


def _counted(recording: Recording, advance: Callable[[float], None]) -> Iterator[Samples]:
    for block in recording.blocks():
        yield block
        advance(len(block))


def _rounded(source: Located, decimals: int) -> Located:
    """Neither -180 nor -0 is ever shown."""
    azimuth, elevation = (round(angle, decimals) + 0.0 for angle in source.direction)
    return Located(180.0 if azimuth == -180 else azimuth, elevation, round(source.strength, 2))


def _angles(source: Located) -> str:
    return "{:.0f}° {:+.0f}°".format(*_rounded(source, 0).direction)


def _as_json(found: Locations) -> dict[str, Any]:
    def listed(sources: tuple[Located, ...]) -> list[dict[str, float]]:
        return [_rounded(source, 1)._asdict() for source in sources]

    timeline = [
        {"start_s": round(start_s, 3), "end_s": round(end_s, 3), "sources": listed(sources)}
        for start_s, end_s, sources in found.timeline
    ]
    return {
        "sources": listed(found.sources),
        "ambiguity": found.ambiguity,
        "timeline": timeline,
        "noises": listed(found.noises),
    }


def _table(found: Locations, timeline: bool, caveat: str | None) -> Iterator[str]:
    noises = [f"\nA sound that is no voice comes from {noise.direction.in_words}." for noise in found.noises]
    if not found.sources:
        yield "No talker was found. If someone talks, check the array and its channels with `hearbeam calibrate`."
        yield from noises
        return
    yield "Talker  Azimuth  Elevation  Strength"
    for number, source in enumerate(found.sources, 1):
        yield "{:6}  {:6.0f}°  {:8.0f}°  {:8.2f}".format(number, *_rounded(source, 0))
    yield from noises
    if timeline:
        yield "\n From (s)  Azimuths and elevations, strongest first"
        for start_s, _, sources in found.timeline:
            yield f"{start_s:9.2f}  " + ("; ".join(map(_angles, sources)) or "-")
    if caveat:
        yield f"\n{caveat}"


def _height(source: Located) -> float:
    """The azimuth, wrapped so that a talker straight behind is drawn in one place."""
    return (source.azimuth_deg + 170) % 360 - 170


def _draw(found: Locations, title: str) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel="Time (s)", ylabel="Azimuth (degrees; 90 is left)", ylim=(-180, 200))
    axes.set_title(title, parse_math=False)
    axes.set_yticks(range(-180, 181, 45))
    axes.grid(alpha=0.3)
    dots = [
        ((start_s + end_s) / 2, _height(source), 5 + 60 * source.strength)
        for start_s, end_s, sources in found.timeline
        for source in sources
    ]
    if dots:
        axes.scatter(*zip(*dots, strict=True), c="0.25", linewidths=0, zorder=3)  # type: ignore[misc]
    for index, source in enumerate(found.sources):
        axes.axhline(_height(source), color=f"C{index}", label=f"{index + 1}: {source.direction.in_words}")
    if found.sources:
        figure.legend(title="Talker: azimuth,elevation", loc="outside right upper")
    return figure
