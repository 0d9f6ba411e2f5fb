"""Telling when only the far end talks, for those who look for talkers and have no beam to judge by."""

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.stft.ring import SampleRing

MOST_LEFT, STRETCH_S = 0.06, 0.064
"""A canceller that has converged leaves less than this share of the echo's power in so long a stretch."""
ECHO_STRETCHES = 3
"""The echo is measured over longer, since what is left of it dies away more slowly."""


def hears_only_echo(ring: SampleRing, end: int, sample_rate: int) -> bool:
    """In the stretch before sample number `end`."""
    now, lately = (ring.before(end, round(each * STRETCH_S * sample_rate)) for each in (1, ECHO_STRETCHES))
    return ring.has_echo and _is_only_echo(ring.clean[:, now], ring.echo[:, lately], ring.uncertainty[0, now.start])


def near_end_only(versions: Samples, sample_rate: int) -> Samples:
    """The clean samples of (versions, samples, microphones), faded to silence wherever they hold only echo."""
    if len(versions) < 3 or not versions[2].any():
        return versions[1]
    (_, clean, echo, uncertainty), length = versions, round(STRETCH_S * sample_rate)
    starts, earlier = range(0, len(clean), length), (ECHO_STRETCHES - 1) * length
    kept = [
        not _is_only_echo(clean[at : at + length], echo[max(at - earlier, 0) : at + length], uncertainty[at, 0])
        for at in starts
    ]
    return clean * np.interp(np.arange(len(clean)) - length / 2, starts, kept).astype(np.float32)[:, None]


def _is_only_echo(clean: Samples, echo: Samples, uncertainty: float) -> bool:
    return bool(np.var(clean) < (MOST_LEFT + uncertainty) * np.var(echo))
