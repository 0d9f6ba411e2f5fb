"""Sound from one clock to another: between devices whose rates differ, or are meant to be equal and drift."""

import math

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.live.sound.ring import Ring
from hearbeam.stft.interpolation import interpolate, sinc_filters

RESPONSE_S = 2.0
"""The time constant of the loop that follows the drift: slow, so that uneven callbacks do not bend the pitch."""
MOST_CORRECTION = 0.003
FIRST_MARGIN_S = 0.002
"""The allowance for late callbacks. It doubles whenever it proves too small."""
MOST_MARGIN_S = 0.064


class DriftResampler:
    """The input's callback calls `push` and the output's calls `pull`, each with the time. Neither waits.

    The output reads at a fractional position that trails the input. A proportional-integral loop trims the reading
    speed to hold that lag at one block of each device plus a margin.

    Attributes:
        delay_s: How far the output trails the input.
        dropouts: How often the output ran dry, or fell so far behind that it skipped ahead.
    """

    def __init__(self, input_rate: int, output_rate: int, channels: int, limit: float) -> None:
        self.delay_s = 0.0
        self.dropouts = 0
        self._rate = input_rate
        self._ratio = input_rate / output_rate
        self._limit = limit
        self._ring = Ring(input_rate, channels)
        self._filters = sinc_filters(self._ratio, cutoff=0.9, kaiser_beta=8)
        self._reach = self._filters.shape[1] // 2
        self._latest = (0, 0.0)
        self._longest_push = self._longest_pull = 0.0
        self._margin_s = FIRST_MARGIN_S
        self._playing = False
        self._position = self._error_s = self._drift = 0.0
        interpolate(self._ring.rows, 0.0, 1.0, self._filters, limit, np.zeros((1, channels), np.float32))

    def push(self, block: Samples, now_s: float) -> None:
        self._ring.write(block)
        self._longest_push = max(self._longest_push, len(block))
        self._latest = (self._ring.count, now_s)

    def pull(self, out: Samples, now_s: float) -> None:
        count, pushed_s = self._latest
        needed = len(out) * self._ratio
        self._longest_pull = max(self._longest_pull, needed)
        lag = self._longest_push + self._longest_pull + self._reach + self._margin_s * self._rate
        # The input's clock runs on between its callbacks. Without this, the lag would be a slow sawtooth.
        wanted = count + min((now_s - pushed_s) * self._rate, self._longest_push) - lag
        if not self._playing and wanted < self._position:
            out.fill(0)
            return
        if not self._playing or wanted - self._position > lag + MOST_MARGIN_S * self._rate:
            self.dropouts += self._playing
            self._playing = True
            self._position = wanted
            self._error_s = 0.0
        step = self._ratio * (1 + self._correction((wanted - self._position) / self._rate, needed / self._rate))
        end = self._position + step * len(out)
        if end + self._reach >= count:
            self._run_dry(out)
            return
        interpolate(self._ring.rows, self._position, step, self._filters, self._limit, out)
        self._position = end
        self.delay_s = lag / self._rate + self._error_s

    def _correction(self, error_s: float, elapsed_s: float) -> float:
        """How much faster than its nominal speed the output should read. The loop is critically damped."""
        self._error_s += min(8 * elapsed_s / RESPONSE_S, 1) * (error_s - self._error_s)
        correction = self._drift + 2 * self._error_s / RESPONSE_S
        if abs(correction) > MOST_CORRECTION:
            return math.copysign(MOST_CORRECTION, correction)
        self._drift += self._error_s * elapsed_s / RESPONSE_S**2
        return correction

    def _run_dry(self, out: Samples) -> None:
        out.fill(0)
        self.dropouts += 1
        self._playing = False
        self._margin_s = min(2 * self._margin_s, MOST_MARGIN_S)
