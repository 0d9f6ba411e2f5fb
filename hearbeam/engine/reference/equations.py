"""The equations that `algorithm` is written in. Tests hold the main stages' kernels against them.

Arrays have bins first: a frame x is (bins, M) for M microphones, and a covariance is (bins, M, M). The constants, and
the reasons for them, are in `tuning` and in the modules that they are taken from.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hearbeam.engine.beams import long_term_snr, noise_covariance
from hearbeam.engine.frontend.wpe import steps as wpe
from hearbeam.engine.postfilter import wiener
from hearbeam.engine.scene import masks, pauses
from hearbeam.engine.spatial import region
from hearbeam.engine.tuning import TUNING
from hearbeam.solvers.penalised.problem import Bounds

Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
"""Of any precision."""
TINY = 1e-30
MASKS = TUNING.masks
BEAMS = TUNING.beams

# The short-time Fourier transform


def stft(samples: Floats, window: Floats, hop: int) -> Complexes:
    """From (samples, M) to (frames, bins, M). Frame t ends before sample t·hop."""
    padded = np.pad(samples, ((len(window), len(window)), (0, 0)))
    return np.fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, len(window), axis=0)[::hop] * window).mT


def overlap_add(spectra: Complexes, size: int, window: Floats, hop: int) -> Floats:
    """Its inverse, for frames of `size` samples. The window covers the end of each."""
    frames = np.fft.irfft(spectra, size, axis=1)[:, -len(window) :] * window[:, None]
    samples = np.zeros((len(frames) * hop + len(window), frames.shape[-1]))
    for t, frame in enumerate(frames):
        samples[t * hop : t * hop + len(window)] += frame
    return samples[len(window) :]


# Dereverberation: weighted prediction error (WPE)


def prediction_weight(output: Complexes, past: Complexes, usual: Floats, design: wpe.Design) -> Floats:
    """u: the inverse of the output's power over three bins, plus floors. The `past` is (bins, taps, M)."""
    recent = np.convolve(np.pad(power(output), 1, "edge"), np.ones(3) / 3, "valid")
    return 1 / (recent + design.past_floor * power(past).mean(axis=1) + design.usual_floor * usual)


def prediction_filters(z: Complexes, x: Complexes, weights: Floats, seconds: float) -> Complexes:
    """G = (Σu·zzᴴ + loading)⁻¹Σu·zxᴴ, from (bins, frames, ...). The reverberation in x is predicted as p = Gᴴz."""
    covariance, correlation = ((weights[..., None] * z).mT @ each.conj() for each in (z, x))
    loading = (wpe.LOADING + wpe.EARLY_LOADING / seconds) * np.einsum("fii->f", covariance).real / z.shape[-1]
    return np.linalg.solve(covariance + (loading[:, None, None] + TINY) * np.eye(z.shape[-1]), correlation)


def agreement(p: Complexes, x: Complexes, weight: Floats) -> Floats:
    """u·Re(pᴴx), u·‖p‖², and the same without u, and ‖x‖²."""
    matched = np.vecdot(p, x).real
    return np.array([weight * matched, weight * power(p), matched, power(p), power(x)])


def shrinkage(sums: Floats, design: wpe.Design) -> Floats:
    """α = Σu·Re(pᴴx)/Σu·‖p‖², from sums of the `agreement`. It falls to 0 for a held note, which p explains whole."""
    matched, predicted = (nearby(each, 2 * wpe.AGREEMENT_REACH + 1) for each in sums[:2])
    explained = nearby(np.maximum(sums[2], 0) ** 2 / (sums[3] + TINY), 3) / (nearby(sums[4], 3) + TINY)
    return np.clip(np.minimum(matched / (predicted + TINY), (design.held - explained) / (1 - design.held)), 0, 1)


def held_back(shrinkage: Floats, p: Complexes, x: Complexes) -> Floats:
    """α·min(1, 1.5‖x‖²/‖αp‖²) for the newest frame x, with each power summed over five bins."""
    heard, predicted = (nearby(power(each), 5) + TINY for each in (x, shrinkage[:, None] * p))
    return shrinkage * np.minimum(TUNING.wpe.most_predicted * heard / predicted, 1)


# The mask: a complex angular central Gaussian mixture model (cACGMM)


def class_shapes(scatter: Complexes, prior: Complexes) -> Complexes:
    """Bₖ ∝ Sₖ + νₖPₖ: what class k has learnt, and the array model's prior. All are (classes, bins, M, M)."""
    strengths = np.array([MASKS.target_prior] + [MASKS.other_prior] * (len(prior) - 1))
    shapes = _trace_of_m(scatter + strengths[:, None, None, None] * prior)
    return shapes + MASKS.sensor_noise * np.eye(prior.shape[-1])


