"""The flags that set up the engine, shared by the commands that run it."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import click
from click.core import ParameterSource
from pydantic import Field, PlainValidator, StrictBool

from hearbeam.arrays import Array, load_array
from hearbeam.arrays.presets import PRESETS
from hearbeam.audio.gain import GAIN_RANGE, parse_gain
from hearbeam.audio.recording import warn
from hearbeam.cli.numbers import Gain
from hearbeam.documents import read_toml
from hearbeam.engine.hearing_aid import with_ears
from hearbeam.engine.registry import METHODS
from hearbeam.engine.settings import Settings, is_gain_file, spell_out_auto

_OF_A_FITTING = "audiogram", "listener", "fitting"
"""Flags may complete these, so they are checked only together with those."""
ARRAY_HELP = "A preset (see `hearbeam arrays`) or an array file."
PLAYBACK_HELP = (
    "What a loudspeaker plays, to cancel its echo: a file, channel:N of the input, "
    "none, or live `speakers` or an input device.  "
    "[default: the array's own playback channel]"
)


def _last_target(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
    if given[1:]:
        warn(
            f"--target is given {len(given)} times, and the last one counts: {given[-1]}. To keep several, use --also."
        )
    return given[-1] if given else None


_SOUND_OPTIONS = [
    click.option("--method", metavar="NAME", help=f"One of {', '.join(METHODS)}.  [default: picmv]"),
    click.option(
        "--post-filter",
        "post_filter_db",
        type=float,
        metavar="DB",
        help="Most attenuation after the beam; 0 is off.  [default: 20]",
    ),
    click.option(
        "--post-filter-kind",
        metavar="learned|classic",
        help="A small neural network, or a Wiener filter, which costs less.  [default: learned]",
    ),
    click.option(
        "--post-filter-model", metavar="FILE", help="Weights of your own for that network.  [default: the package's]"
    ),
    click.option(
        "--dereverb/--no-dereverb",
        default=None,
        help="Take out reverberation.  [default: on, except for the fixed beams and mpdr]",
    ),
]
_OPTIONS = [
    click.option("--array", metavar="NAME|FILE", help=ARRAY_HELP),
    click.option(
        "--target",
        metavar="AZ[,EL]|all|auto",
        multiple=True,
        callback=_last_target,
        help="The talker's direction in degrees: 0 ahead, 90 left. `all` is every voice, and `auto` the foremost.  "
        "[default: all]",
    ),
    click.option("--also", metavar="AZ[,EL]", multiple=True, help="Keep this talker as well. Repeatable."),
    click.option(
        "--tolerance",
        "direction_tolerance_deg",
        type=float,
        metavar="DEG",
        help="How far from the target the talker may be, up to 45.  [default: 5]",
    ),
    click.option(
        "--follow/--no-follow", default=None, help="Keep the beam on the talker as they move.  [default: off]"
    ),
    click.option(
        "--interferer",
        "interferers",
        metavar="AZ[,EL]|auto",
        multiple=True,
        help="A direction to suppress. Repeatable.",
    ),
    click.option(
        "--interferer-level",
        "interferer_level_db",
        type=float,
        metavar="DB",
        help="Keep the interferers at this level, from -40 to 0, and in their places.  [default: suppress them]",
    ),
    click.option("--playback", metavar="SOURCE", help=PLAYBACK_HELP),
    click.option("--latency-ms", type=float, metavar="MS", help="From 2 to 128.  [default: 64 for files, 5 live]"),
    *_SOUND_OPTIONS,
    click.option(
        "--binaural/--mono",
        default=None,
        help="Left and right outputs that keep each sound's direction.  [default: mono, unless fitted]",
    ),
    click.option(
        "--ambience",
        type=float,
        metavar="SHARE",
        help="Let this share of the surroundings through, 0 to 1.  [default: 0]",
    ),
    click.option(
        "--audiogram",
        metavar="FILE",
        help="Amplify for this hearing loss: a CSV of frequency_hz,left_db_hl,right_db_hl, or Clarity's "
        "listeners.json. This is not a medical device.",
    ),
    click.option("--listener", metavar="NAME", help="Whose audiogram to take from listeners.json."),
    click.option(
        "--fitting",
        metavar="compressive|nal-r|FILE",
        help="A prescription, or a table of gains.  [default: compressive]",
    ),
    click.option(
        "--gain",
        "gain_db",
        type=Gain(),
        default=0.0,
        metavar="DB|auto",
        help=f"From {GAIN_RANGE}. `auto` brings every talker near -23 dBFS.  [default: 0]",
    ),
    click.option(
        "--config", type=click.Path(path_type=Path), metavar="FILE", help="A settings file. Flags override it."
    ),
]


class _SettingsFile(Settings):
    array: str | None = None
    playback: str | None = Field(default=None, pattern=r"^[^\x00]+$")
    gain_db: Annotated[Any, PlainValidator(parse_gain)] = 0.0
    virtual_mic: StrictBool = False
    reconnect: StrictBool = False


def with_options(options: list[Any], command: Callable[..., None]) -> Callable[..., None]:
    return functools.reduce(lambda function, option: option(function), reversed(options), command)


def sound_options(command: Callable[..., None]) -> Callable[..., None]:
    """The flags that do not aim. Each is None unless it is given."""
    return with_options(_SOUND_OPTIONS, command)


def engine_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the engine's flags. It receives the engine's `settings`, and the file's other keys by name."""

    @functools.wraps(command)
    def resolved(array: str | None, config: Path | None, **arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _SettingsFile.model_fields if name in arguments}
        origin = click.get_current_context().get_parameter_source
        given = {name: each for name, each in flags.items() if origin(name) is not ParameterSource.DEFAULT}
        loaded, settings = _resolve(array, config, given)
        stored = {name: settings.pop(name) for name in list(settings) if name not in Settings.model_fields}
        own = {name: stored.get(name, flags[name]) for name in flags if name not in Settings.model_fields}
        command(array=loaded, settings=settings, **own, **arguments)

    return with_options(_OPTIONS, resolved)


