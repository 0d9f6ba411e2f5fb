"""What a user asks of a separation, checked before any work is done."""

from typing import Any, NamedTuple, Self

import numpy as np

from hearbeam.arrays import Array, Direction
from hearbeam.arrays.array import MAX_MICROPHONES
from hearbeam.arrays.directions import angle_between_deg, parse_direction
from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.signatures import MOST_TALKERS
from hearbeam.offline.engine_run import FILE_LATENCY_MS
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.errors import InputError

SETTINGS = "method", "post_filter_db", "post_filter_kind", "post_filter_model", "dereverb"


class Request(NamedTuple):
    array: Array | None
    talkers: int | None
    targets: tuple[Direction, ...]
    settings: Settings
    headings: Headings | None = None

    @classmethod
    def parse(
        cls,
        array: ArraySource | None,
        count: Any,
        targets: Any,
        settings: dict[str, Any],
        headings: Headings | None = None,
    ) -> Self:
        if not (count is None or (isinstance(count, int | np.integer) and count >= 1)):
            raise InputError(f"The count of talkers is a whole number, at least 1, not {count!r}.")
        if isinstance(targets, str) or not np.iterable(targets):
            raise InputError("targets is a list of directions, such as [30, (-90, 10)].")
        given = tuple(map(parse_direction, targets))
        if max(count or 0, len(given)) > (most := MAX_MICROPHONES if array is None else MOST_TALKERS):
            raise InputError(f"At most {most} talkers can be parted. Ask for fewer.")
        if given and array is None:
            raise InputError("A direction means nothing without an array. Give the array, or leave out the targets.")
        if headings and array is None:
            raise InputError("A heading means nothing without an array. Give the array, or leave out the heading.")
        if count and count < len(given):
            raise InputError(f"There are {len(given)} targets, and a count of {count}. Leave out the count.")
        if any(angle_between_deg(each, other) < 1 for k, each in enumerate(given) for other in given[:k]):
            raise InputError("Two targets are the same direction. Give each talker once.")
        for name in sorted(settings.keys() - SETTINGS):
            raise InputError(f"Separation has no setting '{name}'. It takes: {', '.join(SETTINGS)}.")
        parsed = Settings.parse({"target": 0, "latency_ms": FILE_LATENCY_MS, **settings})
        load_model(parsed.post_filter_model)  # to refuse it before the work
        return cls(
            None if array is None else load_array(array), None if count is None else int(count), given, parsed, headings
        )
