"""A loudspeaker in a scene, which plays the far end of a call: late, on a clock of its own, and distorted."""

from typing import Literal

import numpy as np
from pydantic import Field

from hearbeam.aliases import Samples
from hearbeam.evaluation.sources import Source

PLAYBACK_DBFS = -23.0


class Loudspeaker(Source):
    level_db: float = Field(default=6.0, ge=-60, le=60)
    """Its echo's level minus the first target's."""
    delay_ms: float = Field(default=40.0, ge=0, le=2000)
    drift_ppm: float = Field(default=0.0, ge=-1000, le=1000)
    """Above 0, the echo comes ever later."""
    headroom_db: float = Field(default=18.0, ge=0, le=120)
    """How far above the playback's RMS level it saturates."""
    distortion: Literal["soft", "hard", "uneven"] = "soft"

    def plays(self, playback: Samples, sample_rate: int) -> Samples:
        """The sound that it makes of playback at `PLAYBACK_DBFS`."""
        import soxr

        drive = playback * np.float32(10 ** (-(PLAYBACK_DBFS + self.headroom_db) / 20))
        sound = drive.clip(-1, 1) if self.distortion == "hard" else np.tanh(drive)
        if self.distortion == "uneven":  # a cone moves further one way than the other
            sound += np.diff(0.3 * sound**2, prepend=np.float32(0)) + 0.1 * sound * abs(sound) * (sound > 0)
        if self.drift_ppm:
            sound = soxr.resample(sound, sample_rate, sample_rate * (1 + self.drift_ppm * 1e-6), "VHQ")
        return np.pad(sound, (round(self.delay_ms * sample_rate / 1000), len(playback)))[: len(playback)]
