"""The canceller of echo and feedback in plain NumPy, for mono playback whose delay has been found."""

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.frontend.echo import canceller, clock, kalman, mismatch, whitening
from hearbeam.engine.frontend.echo.kalman import CONSTRAINED, PAIR_GAIN, PARTITIONS
from hearbeam.engine.frontend.echo.whitening import ORDER
from hearbeam.engine.reference.equations import TINY, nearby
from hearbeam.engine.tuning import TUNING, PathTuning
from hearbeam.stft.filterbank import fast_size, hann


def echo_in(audio: Floats, playback: Floats, rate: int, lag: float, tuning: PathTuning = TUNING.echo.paths) -> Floats:
    """The estimate, shaped (samples, microphones) like the audio. It leaves out the fade of one that is too loud.

    For feedback, the `tuning` is `TUNING.feedback.paths`, and the playback is what was made of the earlier samples.
    """
    block = fast_size(kalman.BLOCK_S * rate)
    bins = block + 1
    microphones = audio.shape[1]
    emphasis = [1, -np.exp(-2 * np.pi * TUNING.echo.emphasis_hz / rate)]
    audio = lfilter(emphasis, 1, audio, axis=0)
    estimate = np.zeros_like(audio)

    timing = _Timing(rate, block, lag)
    watch = _Watch(rate, block, tuning)
    played = np.zeros(ORDER + 2 * block + 1)
    spectra, whitened = np.zeros((2, PARTITIONS, bins), complex)  # X and X̃
    paths = np.zeros((PARTITIONS, microphones, bins), complex)  # W
    variances = np.zeros((PARTITIONS, bins))  # P
    noise = np.zeros(bins)  # ψ
    history = np.zeros((microphones + 1, whitening.FITTED_BLOCKS * block))
    offsets = np.zeros(microphones + 1)

    for t, start in enumerate(range(0, len(audio) - block + 1, block), 1):
        # 1. Read the playback at the loudspeaker's lag, between its samples.
        played = np.r_[played[block:], timing.read(playback, start)]
        emphasised = np.convolve(played, emphasis, "valid")
        spectra = np.r_[[_spectrum(emphasised[ORDER:])], spectra[:-1]]

        # 2. Ŷ = Σ WX, by overlap-save. Keep each microphone's error and the pair's estimate, without any offset.
        span = slice(start, start + block)
        estimate[span] = _samples(np.sum(paths * spectra[:, None], axis=0))[:, block:].T
        own = np.c_[audio[span] - estimate[span], _pair(estimate[span].T)].T - offsets[:, None]
        offsets += canceller.OFFSET_RATE * own.mean(axis=1)
        history = np.c_[history[:, block:], own]

        # 3. The prediction-error method: whiten the playback and the errors by a predictor of the pair's error.
        predictor = _predictor(_pair(history[:-1]), tuning.whitening_order)
        whitened = np.r_[[_spectrum(lfilter(predictor, 1, emphasised)[ORDER:])], whitened[:-1]]
        frames = _spectrum(np.pad(lfilter(predictor, 1, history)[:, -block:], ((0, 0), (block, 0))))
        errors, predicted = frames[:-1], frames[-1]
        error = _pair(errors)
        noise += (1 - kalman.NOISE_KEPT) * (np.mean(abs(errors) ** 2, axis=0) + TINY - noise)
        powers = abs(whitened) ** 2

        # 4. Where the error goes on agreeing with the playback, the path is wrong: raise its variances.
        watch.raise_variances(t, whitened, error, noise, variances)
        expected = np.sum(variances * powers, axis=0) + kalman.NOISE_FACTOR * noise

        # 5. One Kalman filter for the lag and its rate, and one for the paths.
        timing.follow(predicted, error, expected)
        step = variances / expected
        variances -= tuning.learnt * variances * step * powers
        variances += tuning.change * np.mean(abs(paths[:, [0, -1]]) ** 2, axis=1)
        paths += (step * whitened.conj())[:, None] * errors

        # 6. Cut a few of the partitions back to one block.
        others = watch.length - 1
        due = [0, *(1 + (CONSTRAINED * t + turn) % others for turn in range(1, min(CONSTRAINED, others) + 1))]
        paths[due] = _spectrum(_samples(paths[due]) * (np.arange(2 * block) < block))
    return lfilter([1], emphasis, estimate, axis=0)


