"""What cannot be asked of microphones whose shape is learnt, since that does not say which way is ahead."""

from collections.abc import Collection

from hearbeam.arrays import Direction
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError

PICKED_DEG = 15.0
CURE = (
    "Name the array with --array NAME (see `hearbeam arrays`), or make an array file with "
    "`hearbeam calibrate IN mine.toml --target 0` from a recording of someone who talks straight ahead."
)


def directions_in(settings: Settings) -> list[Direction]:
    return [*filter(None, [settings.aim]), *settings.also, *(each.direction for each in settings.interferers)]


def refuse_directions(settings: Settings, talkers: Collection[Direction] = (), *, has_heading: bool = False) -> None:
    """The `talkers` who have been heard may still be picked."""
    if settings.binaural:
        raise InputError(f"A binaural output needs to know which microphones are left and right. {CURE}")
    if has_heading:
        raise InputError(f"A heading needs to know which array this is, and which way it faces. {CURE}")
    for direction in directions_in(settings):
        if not any(angle_between_deg(direction, talker) < PICKED_DEG for talker in talkers):
            raise InputError(
                f"A direction needs to know which array this is, and which way it faces. {CURE} "
                "Or leave the direction out, to keep every voice. `hearbeam live --ui` then lets you pick a talker."
            )
