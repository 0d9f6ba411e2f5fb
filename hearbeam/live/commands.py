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

    settings: Settings
    switches: Switches

    def steering(self, *, names_target: bool = False, turn_deg: float = 0.0) -> Steering:
        if callable(self.settings.method):
            raise InputError(
                "Live sound runs in a process of its own, which cannot call your function. Use `Enhancer`."
            )
        settings = self.settings.changed(ambience=1) if self.switches.bypass else self.settings
        return Steering(Command(settings, names_target, turn_deg), self.switches.gain_db)

    def changed(self, command: Mapping[str, Any]) -> tuple["Controls", Steering]:
        """The controls after a command and what to tell the sound's process, or an `InputError`."""
        for name in command:
            if name not in NAMES:
                raise InputError(f"Unknown command {name!r:.40}. {suggest(name[:40], NAMES)}")
        ours = {name: value for name, value in command.items() if name in Switches.model_fields}
        theirs = {name: value for name, value in command.items() if name not in ours}
        switches = Switches.parse(dict(self.switches) | ours)
        wanted = Command.changing(self.settings, theirs, self.switches.heading_deg - switches.heading_deg)
        after = Controls(wanted.settings, switches)
        return after, after.steering(names_target=wanted.names_target, turn_deg=wanted.turn_deg)
