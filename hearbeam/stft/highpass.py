"""What must stay out of the STFT: DC always, and rumble when there is much of it.

Frames fade into each other within a few milliseconds, which spreads some of each frequency a few hundred hertz to
either side. Rumble can be 20 dB stronger than speech, and would then cover the voice's lowest harmonics. A steep filter
stops that, but it also shifts their phases, so it is used only when it is needed.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats, Samples
from hearbeam.kernels.compiler import kernel

DC_HZ = 5.0
STOP_HZ, STOP_DB, SECTIONS = 100.0, 30.0, 2
"""A fourth-order inverse Chebyshev filter, which passes half the power at 159 Hz. A steeper one shifts more phase."""
FADE_S = 0.05
NEGLIGIBLE = 1e-30
"""A filter that has rung down to this is set to rest, since subnormal numbers are slow."""


class DCBlocker(NamedTuple):
    leak: float
    offsets: Floats

    @classmethod
    def create(cls, sample_rate: int, channels: int) -> Self:
        return cls(2 * math.pi * DC_HZ / sample_rate, np.zeros(channels))


class RumbleFilter(NamedTuple):
    sections: Floats
    """Each is b₀, b₁, a₁ and a₂. b₂ is b₀."""
    fade_step: float
    sums: Floats
    """(channels, sections, 2)"""
    shares: Floats
    """How far each channel has faded over to the filtered sound."""

    @classmethod
    def create(cls, sample_rate: int, channels: int) -> Self:
        step = 1 / (FADE_S * sample_rate)
        return cls(_inverse_chebyshev(sample_rate), step, np.zeros((channels, SECTIONS, 2)), np.zeros(channels))


def _inverse_chebyshev(sample_rate: int) -> Floats:
    """What `scipy.signal.cheby2` designs. Importing that would add half a second to every start."""
    angles = np.pi * (np.arange(SECTIONS) + 0.5) / (2 * SECTIONS)
    spread = math.asinh(math.sqrt(10 ** (STOP_DB / 10) - 1)) / (2 * SECTIONS)
    roots = math.tan(math.pi * STOP_HZ / sample_rate) * 1j * np.cos([angles, angles - 1j * spread])
    zeros, poles = (1 + roots) / (1 - roots)
    gains = abs((1 + poles) / (1 + zeros)) ** 2
    return np.stack([gains, -2 * gains * zeros.real, -2 * poles.real, abs(poles) ** 2], axis=1)


@kernel
def block_dc(blocker: DCBlocker, channel: int, samples: Samples, out: Samples) -> None:
    """From rest, the first sample is taken for the offset, so that an offset never arrives as a step."""
    offset, kept, n = blocker.offsets[channel], 1 - blocker.leak, 0
    while n < len(out):
        if abs(offset) < NEGLIGIBLE:
            offset = samples[n]
        while n < len(out):  # with no choice in it, each step waits for only one product
            out[n] = samples[n] - offset
            offset, n = kept * offset + blocker.leak * samples[n], n + 1
            if abs(offset) < NEGLIGIBLE:
                break
    blocker.offsets[channel] = offset


@kernel
def remove_rumble(state: RumbleFilter, channel: int, on: bool, samples: Samples) -> None:
    """In place."""
    share = state.shares[channel]
    if not (on or share):
        return
    step = state.fade_step if on else -state.fade_step
    sums = state.sums[channel]
    first = sums[0, 0], sums[0, 1]
    second = sums[1, 0], sums[1, 1]
    for n in range(len(samples)):
        share = min(max(share + step, 0), 1)
        between, first = _biquad(state.sections[0], float(samples[n]), first)
        filtered, second = _biquad(state.sections[1], between, second)
        if not share or abs(second[1]) < NEGLIGIBLE:
            first = second = 0.0, 0.0
        samples[n] += share * (filtered - samples[n])
    sums[0, 0], sums[0, 1] = first
    sums[1, 0], sums[1, 1] = second
    state.shares[channel] = share


@kernel
def _biquad(section: Floats, x: float, sums: tuple[float, float]) -> tuple[float, tuple[float, float]]:
    """One sample through a section in transposed direct form II. Return it, and the section's new sums."""
    b0, b1, a1, a2 = section[0], section[1], section[2], section[3]
    y = b0 * x + sums[0]
    return y, (b1 * x - a1 * y + sums[1], b0 * x - a2 * y)
