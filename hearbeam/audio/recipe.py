"""The values that an output's stamp stands for."""

from pathlib import Path
from typing import Literal, NamedTuple

from hearbeam.arrays import Array, Direction
from hearbeam.audio.stamps import stamp_for
from hearbeam.audio.writing import OutputFormat
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings


class Recipe(NamedTuple):
    """Everything besides the recording that decides an output. Give a new field the default that changes nothing."""

    command: Literal["enhance", "separate"]
    settings: Settings
    output_format: OutputFormat
    array: Array | None = None
    headings: Headings | None = None
    playback: Path | str | None = None
    loudness_lufs: float | None = None
    audio_stream: int | None = None
    causal: bool = False
    """For `enhance`: a latency was given, so the file is processed as live sound is."""
    gain_db: float | Literal["auto"] = 0.0
    talkers: int | None = None
    """For `separate`: how many talkers were asked for."""
    targets: tuple[Direction, ...] = ()
    """For `separate`: the talkers' directions, if they were given."""

    @property
    def stamp(self) -> str:
        return stamp_for(self)
