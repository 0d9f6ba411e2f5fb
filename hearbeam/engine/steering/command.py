"""What is sent to the owner of the aim."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field

from hearbeam.engine.settings import Settings

HeadingDegrees = Annotated[float, Field(ge=-1e6, le=1e6)]


class Command(NamedTuple):
    """What a user asks for. It never says where the beam is, which the sender could only know too late."""

    settings: Settings
    names_target: bool = False
    """The beam goes to the settings' target, even if it has been there before and followed someone away."""
    turn_deg: float = 0.0
    """The scene has turned to the left by this much, as the array hears it."""

    @classmethod
    def changing(cls, settings: Settings, changes: Mapping[str, Any], turn_deg: float = 0.0) -> Self:
        turn_deg = math.remainder(turn_deg, 360)
        return cls(settings.turned(turn_deg).changed(**changes), "target" in changes, turn_deg)
