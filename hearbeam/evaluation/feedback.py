"""A scene's feedback: hearbeam's output is amplified and played, and the microphones hear it again."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.models import SPEED_OF_SOUND
from hearbeam.errors import InputError
from hearbeam.evaluation.closed_loop import Loop
from hearbeam.evaluation.sources import Source

EARPIECE_S = 0.008
"""The length of an earpiece's path."""
EARPIECE_OFFSET_M = 0.01, 0.0, -0.025
"""From the outermost microphone on its side."""
TUBE_S = 0.0008
RESONANCES = (1200, 3, 0.4), (2900, 7, 1.0), (5000, 6, 0.6)
"""Of the tube and the ear canal: frequency in Hz, quality and strength. Each ear's are up to a tenth off."""
HEAD_SHADOW = 0.3
"""A microphone on the other side hears this share of what its distance would give."""


class Feedback(Source):
    """A loudspeaker is placed as any source is."""

    kind: Literal["earpieces", "loudspeaker"] = "earpieces"
    howls_at_db: float = Field(default=20.0, ge=-20, le=80)
    """The gain from which the loop through a bare microphone could howl. It sets the path's level."""
    gain_db: float = Field(default=35.0, ge=-20, le=120)
    delay_ms: float = Field(default=4.0, ge=1, le=400)
    """From the engine to the loudspeaker."""

    @model_validator(mode="after")
    def _has_only_a_place(self) -> Self:
        unused = {"start_s", "stop_s", "turns_s", "moves", "recording"}
        if self.kind == "earpieces":
            unused = set(Source.model_fields)
        if given := sorted(self.model_fields_set & unused):
            raise InputError(f"{given[0]} has no meaning for feedback of the kind '{self.kind}'. Take it out.")
        return self

    def loop(self, paths: Samples, sample_rate: int) -> Loop:
        return Loop(paths, self.gain_db, round(self.delay_ms * sample_rate / 1000))

    def at_level(self, paths: Samples) -> Samples:
        """Paths of (taps, microphones, loudspeakers), scaled so that the strongest howls where it should."""
        strongest = abs(np.fft.rfft(paths, 8 * len(paths), axis=0)).max()
        return (paths * 10 ** (-self.howls_at_db / 20) / strongest).astype(np.float32)


def earpiece_paths(array: Array, sample_rate: int, generator: np.random.Generator) -> Samples:
    """From an open earpiece at each side, as (taps, microphones, ears). It is a plausible model, and no measurement."""
    taps = round(EARPIECE_S * sample_rate)
    hertz = np.fft.rfftfreq(8 * taps, 1 / sample_rate)[:, None]
    sideways_m = array.positions_m[:, 1]
    paths = []
    for outermost in sideways_m.argmax(), sideways_m.argmin():
        distances_m = np.linalg.norm(array.positions_m - array.positions_m[outermost] - EARPIECE_OFFSET_M, axis=1)
        levels = np.where(sideways_m * sideways_m[outermost] < 0, HEAD_SHADOW, 1) / distances_m
        spectra = levels * np.exp(-2j * np.pi * hertz * (TUBE_S + distances_m / SPEED_OF_SOUND))
        resonant = np.zeros_like(spectra)
        for centre_hz, quality, strength in RESONANCES:
            ratio = 1j * hertz / (centre_hz * generator.uniform(0.9, 1.1))
            resonant += strength * generator.uniform(0.7, 1, len(array)) * ratio / (quality * (1 + ratio**2) + ratio)
        paths.append(np.fft.irfft(spectra * resonant, axis=0)[:taps])
    return np.stack(paths, axis=-1).astype(np.float32)