def _predictor(error: Floats, order: int) -> Floats:
    """The prediction-error filter, by the autocorrelation method."""
    windowed = hann(len(error)) * error
    correlations = np.correlate(windowed, windowed, "full")[len(error) - 1 :][: order + 1]
    correlations[0] = (1 + whitening.FLOOR) * correlations[0] + TINY
    return np.r_[1, -solve_toeplitz(correlations[:-1], correlations[1:])] if order else np.ones(1)


class _Watch:
    """Each partition's gradient, summed for a while and compared with chance."""

    def __init__(self, rate: int, block: int, tuning: PathTuning) -> None:
        self.length = 1
        self._tuning = tuning
        self._judged = slice(*(min(round(hertz * 2 * block / rate), block) for hertz in mismatch.JUDGED_HZ))
        self._gradients = np.zeros((PARTITIONS, block + 1), complex)
        self._scales, self._chances, self._excitations = np.zeros((3, PARTITIONS, block + 1))

    def raise_variances(self, t: int, whitened: Complexes, error: Complexes, noise: Floats, variances: Floats) -> None:
        """In place."""
        tuning = self._tuning
        kept = tuning.gradient_kept
        powers = abs(whitened) ** 2
        self._scales = np.r_[[(powers[: mismatch.LEVEL_BLOCKS].mean(axis=0) + TINY) ** -0.5], self._scales[:-1]]
        weights = self._scales / np.sqrt(noise)
        gradients = weights * whitened.conj() * error
        self._gradients = kept * self._gradients + gradients
        self._chances = kept**2 * self._chances + abs(gradients) ** 2 + mismatch.LEAST_CHANCE
        self._excitations = kept * self._excitations + weights * powers
        asked = abs(self._gradients) ** 2

        tail = mismatch.TAIL_START * mismatch.TAIL_DECAY ** np.arange(PARTITIONS)
        shape = tuning.raised * np.r_[1, np.maximum(tail, mismatch.TAIL_FLOOR)]
        for p in range(tuning.watched):
            if p < self.length or (p + t) % mismatch.UNUSED_EVERY == 0:
                surprise = np.mean((asked[p] / self._chances[p])[self._judged])
                if surprise > tuning.surprising:
                    last = min(p + 1 + tuning.tail, PARTITIONS)
                    change = nearby(asked[p], 5) / (nearby(self._excitations[p] ** 2, 5) + TINY)
                    variances[p:last] = np.maximum(variances[p:last], np.outer(shape[: last - p], change))
                    self.length = max(self.length, last)
                    self._gradients[p] *= tuning.kept_once_raised
                    self._chances[p] *= tuning.kept_once_raised**2
                    self._excitations[p] *= tuning.kept_once_raised


class _Timing:
    """The loudspeaker's lag, and its change in a block."""

    def __init__(self, rate: int, block: int, lag: float) -> None:
        self._prior = clock.Clock.create(rate, block)
        self._block = block
        self._values = np.array([lag, 0])
        self._covariance = np.diag([0, self._prior.priors[2]])

    def read(self, playback: Floats, start: int) -> Floats:
        lag, drift = self._values
        places = start - lag + np.arange(self._block) * (1 - drift / self._block)
        nearest = np.floor(places).astype(int)[:, None] + np.arange(1 - clock.REACH, clock.REACH + 1)
        taps = self._prior.table[np.rint(places % 1 * clock.PHASES).astype(int)]
        return np.sum(taps * playback[nearest.clip(0)] * (nearest >= 0), axis=1)

    def follow(self, predicted: Complexes, error: Complexes, expected: Floats) -> None:
        radians = np.linspace(0, np.pi, self._block + 1)
        slope = -clock.INFORMATION * np.sum(radians * (predicted.conj() * error).imag / expected)
        information = clock.INFORMATION * np.sum(radians**2 * abs(predicted) ** 2 / expected)
        onward = np.array([[1, 1], [0, 1]])
        covariance = onward @ self._covariance @ onward.T + np.diag(self._prior.priors[:2])
        gain = covariance[0] / (1 + information * covariance[0, 0])
        self._values = onward @ self._values + gain * slope
        self._covariance = covariance - information * np.outer(gain, covariance[0])


def _pair(rows: np.ndarray) -> np.ndarray:
    """The first microphone and the last stand for all."""
    return PAIR_GAIN * (rows[0] + rows[-1])


def _spectrum(samples: Floats) -> Complexes:
    return np.fft.rfft(samples, norm="ortho")


def _samples(spectrum: Complexes) -> Floats:
    return np.fft.irfft(spectrum, norm="ortho")
