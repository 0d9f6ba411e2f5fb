"""A head that moves, and takes the array with it."""

from pathlib import Path

import numpy as np
from pydantic import Field

from hearbeam.aliases import Floats
from hearbeam.audio.heading_file import read_headings
from hearbeam.documents import Table
from hearbeam.engine.spatial.headings import Headings

STEP_S = 0.01
SWAY_HZ = 0.1, 0.8
GLANCE_S = 0.3, 0.5
"""The shortest and the longest time that the head takes to turn for a glance."""
HELD_S = 0.7, 2.0
"""The same for how long it stays there."""
STEP_DEG = 4.0
"""Between the headings for which impulse responses are made."""


class Head(Table):
    """Its heading is the sum of the three. Sources' directions are those at a heading of 0."""

    sway_deg: float = Field(default=0.0, ge=0, le=60)
    """The standard deviation of a slow, random sway."""
    glance_deg: float = Field(default=0.0, ge=0, le=180)
    """It looks up to this far aside now and then, and at least half as far."""
    glance_every_s: float = Field(default=5.0, ge=1, le=600)
    headings: Path | None = None
    """A file as `enhance --heading` takes it."""
    tracked: bool = False
    """The engine is told the headings."""

    def draw(self, duration_s: float, generator: np.random.Generator) -> Headings:
        times_s = np.arange(0, duration_s + STEP_S, STEP_S)
        (swaying, glancing) = generator.spawn(2)
        hertz = swaying.uniform(*SWAY_HZ, 8)
        phases = swaying.uniform(0, 2 * np.pi, 8)
        sway = np.sin(2 * np.pi * hertz * times_s[:, None] + phases) @ hertz**-0.5
        degrees = self.sway_deg * (sway - sway.mean()) / sway.std() + self._glances(times_s, glancing)
        return Headings(times_s, degrees + (read_headings(self.headings).at(times_s) if self.headings else 0))

    def _glances(self, times_s: Floats, generator: np.random.Generator) -> Floats:
        degrees = np.zeros_like(times_s)
        start_s = generator.uniform(0.3, 0.6) * self.glance_every_s
        while start_s < times_s[-1]:
            turn_s = generator.uniform(*GLANCE_S)
            held_s = generator.uniform(*HELD_S)
            corners_s = start_s + np.cumsum([0, turn_s, held_s, turn_s])
            eased = np.sin(np.pi / 2 * np.interp(times_s, corners_s, [0, 1, 1, 0])) ** 2
            degrees += generator.choice([-1, 1]) * generator.uniform(0.5, 1) * self.glance_deg * eased
            start_s = max(start_s + generator.uniform(0.7, 1.3) * self.glance_every_s, corners_s[-1])
        return degrees
