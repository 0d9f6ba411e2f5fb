"""The learned post-filter in plain NumPy, for one beam and no echo: ratios of powers go into a recurrent network."""

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine import bands
from hearbeam.engine.bands import BANDS
from hearbeam.engine.postfilter import features, learned, network, pitch, powers, wiener
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.tuning import TUNING
from hearbeam.stft.filterbank import HOP_S, FilterBank


class LearnedPostFilter:
    def __init__(self, bank: FilterBank) -> None:
        self._latency_s, hertz = bank.latency / bank.sample_rate, bank.frequencies_hz
        self._hertz, self._averages, self._triangles = hertz, bands.averages(hertz), bands.triangles(hertz)
        self._shift, taps = np.exp(-1j * np.pi * hertz * self._latency_s), powers.short_window(bank)
        self._short_window = np.r_[taps[:0:-1], taps]
        self._steps, self._usual, self._smoothed, self._quietest = (
            0,
            np.zeros((2, BANDS)),
            np.zeros(BANDS),
            np.zeros(BANDS),
        )
        self._scene, self._remembered = np.zeros(network.SCENE), np.zeros((network.REMEMBERED, BANDS))

    def step(
        self,
        output: Complexes,
        microphone: Complexes,
        residual: Complexes,
        classic: Floats,
        mask: Floats,
        high_snr: float,
        pace: float,
        finished: Complexes,
    ) -> Floats:
        """A gain for each bin. `finished` is the output as it would be without them."""
        noise = residual.T * np.sqrt(wiener.STRENGTH * (1 - high_snr / 2))
        per_band = self._features(output, microphone, noise, classic, mask)
        if self._steps % learned.PITCH_EVERY == 1:
            self._harmonics = self._pitch(np.abs(finished), (per_band[features.CLASSIC_SHARE] + 2) / 3)
        (fit, strength, octaves), latency = self._harmonics, np.log(self._latency_s / 0.016) / 2
        overall = [
            *[0] * 5,  # no echo, and no mixer
            per_band[10].mean(),
            high_snr,
            latency,
            1 / (len(noise) - 1),
            6 * strength - 1,
            octaves,
            0,
        ]
        per_band = np.vstack([per_band, 3 * fit])
        below, above = np.pad(per_band, ((0, 0), (1, 0)))[:, :-1], np.pad(per_band, ((0, 0), (0, 1)))[:, 1:]
        inputs = np.vstack([per_band, np.outer(overall, np.ones(BANDS)), below, above])
        holds = pace < TUNING.post_filter.long_pause and per_band[features.ABOVE_FLOOR].mean() < learned.STEADY
        return self._network(inputs, holds) @ self._triangles

    def _features(
        self, output: Complexes, microphone: Complexes, noise: Complexes, classic: Floats, mask: Floats
    ) -> Floats:
        signals = np.vstack([output, microphone, noise])
        shortened = np.array([np.convolve(each * self._shift, self._short_window, "same") for each in signals])
        whole, short = (np.add.reduceat(abs(each) ** 2, [0, 1, 2]) @ self._averages.T for each in (signals, shortened))
        floor = features.DEPTH * whole[1].sum() + 1e-30
        (heard, unprocessed, rest), (now, unprocessed_now, rest_now) = whole + floor, short + floor

        self._steps += 1
        rate, smoothing = max(HOP_S / features.USUAL_S, 1 / self._steps), HOP_S / features.SMOOTHING_S
        self._usual += rate * (np.array([now, rest_now]) ** 0.25 - self._usual)
        self._smoothed += max(smoothing, rate) * (heard - self._smoothed)
        risen = self._quietest * 10 ** (features.RISE_DB_PER_S * HOP_S / 10) if rate <= smoothing / 2 else np.inf
        self._quietest, (usual, usual_rest) = np.minimum(risen, self._smoothed), self._usual**4

        ratios = [now / usual, usual / self._usual[0].mean() ** 4, now / heard, heard / self._quietest, rest / heard]
        ratios += [rest_now / now, unprocessed / heard, unprocessed_now / now, usual_rest / usual]
        shares = [self._averages @ (each * abs(output) ** 2) / heard for each in (classic, mask)]
        shares.append(self._averages @ abs(output) / np.sqrt(heard))
        coherence = self._averages @ (output * microphone.conj()).real / np.sqrt(heard * unprocessed)
        values = np.vstack([features.PER_NEPER * np.log(ratios), 3 * np.array(shares) - 2, 4 * coherence - 2])
        return np.clip(values, -features.LARGEST, features.LARGEST)

    def _pitch(self, amplitudes: Floats, kept: Floats) -> tuple[Floats, float, float]:
        """Each band's fit to the harmonics, the strength of the period, and the pitch in octaves."""
        means, low = self._averages @ amplitudes + 1e-30, self._hertz <= pitch.TOP_HZ
        lags, rate = (
            np.fft.irfft((amplitudes * (kept**2 / np.sqrt(means) @ self._triangles))[low]),
            2 * self._hertz[low][-1],
        )
        longest, shortest = (int(rate / hertz) for hertz in pitch.PITCH_HZ)
        before, peak, after = lags[(best := shortest + np.argmax(lags[shortest:longest])) - 1 : best + 2]
        period_s = (best + np.clip((after - before) / max(2 * (2 * peak - after - before), 1e-30), -0.5, 0.5)) / rate
        fit = self._averages @ (amplitudes * np.cos(2 * np.pi * self._hertz * period_s)) / means
        return fit, peak / (lags[0] + 1e-30), -np.log2(period_s * np.sqrt(np.prod(pitch.PITCH_HZ)))

    def _network(self, inputs: Floats, holds: bool) -> Floats:
        w = load_model().causal
        local = np.maximum(w.local @ inputs + w.local_bias, 0)
        new = ((w.squeeze @ local).ravel() @ w.gru_input + w.gru_bias).reshape(3, -1)
        old = (self._scene @ w.gru_state).reshape(3, -1)
        if not holds:
            self._scene += _gate(new[2] + old[2]) * (_squash(new[0] + _gate(new[1] + old[1]) * old[0]) - self._scene)
        units = np.vstack([local, self._scene @ w.context.reshape(network.CONTEXT, network.SCENE, BANDS)])
        gate, candidate = np.split(w.remember @ units + w.remember_bias, 2)
        self._remembered += _gate(gate) * (candidate - self._remembered)
        head = np.maximum(w.head @ np.vstack([units, self._remembered]) + w.head_bias, 0)
        return network.MOST_GAIN * _gate(w.gain @ head + w.gain_bias)[0]


def _squash(x: Floats) -> Floats:
    return x / np.sqrt(1 + x * x)


def _gate(x: Floats) -> Floats:
    return (1 + _squash(x)) / 2
