"""What the adaptation half hands to the audio half. It never changes once published, so one assignment swaps it."""

from typing import NamedTuple

from hearbeam.engine.beams.filter import Filter
from hearbeam.engine.frontend.cleaner import Cleaning
from hearbeam.engine.mixer.cues import Cues
from hearbeam.engine.postfilter.guide import Guide


class Beam(NamedTuple):
    filter: Filter
    guide: Guide


class Design(NamedTuple):
    cleaning: Cleaning
    beams: tuple[Beam, ...]
    cues: Cues
    ambience: float
    """The share of unprocessed sound in the output."""