def _resolve(array: str | None, config: Path | None, flags: dict[str, Any]) -> tuple[Array | None, dict[str, Any]]:
    stored_array, stored = _read_settings(config) if config else (None, {})
    if flags.get("audiogram"):
        stored.pop("listener", None)  # they were in another file
    settings = stored | spell_out_auto({name: value for name, value in flags.items() if value not in (None, ())})
    _SettingsFile.parse(settings := {"target": "all"} | settings)
    settings["gain_db"] = parse_gain(settings.get("gain_db", 0.0))
    source = array or stored_array
    loaded = None if source is None else load_array(source)
    return loaded, with_ears(settings, loaded)


def _read_settings(path: Path) -> tuple[str | Path | None, dict[str, Any]]:
    """A settings file's array, which if it is a path starts from the file's folder, and its other values."""
    values = spell_out_auto(read_toml(path))
    for key in "audiogram", "fitting":
        if isinstance(name := values.get(key), str) and (key == "audiogram" or is_gain_file(name)):
            values[key] = str(path.parent / os.path.expanduser(name))  # noqa: PTH111
    whole_by_themselves = {key: value for key, value in values.items() if key not in _OF_A_FITTING}
    _SettingsFile.parse({"target": 0} | whole_by_themselves, path)
    if "playback" in values and os.path.isfile(beside := path.parent / values["playback"]):  # noqa: PTH113
        values["playback"] = str(beside)
    if "post_filter_model" in values:
        values["post_filter_model"] = path.parent / os.path.expanduser(values["post_filter_model"])  # noqa: PTH111
    array = values.pop("array", None)
    if array is None or array.lower() in PRESETS:
        return array, values
    beside = path.parent / os.path.expanduser(array)  # noqa: PTH111  an unknown user is no error here
    return (beside if beside.suffix or os.path.lexists(beside) else array), values
