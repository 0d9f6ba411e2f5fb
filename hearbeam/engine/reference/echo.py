"""The echo canceller in plain NumPy, for mono playback whose delay has been found."""

import numpy as np
from scipy.signal import lfilter

from hearbeam.aliases import Complexes, Floats
from hearbeam.engine.frontend.echo import clock, kalman, mismatch
from hearbeam.engine.frontend.echo.kalman import CONSTRAINED, PARTITIONS
from hearbeam.engine.frontend.echo.mismatch import HEAD, KEPT
from hearbeam.engine.reference.equations import TINY, nearby
from hearbeam.engine.tuning import TUNING
from hearbeam.stft.filterbank import fast_size


def echo_in(audio: Floats, playback: Floats, rate: int, lag: float) -> Floats:
    """The estimate, shaped (samples, microphones) like the audio. It leaves out the fade of one that is too loud."""
    block = fast_size(kalman.BLOCK_S * rate)
    prior, watched = clock.Clock.create(rate, block), mismatch.Mismatch.create(rate, block, TUNING.echo.volume_rate)
    timing, timing_covariance = np.array([lag, 0]), np.diag([0, prior.priors[2]])
    paths, variances = np.zeros((PARTITIONS, audio.shape[1], block), complex), np.zeros((PARTITIONS, block))
    spectra, gradients = np.zeros((PARTITIONS, block), complex), np.zeros((HEAD, block), complex)
    chances, excitations, noise = np.zeros((HEAD, block)), np.zeros((HEAD, block)), np.zeros(block)
    played, estimate, radians = np.zeros(2 * block + 1), np.zeros_like(audio), np.pi * np.arange(block) / block
    offsets = np.zeros(audio.shape[1] + 1)
    emphasis = [1, -np.exp(-2 * np.pi * TUNING.echo.emphasis_hz / rate)]
    audio = lfilter(emphasis, 1, audio, axis=0)

    for t, start in enumerate(range(0, len(audio) - block + 1, block), 1):
        # 1. Read the playback at the loudspeaker's lag, between its samples.
        places = start + np.arange(block) - timing[0] - timing[1] * np.arange(block) / block
        nearest = np.floor(places).astype(int)[:, None] + np.arange(1 - clock.REACH, clock.REACH + 1)
        taps = prior.table[np.rint(places % 1 * clock.PHASES).astype(int)]
        played = np.r_[played[block:], np.sum(taps * playback[nearest.clip(0)] * (nearest >= 0), axis=1)]
        spectra = np.r_[[_spectrum(np.convolve(played, emphasis, "valid"))], spectra[:-1]]

        # 2. Ŷ = Σ WX, by overlap-save. E and Ŷ are then those of this block alone, without any offset.
        estimate[span := slice(start, start + block)] = _samples(np.sum(paths * spectra[:, None], axis=0))[:, block:].T
        own = np.c_[audio[span] - estimate[span], estimate[span, 0]].T - offsets[:, None]
        *errors, predicted = _spectrum(np.pad(own, ((0, 0), (block, 0))))
        offsets += kalman.OFFSET_RATE * own.mean(axis=1)
        noise += (1 - kalman.NOISE_KEPT) * (np.mean(np.abs(errors) ** 2, axis=0) + TINY - noise)
        powers = abs(spectra) ** 2

        # 3. If the error goes on agreeing with the playback, the path has changed.
        weight = 1 / np.sqrt(np.maximum(powers[:HEAD].mean(axis=0) * noise, TINY))
        gradient = weight * spectra[:HEAD].conj() * errors[0]
        gradients, excitations = KEPT * gradients + gradient, KEPT * excitations + weight * powers[:HEAD]
        chances = KEPT**2 * chances + abs(gradient) ** 2 + mismatch.LEAST_CHANCE
        if (abs(gradients) ** 2 / chances)[:, watched.low : watched.high].mean(axis=1).max() > mismatch.SURPRISING:
            change = nearby(np.sum(abs(gradients) ** 2, axis=0), 5) / nearby(np.mean(excitations**2, axis=0), 5)
            variances = np.maximum(variances, np.outer(watched.shape, change))
            fit = np.sum((predicted.conj() * errors[0]).real / noise) / np.sum(abs(predicted) ** 2 / noise + 1 / 4)
            paths *= 1 + TUNING.echo.volume_rate * fit
        expected = np.sum(variances * powers, axis=0) + kalman.NOISE_FACTOR * noise

        # 4. One Kalman filter for the lag and its rate.
        slope = -clock.INFORMATION * np.sum(radians * (predicted.conj() * errors[0]).imag / expected)
        information = clock.INFORMATION * np.sum(radians**2 * abs(predicted) ** 2 / expected)
        onward = np.array([[1, 1], [0, 1]])
        timing_covariance = onward @ timing_covariance @ onward.T + np.diag(prior.priors[:2])
        gain = timing_covariance[0] / (1 + information * timing_covariance[0, 0])
        timing = onward @ timing + gain * slope
        timing_covariance -= information * np.outer(gain, timing_covariance[0])

        # 5. And one for the paths, a few of whose partitions are then cut back to one block.
        step = variances / expected
        variances += kalman.CHANGE * abs(paths[:, 0]) ** 2 - kalman.LEARNT * variances * step * powers
        paths += (step * spectra.conj())[:, None] * np.array(errors)
        due = [0, *(1 + (CONSTRAINED * t + np.arange(1, CONSTRAINED + 1)) % (PARTITIONS - 1))]
        paths[due] = _spectrum(_samples(paths[due]) * (np.arange(2 * block) < block))
    return lfilter([1], emphasis, estimate, axis=0)


def _spectrum(samples: Floats) -> Complexes:
    return np.fft.rfft(samples, norm="ortho")[..., :-1]


def _samples(spectrum: Complexes) -> Floats:
    return np.fft.irfft(spectrum, 2 * spectrum.shape[-1], norm="ortho")