def votes(x: Complexes, importance: Floats) -> Floats:
    """How much each bin counts towards the mixture weights: less, if it is very faint beside the rest."""
    counted = importance * power(x) / (power(x) + MASKS.faint * np.mean(importance * power(x)))
    return counted / counted.sum()


def posteriors(x: Complexes, shapes: Complexes, mixture_weights: Floats, votes: Floats) -> tuple[Floats, Floats]:
    """γₖ ∝ πₖ·(det Bₖ·(xᴴBₖ⁻¹x)ᴹ)⁻², and the new mixture weights π. The target's γ is the mask.

    π is common to all bins. It starts from the last frame's, and takes two steps of expectation-maximisation.
    """
    logarithm = -np.linalg.slogdet(shapes)[1] - x.shape[1] * np.log(distances(x, shapes))
    likelihood = np.maximum(np.exp(logarithm - logarithm.max(axis=0)), 1e-6) ** 2
    weights = MASKS.weights_forgetting * mixture_weights + (1 - MASKS.weights_forgetting) / len(shapes)
    for _ in range(2):
        weights = weights * (likelihood / (weights @ likelihood) @ votes + 1e-4)
    return weights[:, None] * likelihood / (weights @ likelihood), weights


def anchored(x: Complexes, priors: Complexes, neighbours: list[int]) -> tuple[Floats, float]:
    """From the number of bins nₖ in which each prior is the likeliest: learning rates, and a ceiling on the presence.

    The rate is (nₖ/n₀)³ for the talker's neighbours, and for the talker the inverse of the larger. None exceeds 1.
    The ceiling is n₀/2nₖ for the best sector further off. The last prior is that of diffuse sound.
    """
    logarithm = -np.linalg.slogdet(priors)[1] - x.shape[1] * np.log(distances(x, priors))
    wins, rates = 1 + np.bincount(logarithm.argmax(axis=0), minlength=len(priors)), np.ones(len(priors))
    rates[neighbours] = (wins[neighbours] / wins[0]) ** MASKS.anchor_sharpness
    rates[0] = 1 / rates[neighbours].max()
    return np.minimum(rates, 1), wins[0] / (2 * np.delete(wins, [0, -1, *neighbours]).max(initial=1))


def above_floor(state: Floats, level: Floats) -> tuple[Floats, Floats]:
    """The state is each bin's recent power P and its floor F. A bin counts max(1 − 2F/P, 0) towards a pause."""
    recent = state[0] + pauses.RECENT_RATE * (level - state[0])
    floor = np.minimum(state[1] + pauses.FLOOR_RATE * (recent - state[1]), recent)
    return np.array([recent, floor]), np.maximum(1 - MASKS.above_floor * floor / recent, 0)


def paced(state: Floats, pace: float, share: float) -> tuple[Floats, float]:
    """How fast the talker is learnt: 1 unless their recent share is under half of what it is when they talk.

    The state is that recent share, and running sums of it and of its square.
    """
    recent = state[0] + pauses.RECENT_RATE * (share - state[0])
    if recent * state[1] < MASKS.pause_share * state[2]:
        return np.r_[recent, state[1:]], pace * float(pauses.PAUSE_FORGETTING)
    return np.r_[recent, pauses.USUAL_FORGETTING * state[1:] + [recent, recent**2]], 1.0


def updated_scatter(scatter: Complexes, x: Complexes, shapes: Complexes, posterior: Floats, pace: float) -> Complexes:
    """Sₖ ← λSₖ + M·γₖ·xxᴴ/(xᴴBₖ⁻¹x). The talker's moves only at their pace."""
    news = (x.shape[1] * posterior / distances(x, shapes))[..., None, None] * outer(x)
    paces = np.r_[pace, np.ones(len(scatter) - 1)][:, None, None, None]
    return scatter + paces * (news - (1 - MASKS.forgetting**masks.LEARN_EVERY) * scatter)


def spread(posterior: Floats, bins: int) -> Floats:
    """The mask: every bin gets the mean of the five nearest that were heard."""
    return np.repeat(np.pad(np.convolve(posterior, np.ones(5) / 5, "valid"), 2, "edge"), masks.STRIDE)[:bins]


# The long-term SNR


