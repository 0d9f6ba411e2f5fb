"""One source of sound, followed through time by a Kalman filter on its position and velocity."""

import math
from dataclasses import dataclass, field

from hearbeam.doa.grid import Point
from hearbeam.doa.scanner import SCAN_S
from hearbeam.vad import MOSTLY_VOICE

BRIEF, LASTING, LONG, LONGEST = (math.exp(-SCAN_S / memory_s) for memory_s in (0.25, 1.5, 3.0, 10.0))
SCATTER = math.radians(14)
"""The standard deviation of a bearing with an evidence of 1."""
SPEED = math.radians(10)
"""The standard deviation of a talker's speed, per second. A speed lasts for a few seconds."""
HEARD = 3.0
"""The evidence, within a quarter of a second, that a source is sounding."""
STEADYING = 20.0
"""The evidence that a source's amplitude keeps behind it through a pause."""
ACTIVE_S = 0.4
STOPPED_S = 0.55
SPELL_S = 1.5
"""After a longer silence than this, a source is said to begin anew."""


@dataclass(slots=True, eq=False)
class Track:
    point: Point
    number: int = 0
    """The talker's, from 1. It is 0 until the source has proved to be a voice."""
    velocity: Point = field(default_factory=lambda: [0.0, 0.0, 0.0])
    covariance: tuple[float, float, float] = SCATTER**2, 0.0, SPEED**2
    """Along any axis: of the position, of position with velocity, and of the velocity."""
    burst: float = 0.0
    """The evidence of the last quarter of a second."""
    evidence: float = 0.0
    """That of the last second or two."""
    amplitude: float = 0.0
    """How loud it is when it sounds."""
    energy: float = 0.0
    """Summed over the last few seconds."""
    began_s: float = -math.inf
    heard_s: float = -math.inf
    proven_s: float = -math.inf
    """When it last had enough evidence to be a talker."""
    lasting_evidence: float = 0.0
    """That of the last ten seconds."""
    voice_evidence: float = 0.0
    """The part of that which was a voice."""

    @property
    def is_voice(self) -> bool:
        """Not a fan, a keyboard or a bang."""
        return self.voice_evidence > MOSTLY_VOICE * self.lasting_evidence

    def is_active(self, now_s: float) -> bool:
        return now_s - self.heard_s < ACTIVE_S

    def ahead(self, seconds: float) -> Point:
        (x, y, z), (u, v, w) = self.point, self.velocity
        return [x + seconds * u, y + seconds * v, z + seconds * w]

    def advance(self) -> None:
        """Predict one scan ahead."""
        self.burst *= BRIEF
        self.evidence *= LASTING
        self.energy *= LONG
        self.lasting_evidence *= LONGEST
        self.voice_evidence *= LONGEST
        (u, v, w), (pp, pv, vv) = self.velocity, self.covariance
        self.point = self.ahead(SCAN_S)
        self.velocity = [LASTING * u, LASTING * v, LASTING * w]
        self.covariance = (
            min(pp + SCAN_S * (2 * pv + SCAN_S * vv), SCATTER**2),
            LASTING * (pv + SCAN_S * vv),
            SPEED**2 + LASTING**2 * (vv - SPEED**2),
        )

    def absorb(self, point: Point, evidence: float, amplitude: float, voice: float, now_s: float) -> None:
        """Take in a bearing. One that is far softer than the source is more likely an echo or someone else."""
        if amplitude > 4 * self.amplitude and self.evidence < STEADYING:  # what came before was a murmur
            self.began_s = now_s
        self.evidence += evidence
        self.energy += amplitude**2
        self.lasting_evidence += evidence
        self.voice_evidence += evidence * voice
        weight = evidence * min(2 * amplitude / (self.amplitude + 1e-30), 1)
        self.amplitude += weight / (self.evidence + STEADYING * (self.proven_s > 0)) * (amplitude - self.amplitude)
        self.burst += weight
        if self.burst > HEARD:
            self.began_s = now_s if now_s - self.heard_s > SPELL_S else self.began_s
            self.heard_s = now_s
        pp, pv, vv = self.covariance
        gain = weight / (weight * pp + SCATTER**2)
        errors = [new - old for new, old in zip(point, self.point, strict=True)]
        self.point = [old + gain * pp * error for old, error in zip(self.point, errors, strict=True)]
        self.velocity = [old + gain * pv * error for old, error in zip(self.velocity, errors, strict=True)]
        self.covariance = pp - gain * pp * pp, pv - gain * pp * pv, vv - gain * pv * pv

    def carry_on(self, successor: "Track") -> None:
        """Take over a younger track, which turns out to be this source in a new place."""
        self.point, self.velocity, self.covariance = successor.point, successor.velocity, successor.covariance
        self.evidence += successor.evidence
        self.energy += successor.energy
        self.heard_s = successor.heard_s
