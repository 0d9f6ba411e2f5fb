"""What a user asks of a running stream. Python, the keys, the page and OSC all send one of these."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from hearbeam.arrays.yaw import Yaw
from hearbeam.engine.settings import Settings

HeadingDegrees = Annotated[float, Field(ge=-1e6, le=1e6)]
DIRECTIONS = "target", "also", "interferers"


class Command(NamedTuple):
    """It holds what the user asked for, and not the present aim, which following may have moved since."""

    settings: Settings
    """With the room's directions."""
    heading_deg: float = 0.0
    """The array's yaw, as a head tracker gives it."""
    names_target: bool = False
    """The beam goes to the settings' target, even if it has been there before and followed someone away."""

    @property
    def facing(self) -> Settings:
        """The settings with the directions as the array sees them, which is how a user gives and reads them."""
        return self.settings.with_directions(Yaw(self.heading_deg).to_array) if self.heading_deg else self.settings

    def changed(self, changes: Mapping[str, Any], heading_deg: float | None = None) -> "Command":
        """The next command. Any directions among the changes are as the array sees them at the new heading."""
        heading_deg = self.heading_deg if heading_deg is None else heading_deg
        settings = self.settings.changed(**changes)
        in_room = settings.with_directions(Yaw(heading_deg).to_room)
        given = {name: getattr(in_room, name) for name in DIRECTIONS if name in changes}
        return Command(settings.model_copy(update=given), heading_deg, "target" in changes)

    def redirects(self, earlier: "Command") -> bool:
        """Whether it gives other directions, or starts or stops following."""
        names = *DIRECTIONS, "follow"
        return self.names_target or any(getattr(self.settings, n) != getattr(earlier.settings, n) for n in names)
