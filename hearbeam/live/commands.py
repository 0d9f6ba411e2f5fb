"""What can change while sound runs. Python, the keys, the page and OSC all come through here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import Field, StrictBool

from hearbeam.audio.gain import MAX_GAIN_DB, MIN_GAIN_DB
from hearbeam.documents import Table
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.command import Command, HeadingDegrees
from hearbeam.errors import InputError, suggest
from hearbeam.live.messages import Steering


class Switches(Table):
    """What live sound has besides the engine's settings."""

    bypass: StrictBool = False
    gain_db: float = Field(default=0.0, ge=MIN_GAIN_DB, le=MAX_GAIN_DB)
    record: StrictBool = False
    heading_deg: HeadingDegrees = 0.0
    """Which way the array faces in the room. When it changes, the beam turns back by as much."""


NAMES = (*Switches.model_fields, *Settings.model_fields)


class Controls(NamedTuple):
    """What the user has asked for. Where the beam is now is known only to the sound's process."""

    in_room: Settings
    """The settings with the room's directions."""
    switches: Switches
    earlier: Settings | None = None
    """The last settings before these that had an aim, with the room's directions."""

    @property
    def settings(self) -> Settings:
        """With the directions as the array sees them, which is how the user gives and reads them."""
        return Command(self.in_room, self.switches.heading_deg).facing

    @property
    def last_aimed(self) -> Settings | None:
        """Likewise the latest settings that had an aim, to go back to from "all" or "auto"."""
        aimed = self.in_room if self.in_room.aim else self.earlier
        return aimed and Command(aimed, self.switches.heading_deg).facing

    def steering(self, *, names_target: bool = False) -> Steering:
        if callable(self.in_room.method):
            raise InputError(
                "Live sound runs in a process of its own, which cannot call your function. Use `Enhancer`."
            )
        settings = self.in_room.changed(ambience=1) if self.switches.bypass else self.in_room
        return Steering(Command(settings, self.switches.heading_deg, names_target), self.switches.gain_db)

    def changed(self, command: Mapping[str, Any]) -> tuple["Controls", Steering]:
        """The controls after a command and what to tell the sound's process, or an `InputError`."""
        for name in command:
            if name not in NAMES:
                raise InputError(f"Unknown command {name!r:.40}. {suggest(name[:40], NAMES)}")
        ours = {name: value for name, value in command.items() if name in Switches.model_fields}
        theirs = {name: value for name, value in command.items() if name not in ours}
        switches = Switches.parse(dict(self.switches) | ours)
        wanted = Command(self.in_room).changed(theirs, switches.heading_deg)
        after = Controls(wanted.settings, switches, self.in_room if self.in_room.aim else self.earlier)
        return after, after.steering(names_target=wanted.names_target)
