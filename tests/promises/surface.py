"""What commits 7028332 and 3fef67f offered, and the means to describe today's hearbeam in the same terms.

surface.toml and the files in stored/ are of the first release. surface-3fef67f.toml and stored/3fef67f hold what the
second added, and stored/78c5ebe what the third did.
If a test here fails, mend hearbeam and leave them alone.
"""

import functools
import inspect
import tomllib
from pathlib import Path

import click
from click.testing import CliRunner

from hearbeam.cli import main

STORED = Path(__file__).with_name("stored")
LATER = STORED / "3fef67f"
RECORDS = [
    tomllib.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for name in ("surface.toml", "surface-3fef67f.toml")
]


def _joined(earlier, later):
    """Tables and lists grow. Anything else is a signature, and those are checked in each record."""
    if isinstance(earlier, dict):
        return earlier | {key: _joined(earlier.get(key), value) for key, value in later.items()}
    return earlier + later if isinstance(earlier, list) else later


RELEASED = functools.reduce(_joined, RECORDS)


def _invoke(arguments, status):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def run(*arguments, status=0):
    """What the command prints."""
    return _invoke(arguments, status).stdout


def told(*arguments, status=0):
    """The command's messages."""
    return _invoke(arguments, status).stderr


def leaves(value, path=""):
    """Nested tables and lists as pairs such as ("interferers.0.sir_db", 3)."""
    if not isinstance(value, dict | list):
        yield path, value
        return
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield from leaves(inner, f"{path}.{key}".lstrip("."))


def shape(value, path=""):
    """The keys of some JSON, as a set of lines such as "sources[].strength: number". Null has no type."""
    if isinstance(value, dict):
        return {line for key, inner in value.items() for line in shape(inner, f"{path}.{key}".lstrip("."))}
    if isinstance(value, list):
        return {line for inner in value for line in shape(inner, f"{path}[]")}
    kind = {bool: "boolean", int: "number", float: "number", str: "text"}.get(type(value))
    return {f"{path}: {kind}" if kind else path}


def missing_keys(name, value):
    """What the released JSON of this name had and `value` lacks. A key that was null may now hold anything."""
    found = shape(value)
    return set(RELEASED["json"][name]) - found - {line.partition(":")[0] for line in found}


def signature_breaks(released, function):
    """How a call that fitted the released parameters, given as text, could go wrong with `function`."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = inspect.signature(function).parameters
    for place, was in enumerate(old.values()):
        if was.kind in (was.VAR_POSITIONAL, was.VAR_KEYWORD):
            if all(now.kind != was.kind for now in new.values()):
                yield f"{was} is gone"
        elif not (now := new.get(was.name)):
            yield f"{was.name} is gone"
        elif now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            yield f"{was.name} is now {now.kind.description}"
        elif was.kind != was.KEYWORD_ONLY and list(new).index(was.name) != place:
            yield f"{was.name} has moved"
        elif was.default is not was.empty and now.default is now.empty:
            yield f"{was.name} is now required"
        elif was.default not in (was.empty, ..., now.default):
            yield f"{was.name} now defaults to {now.default!r}"
    for now in new.values():
        if now.name not in old and now.default is now.empty and now.kind not in (now.VAR_POSITIONAL, now.VAR_KEYWORD):
            yield f"{now.name} is new and required"


def parameters(name):
    """A command's flags by each spelling, and its arguments by their place, counting from 1."""
    context = click.Context(main, **main.context_settings)
    command = main if name == "hearbeam" else main.get_command(context, name)
    assert command, f"`hearbeam {name}` is gone"
    listed = command.get_params(click.Context(command, context))
    arguments = [each for each in listed if isinstance(each, click.Argument)]
    flags = {flag: each for each in listed if each not in arguments for flag in each.opts + each.secondary_opts}
    return {str(place): each for place, each in enumerate(arguments, 1)} | flags


def abilities(parameter):
    """What a command line may rely on, as a set of phrases. A later release may only add to it."""
    facts = parameter.to_info_dict()
    kind, default = facts["type"], facts["default"]
    takes = {"Int": "integer", "IntRange": "integer", "Float": "number", "FloatRange": "number"}.get(kind["param_type"])
    phrases = {
        "switch" if facts.get("is_flag") else takes or "text": True,
        "optional": not parameter.required,
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "any case": kind.get("case_sensitive") is False,
        f"default {default}": type(default) in (int, float, str),
        f"alone {facts.get('flag_value')}": type(facts.get("flag_value")) is int,
    }
    return {phrase for phrase, holds in phrases.items() if holds} | {f"={each}" for each in kind.get("choices", ())}
