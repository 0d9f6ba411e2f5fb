"""What is asked of a whole recording, checked before any work is done."""

import enum
from collections.abc import Collection
from typing import Any, NamedTuple, Self

import numpy as np

from hearbeam.arrays import Array, Direction
from hearbeam.arrays.array import MAX_MICROPHONES
from hearbeam.arrays.directions import angle_between_deg, parse_direction
from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.signatures import MOST_TALKERS
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.scene.given_mask import GivenMask
from hearbeam.engine.settings import Settings
from hearbeam.engine.shape.unknown_front import CURE, refuse_directions
from hearbeam.engine.spatial.headings import Headings
from hearbeam.errors import InputError
from hearbeam.offline.tuning import OFFLINE_TUNING, OfflineTuning

FILE_LATENCY_MS = 64.0
SEPARATION_SETTINGS = "method", "post_filter_db", "post_filter_kind", "post_filter_model", "dereverb"


class Mode(enum.Enum):
    CAUSAL = "as it would run live, at the settings' latency"
    FILE = "with long frames, a front end that runs ahead, and a first pass"

    @classmethod
    def given(cls, names: Collection[str]) -> Self:
        """By the settings that a user has named: one who names a latency means it."""
        return cls(cls.CAUSAL if "latency_ms" in names else cls.FILE)


class Request(NamedTuple):
    array: Array | None
    """Without one, it works blind."""
    settings: Settings
    mode: Mode = Mode.FILE
    headings: Headings | None = None
    mask: GivenMask | None = None
    levels: bool = False
    """Apply automatic gain control."""
    separates: bool = False
    """Give a signal for each talker, and not one mix."""
    talkers: int | None = None
    """How many to separate, if known."""
    targets: tuple[Direction, ...] = ()
    """Their directions, if known."""
    is_piped: bool = False
    """The recording may never end."""
    tuning: OfflineTuning = OFFLINE_TUNING

    @property
    def takes_passes(self) -> bool:
        """Whether `enhance` first finds the talkers in the whole recording. If not, it is one run of a stream."""
        if self.mode is Mode.CAUSAL or not self.array:
            return self.mode is Mode.FILE
        settings = self.settings
        has_directions = settings.aim or settings.interferers or self.headings
        needs_model = (
            has_directions or settings.binaural or settings.is_baseline or settings.steering_vectors == "model"
        )
        return self.tuning.talkers.precede_sectors and not (needs_model or self.mask or self.is_piped)

    @classmethod
    def to_separate(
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
        if unknown := sorted(settings.keys() - SEPARATION_SETTINGS):
            raise InputError(f"Separation has no setting '{unknown[0]}'. It takes: {', '.join(SEPARATION_SETTINGS)}.")
        parsed = Settings.parse({"target": 0, "latency_ms": FILE_LATENCY_MS, **settings})
        load_model(parsed.post_filter_model)  # to refuse it before the work
        known = None if array is None else load_array(array)
        talkers = None if count is None else int(count)
        return cls(known, parsed, headings=headings, separates=True, talkers=talkers, targets=given)


def refuse_what_needs_an_array(settings: Settings, mode: Mode, *, has_more: bool = False) -> None:
    """For enhancing with no array. `has_more` says that there is a mask or a heading."""
    refuse_directions(settings)
    follows_talkers = settings.target == "auto" or settings.follow or settings.auto_interferers
    needs = {
        "Without a set latency, choosing among the talkers": follows_talkers and mode is Mode.FILE,
        "A heading or a mask": has_more,
    }
    if what := next((what for what, is_asked in needs.items() if is_asked), None):
        raise InputError(f"{what} needs to know which array this is. {CURE} Or leave it out, to keep every voice.")
    load_model(settings.post_filter_model)
