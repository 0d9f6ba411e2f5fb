"""Numbers on the command line, with errors in words."""

from typing import Any

import click

from hearbeam.audio.gain import parse_gain


class WholeNumber(click.ParamType):
    name = "whole number"

    def __init__(self, least: int, most: int | None = None) -> None:
        self._least = least
        self._most = most

    def to_info_dict(self) -> Any:
        return click.INT.to_info_dict()

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        number = click.INT.convert(value, param, ctx)
        if number < self._least or number > (self._most or number):
            span = f"from {self._least} to {self._most}" if self._most else f"at least {self._least}"
            self.fail(f"It must be {span}, not {number}.", param, ctx)
        return number


class Gain(click.ParamType):
    name = "gain"

    def to_info_dict(self) -> Any:
        return click.FLOAT.to_info_dict()

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        is_auto = str(value).lower() == "auto"
        return parse_gain(value if is_auto else click.FLOAT.convert(value, param, ctx))
