"""What can change while sound runs. Python, the keys, the page and OSC all come through here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import Field, StrictBool

from hearbeam.arrays import Direction
from hearbeam.audio.live.messages import Steering
from hearbeam.documents import Table
from hearbeam.engine.settings import Settings
from hearbeam.errors import InputError, suggest

MIN_GAIN_DB, MAX_GAIN_DB = -60, 30


class Switches(Table):
    """What live sound has besides the engine's settings."""

    bypass: StrictBool = False
    gain_db: float = Field(default=0.0, ge=MIN_GAIN_DB, le=MAX_GAIN_DB)
    record: StrictBool = False
    heading_deg: float = Field(default=0.0, ge=-1e6, le=1e6)
    """Which way the array faces in the room. When it changes, the beam turns back by as much."""


NAMES = (*Switches.model_fields, *Settings.model_fields)


class Controls(NamedTuple):
    settings: Settings
    switches: Switches

    @property
    def steering(self) -> Steering:
        settings = self.settings.changed(ambience=1) if self.switches.bypass else self.settings
        return Steering(settings, self.switches.gain_db)

    def changed(self, command: Mapping[str, Any], aimed_at: Direction) -> "Controls":
        """The controls after a command, or an `InputError`. `aimed_at` is where the beam has followed its talker to."""
        for name in command:
            if name not in NAMES:
                raise InputError(f"Unknown command {name!r:.40}. {suggest(name[:40], NAMES)}")
        ours = {name: value for name, value in command.items() if name in Switches.model_fields}
        theirs = {name: value for name, value in command.items() if name not in ours}
        switches = Switches.parse(dict(self.switches) | ours)
        turned = self._turned(self.switches.heading_deg - switches.heading_deg, aimed_at)
        return Controls(self.settings.changed(**turned | theirs), switches)

    def _turned(self, angle_deg: float, aimed_at: Direction) -> dict[str, Any]:
        if not angle_deg:
            return {}
        target, interferers = self.settings.target, self.settings.interferers
        if target != "auto":
            azimuth_deg, elevation_deg = aimed_at if self.settings.follow else target
            target = Direction(azimuth_deg + angle_deg, elevation_deg)
        turned = [dict(interferer) | {"azimuth_deg": interferer.azimuth_deg + angle_deg} for interferer in interferers]
        return {"target": target, "interferers": turned}
