"""The adaptation half's side of the mixer: who is talking, who is foremost, and so how much say each beam has."""

import numpy as np

from hearbeam.aliases import Floats
from hearbeam.doa.vad.features import band_of_bins
from hearbeam.engine.postfilter.bands import BANDS, CENTRES_HZ
from hearbeam.stft.filterbank import forgetting_factor

K = dict(
    full=0.15,
    release=0.15,
    act_pow=0.5,
    act_floor=0.03,
    share_pow=0.0,
    gate_rel=0.1,
    gate_own=0.0,
    gate_full=0.5,
    energy=1.0,
    overlap=0.5,
    lead=1.5,
    favour=30.0,
    learn=1.0,
    gate_pi=0.0,
    voice_pow=0.0,
    slow=0.0,
    slow_pow=0.0,
    both=0.3,
)
_MAP = band_of_bins(CENTRES_HZ)


class Chair:
    """Attributes:
    activity: For each beam, from 0 to 1: how surely someone talks in it just now.
    foremost: The beam of the loudest talker of the last second or so, once there has been one.
    """

    def __init__(self, beams: int) -> None:
        self.activity, self._energies, self._overlaps, self.gates, self._slow = np.zeros((5, beams))
        self.foremost: int | None = None
        self._voices, self._shares = np.zeros(beams), np.ones((beams, BANDS))

    def update(self, presence: Floats, voices: Floats, powers: Floats, shares: Floats) -> None:
        self._voices, self._shares = voices.copy(), shares[:, _MAP]
        now = voices * np.minimum(presence / K["full"], 1)
        self.activity = np.maximum(now, forgetting_factor(K["release"]) * self.activity)
        self._slow += 0.005 * (now - self._slow)
        opened = voices * np.minimum(presence / K["gate_pi"], 1) if K["gate_pi"] else voices
        self.gates = np.maximum(np.minimum(opened / K["gate_full"], 1), forgetting_factor(K["gate_rel"]) * self.gates)
        self._energies += (1 - forgetting_factor(K["energy"])) * (powers - self._energies)
        claims = self._energies * self.activity
        best = int(claims.argmax())
        if self.activity[best] > 0.5 and (self.foremost is None or claims[best] > K["lead"] * claims[self.foremost]):
            self.foremost = best
        both = self.activity * self.activity[self.foremost or 0]
        both[self.foremost or 0] = self._overlaps.max()
        self._overlaps += (1 - forgetting_factor(K["overlap"])) * (both - self._overlaps)

    def gate(self, k: int) -> float:
        return float(self.gates.max() ** (1 - K["gate_own"]) * self.gates[k] ** K["gate_own"])

    def says(self, *, voices_only: bool, favours: bool) -> Floats:
        says = np.ones((len(self.activity), BANDS))
        if voices_only:
            says *= (
                (self.activity + K["act_floor"]) ** K["act_pow"]
                * (self._voices + 1e-3) ** K["voice_pow"]
                * (self._slow + 0.01) ** K["slow_pow"]
            )[:, None]
            says *= (self._shares + 1e-3) ** K["share_pow"]
        if favours and self.foremost is not None:
            others = np.delete(self._overlaps, self.foremost).max(initial=0)
            says[self.foremost] *= K["favour"] ** (
                np.clip((others - K["both"]) / 0.3, 0, 1) * self.activity[self.foremost]
            )
        return says.astype(np.float32)