def long_term(sums: Floats, level: Floats, presence: float, ceiling: float) -> tuple[Floats, float]:
    """New sums, and from 0 to 1 how high the SNR is. The noise is judged once the talker's reverberation has gone.

    The sums are that reverberation's level, and those of the talker and of the noise, each with its weight.
    """
    loudness, talking = np.sqrt(level).sum() ** 2, min(3 * presence, 1) ** 2
    tail = max(long_term_snr.TAIL_FORGETTING * sums[0], loudness * talking)
    talker = long_term_snr.FORGETTING * sums[1:3] + presence * np.array([loudness, 1])
    pause = (1.01 - talking) / (tail * talker[1] / talker[0] + long_term_snr.DEEPEST_PAUSE) ** 2
    unexplained = loudness * max((1 - talking) / (1.01 - talking), 1 - ceiling)
    noise = long_term_snr.FORGETTING * sums[3:] + pause * np.array([unexplained, 1])
    ratio = (noise[0] / noise[1]) / (talker[0] / talker[1])
    return np.r_[tail, talker, noise], 1 / (1 + (10 ** (BEAMS.half_fixed_db / 10) * ratio) ** 3)


# The noise covariance


def noise_weight(x: Complexes, mask: Floats, presence: float, weights: Complexes) -> Floats:
    """u = (1 − γ)(1 − π)⁴/|wᴴx|^1.25, for the target's mask γ and mixture weight π. The sum is N ← λN + u·xxᴴ."""
    output = abs(np.vecdot(weights, x)) ** 2 + noise_covariance.QUIETEST_OUTPUT * power(x) / x.shape[1]
    return np.maximum((1 - mask) * (1 - presence) ** 4, BEAMS.least_noise_share) / output**0.625


def loaded_noise(total: Complexes, x: Complexes, emphasis: Floats, loading: Complexes) -> Complexes:
    """R = N + emphasis·xxᴴ, scaled to a trace of M, plus loading."""
    return _trace_of_m(total + emphasis[:, None, None] * outer(x)) + loading


# The relative transfer function (RTF)


def target_weight(x: Complexes, mask: Floats, presence: float) -> Floats:
    """u = γπ/‖x‖. The target's sum is S ← λS + u·xxᴴ, and the evidence for it e ← λe + γπ."""
    return mask * presence / np.sqrt(power(x))


def target_covariance(total: Complexes, evidence: Floats, model: Complexes) -> Complexes:
    """T: the sum S and the model's aaᴴ, each scaled to a trace of M, and weighted by their evidence."""
    modelled = (BEAMS.model_weight / (BEAMS.model_weight + evidence))[:, None, None]
    return (1 - modelled) * _trace_of_m(total) + modelled * _trace_of_m(outer(model))


def regressed_rtf(target: Complexes, noise: Complexes, model: Complexes, fixed_beam: Complexes) -> Complexes:
    """a ∝ Tv, with a₀ = 1: the microphones' regression on the output of a beam v that is steered by the model."""
    beam = (1 - BEAMS.fixed_share) * mvdr_weights(noise, model) + BEAMS.fixed_share * fixed_beam
    response = (target @ beam[..., None])[..., 0]
    return np.divide(response, response[:, :1], dtype=complex)


def smoothed_rtf(response: Complexes, model: Complexes, reach: NDArray[np.intp], high_snr: float) -> Complexes:
    """The model, plus the RTF's mean departure from it within `reach` bins. At a high SNR a small one is shrunk."""
    bins, phase = np.arange(len(model)), model / abs(model)
    near = abs(bins[:, None] - bins) <= reach[:, None]
    error = near @ ((response - model) / phase) / near.sum(axis=1, keepdims=True)
    shrinkage = high_snr * BEAMS.chance_departure / (BEAMS.chance_departure + abs(error) ** 2)
    return model + (1 - shrinkage) * phase * error


def place_scores(total: Complexes, evidence: Floats, places: region.Region) -> Floats:
    """−Σlog(1.3 − p), where p is the share of the target's whitened power that a place explains."""
    total, belief = total[places.bins], (evidence / (evidence + region.AMPLE_EVIDENCE))[places.bins]
    explained = np.sum(places.beams.conj() * (total @ places.beams), axis=1).real
    shares = explained / np.einsum("fij,fji->f", places.precision, total).real[:, None]
    return -belief @ np.log(region.REVERBERANT - np.clip(shares, 0, 1))


# The weights


def mvdr_weights(noise: Complexes, steering: Complexes) -> Complexes:
    """w = R⁻¹a/(aᴴR⁻¹a)"""
    direction = np.linalg.solve(noise, steering[..., None])[..., 0]
    return direction / np.vecdot(steering, direction)[:, None]


