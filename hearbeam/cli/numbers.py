"""Numbers on the command line, with errors in words."""

from typing import Any

import click

from hearbeam.errors import InputError


class WholeNumber(click.ParamType):
    name = "whole number"

    def __init__(self, least: int, most: int | None = None) -> None:
        self._least, self._most = least, most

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
        if str(value).lower() == "auto":
            return "auto"
        if not -60 <= (gain_db := click.FLOAT.convert(value, param, ctx)) <= 30:
            raise InputError(f"--gain must be from -60 to 30 dB, or auto, not {gain_db:g}.")
        return gain_db
