"""What the learned post-filter is told, per band. All are ratios, so none depends on the level or the array's shape."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.engine.bands import BANDS
from hearbeam.engine.postfilter import pitch
from hearbeam.engine.postfilter import powers as row
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layers import mean
from hearbeam.kernels.layout import Reals, copy, fill
from hearbeam.kernels.linalg import ONE, TINY, ZERO, logarithm
from hearbeam.stft.filterbank import FilterBank

RATIOS, SHARES, WITH_NEIGHBOURS, PER_BAND, FEATURES = 9, 12, 14, 19, 26
"""Where each kind ends: log ratios, shares, all that neighbouring bands see too, and all that differ between bands."""
ABOVE_FLOOR, CLASSIC_SHARE = 3, 9
USUAL_OUTPUT, USUAL_NOISE, SMOOTHED, QUIETEST = range(4)
SPEECH, AGREEMENT, VOICE_SHARE = range(MIXING_ROWS := 3)
"""What is told of the beams that are mixed: the probability of speech in them, the sum of their squared weights, and
the share of each band that is voice. The first and the last are 0 if any sound is wanted."""
USUAL_S, SMOOTHING_S, RISE_DB_PER_S = 1.5, 0.04, 10.0
DEPTH = np.float32(1e-8)
"""Powers further below the frame's than this are rounding errors."""
PER_NEPER, LARGEST = np.float32(0.3), np.float32(3)
SILENCE = np.float32(3) * TINY


class Features(NamedTuple):
    constants: Reals
    """The rates of the usual and the smoothed powers, the rise of the quietest, and the latency as a feature."""
    steps: Reals
    memory: Reals

    @classmethod
    def create(cls, bank: FilterBank, step_s: float) -> Self:
        rates = step_s / USUAL_S, step_s / SMOOTHING_S, 10 ** (RISE_DB_PER_S * step_s / 10)
        constants = np.array([*rates, np.log(bank.latency / bank.sample_rate / 0.016) / 2], np.float32)
        return cls(constants, aligned_zeros(1), aligned_zeros((4, BANDS)))


@kernel
def describe(
    state: Features, powers: Reals, mixing: Reals, harmonics: pitch.Pitch, microphones: int, voice: float, out: Reals
) -> None:
    """Fill in `out`, (features, bands). `voice` is the probability of one, or −1 if any sound is wanted."""
    if not _compare(state, powers, out):
        fill(out, 0)
        return
    for b in range(BANDS):
        heard = powers[row.OUTPUT, b]
        product = np.float64(heard) * powers[row.MICROPHONE, b]  # beyond the range of float32
        out[SHARES, b] = 4 * powers[row.CROSS, b] / np.sqrt(product) - 2
        out[SHARES + 1, b] = 3 * harmonics.fit[b]
        out[WITH_NEIGHBOURS, b] = 2 - 2 * powers[row.ECHO_GAIN, b]
        out[WITH_NEIGHBOURS + 1, b] = PER_NEPER * logarithm(ONE + powers[row.ECHO, b] / heard)
        out[WITH_NEIGHBOURS + 2, b] = mixing[SPEECH, b]
        out[WITH_NEIGHBOURS + 3, b] = 2 - 2 * mixing[AGREEMENT, b]
        out[WITH_NEIGHBOURS + 4, b] = mixing[VOICE_SHARE, b]
    fill(out[PER_BAND], mean(out[CLASSIC_SHARE + 1]))
    fill(out[PER_BAND + 1], mean(powers[row.HIGH_SNR]))
    fill(out[PER_BAND + 2], state.constants[3])
    fill(out[PER_BAND + 3], 1 / max(microphones - 1, 1))
    fill(out[PER_BAND + 4], 6 * harmonics.values[pitch.STRENGTH] - 1)
    fill(out[PER_BAND + 5], harmonics.values[pitch.OCTAVES])
    fill(out[PER_BAND + 6], 0 if voice < 0 else 2 - 1.5 * voice)
    values = out.flat
    for i in range(PER_BAND * BANDS):
        values[i] = min(max(values[i], -LARGEST), LARGEST)


@kernel
def _compare(state: Features, powers: Reals, out: Reals) -> bool:
    """The ratios and shares, unless there is digital silence, which says nothing of what is usual.

    The usual powers are means of fourth roots, which neither a bang nor a gap moves far.
    """
    memory, floor = state.memory, TINY
    for b in range(BANDS):
        floor += DEPTH * powers[row.MICROPHONE, b]
    if floor < SILENCE:
        return False
    for each in range(row.CLASSIC):
        for b in range(BANDS):
            powers[each, b] += floor
    heard, now, noise_now = powers[row.OUTPUT], powers[row.OUTPUT_NOW], powers[row.NOISE_NOW]
    state.steps[0] = min(state.steps[0] + ONE, np.float32(1e4))
    rate, smoothing, overall = max(state.constants[0], ONE / state.steps[0]), state.constants[1], ZERO
    for b in range(BANDS):
        memory[USUAL_OUTPUT, b] += rate * (np.sqrt(np.sqrt(now[b])) - memory[USUAL_OUTPUT, b])
        memory[USUAL_NOISE, b] += rate * (np.sqrt(np.sqrt(noise_now[b])) - memory[USUAL_NOISE, b])
        memory[SMOOTHED, b] += max(smoothing, rate) * (heard[b] - memory[SMOOTHED, b])
        memory[QUIETEST, b] = min(memory[QUIETEST, b] * state.constants[2], memory[SMOOTHED, b])
        overall += memory[USUAL_OUTPUT, b] / np.float32(BANDS)
    if rate > np.float32(0.5) * smoothing:
        copy(memory[SMOOTHED], memory[QUIETEST])
    for b in range(BANDS):
        usual = memory[USUAL_OUTPUT, b]
        out[0, b], out[1, b] = now[b] / _fourth_power(usual), _fourth_power(usual / overall)
        out[2, b], out[ABOVE_FLOOR, b] = now[b] / heard[b], heard[b] / memory[QUIETEST, b]
        out[4, b], out[5, b] = powers[row.NOISE, b] / heard[b], noise_now[b] / now[b]
        out[6, b], out[7, b] = powers[row.MICROPHONE, b] / heard[b], powers[row.MICROPHONE_NOW, b] / now[b]
        out[8, b] = _fourth_power(memory[USUAL_NOISE, b] / usual)
        out[CLASSIC_SHARE, b], out[10, b] = powers[row.CLASSIC, b] / heard[b], powers[row.MASKED, b] / heard[b]
        out[11, b] = powers[row.AMPLITUDE, b] / np.sqrt(heard[b])
    for each in range(SHARES):
        values = out[each]
        for b in range(len(values)):
            value = values[b]
            values[b] = PER_NEPER * logarithm(value + TINY) if each < RATIOS else np.float32(3) * value - np.float32(2)
    return True


@kernel
def _fourth_power(value: np.float32) -> np.float32:
    return (value * value) * (value * value)