def picmv_weights(noise: Complexes, problem: Bounds, iterations: int) -> Complexes:
    """Minimise wᴴRw + μt, subject to |aᵢᴴw − dᵢ| + δᵢ‖w‖ ≤ 1 for the target and ≤ t for the interferers.

    At the optimum (R + σI + Σρᵢaᵢaᵢᴴ)w = Σρᵢdᵢaᵢ, where ρᵢ = λᵢ/2|aᵢᴴw − dᵢ| and σ = Σλᵢδᵢ/2‖w‖ for the multipliers λ.
    Each round solves that, and raises the weight of every constraint by its level, as in Lawson's algorithm. The
    interferers' multipliers add up to μ. The engine reaches the same weights by ADMM, from a warm start.
    """
    a, hard, identity = problem.steering, problem.hard, np.eye(noise.shape[-1])
    rho, sigma = np.where(problem.centre > 0, 1.0, 0.0), np.zeros(len(a))
    multipliers = np.ones_like(rho)
    for _ in range(iterations):
        system = noise + sigma[:, None, None] * identity + (rho[:, None] * a) @ a.conj().mT
        weights: Complexes = np.linalg.solve(system, a @ (rho * problem.centre)[..., None])[..., 0]
        levels, norm = problem.levels(weights), np.sqrt(power(weights))
        errors = np.maximum(levels - problem.margin * norm[:, None], 1e-6)
        multipliers[:, :hard] = 2 * rho[:, :hard] * errors[:, :hard]
        multipliers[:, hard:] *= np.sqrt(levels[:, hard:])
        multipliers[:, hard:] *= problem.price[:, None] / (multipliers[:, hard:].sum(axis=1, keepdims=True) + TINY)
        rho = np.hstack([rho[:, :hard] * levels[:, :hard], multipliers[:, hard:] / (2 * errors[:, hard:])])
        sigma = np.vecdot(multipliers, problem.margin) / (2 * norm)
    return weights


def restored_level(target: Complexes, weights: Complexes) -> Floats:
    """√(T₀₀/wᴴTw), within limits."""
    passed = np.vecdot(weights, (target @ weights[..., None])[..., 0]).real
    return np.sqrt(np.clip(target[:, 0, 0].real / passed, 1 / BEAMS.most_restored, BEAMS.most_restored))


def fallen_back(output: Complexes, microphone: Complexes) -> Complexes:
    """The output, giving way to the microphone where it has over twice that one's power."""
    allowed, heard = (nearby(abs(each) ** 2, 5) + TINY for each in (microphone, output))
    return microphone + np.minimum(BEAMS.most_rise * allowed / heard, 1) * (output - microphone)


# The classic post-filter. The learned one takes these as inputs.


def residual_noise(x: Complexes, output: Complexes, noise: Complexes, steering: Complexes) -> Complexes:
    """L⁻¹(x − ay)/√(K·‖b‖² − ‖b₁…b_K‖²), for R = LLᴴ and b = L⁻¹a. Its power is that of the noise in y = wᴴx.

    Only its first K entries are taken. If that is all M, the root is of (M − 1)·aᴴR⁻¹a.
    """
    whitened = np.linalg.solve(np.linalg.cholesky(noise), np.dstack([x - steering * output[:, None], steering]))
    first = whitened[:, : TUNING.post_filter.residual_entries]
    return first[..., 0] / np.sqrt(first.shape[1] * power(whitened[..., 1]) - power(first[..., 1]))[:, None]


def wiener_gains(output_power: Floats, noise_power: Floats, high_snr: float) -> Floats:
    """The classic gain, Y/(Y + βN). The powers are running sums over time, and are summed over five bins."""
    heard, noise = (nearby(each, 5) + TINY for each in (output_power, noise_power))
    return heard / (heard + wiener.STRENGTH * (1 - high_snr / 2) * noise)


def nearby(values: Floats, bins: int) -> Floats:
    """Sums over so many bins."""
    return np.convolve(values, np.ones(bins), "same")


def outer(x: Complexes) -> Complexes:
    return x[..., None] * x[..., None, :].conj()


def power(x: Complexes) -> Floats:
    return np.sum(abs(x) ** 2, axis=-1)


def distances(x: Complexes, matrices: Complexes) -> Floats:
    """xᴴA⁻¹x"""
    return np.vecdot(x, np.linalg.solve(matrices, x[..., None])[..., 0]).real


def _trace_of_m(matrices: Complexes) -> Complexes:
    return matrices * (matrices.shape[-1] / (np.einsum("...ii", matrices).real + TINY))[..., None, None]
