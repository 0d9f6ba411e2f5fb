"""The whole algorithm for one talker, from the microphones to the output, with P-ICMV and the learned post-filter.

It is causal, as the engine is live, and takes the default settings and rates up to 16 kHz. It leaves out the handling
of faulty microphones: their health, their gains, and the wind, knocks and rumble that reach them. It takes the
array to be still, and the sound to hold no lone tone. `echo.py` has the canceller that can come before it.
"""

import dataclasses

import numpy as np
from scipy.signal import lfilter

from hearbeam.aliases import Floats
from hearbeam.arrays import Array, Direction
from hearbeam.engine import schedule
from hearbeam.engine.beams import beamformer, long_term_snr, noise_covariance, rtf
from hearbeam.engine.beams.methods import picmv
from hearbeam.engine.configuration import filter_bank
from hearbeam.engine.frontend.wpe import predictor, steps
from hearbeam.engine.postfilter import wiener
from hearbeam.engine.reference import equations as eq
from hearbeam.engine.reference.equations import BEAMS, MASKS
from hearbeam.engine.reference.learned import LearnedPostFilter
from hearbeam.engine.scene import anchors, interferers, masks, sectors
from hearbeam.engine.scene.priors import Priors
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.tuning import TUNING
from hearbeam.stft.filterbank import HOP_S
from hearbeam.stft.highpass import DC_HZ


def enhance(audio: Floats, array: Array, rate: int, settings: Settings) -> Floats:
    """From (samples, microphones) to (samples,), lined up with the input."""
    assert isinstance(settings.target, Direction)
    length, size = audio.shape

    # 1. Take out DC.
    audio = lfilter([1, -1], [1, 2 * np.pi * DC_HZ / rate - 1], audio - audio[0], axis=0)

    # 2. WPE: predict each frame's reverberation from frames that ended before it began, and subtract it.
    wpe = steps.Design.create(size, rate, predictor.RECIPE, TUNING.wpe)
    frames, hop_s = eq.stft(audio, wpe.window, wpe.hop)[:, : wpe.bins], wpe.hop / rate
    lags = np.maximum(np.arange(len(frames))[:, None] - wpe.delay - np.arange(wpe.taps), 0)
    past = frames[lags].transpose(2, 0, 1, 3)
    z = past[..., wpe.sources].reshape(wpe.bins, len(frames), -1)
    predicted, reverberation, u = np.zeros_like(frames), np.zeros_like(frames), np.zeros((wpe.bins, len(frames)))
    filters, shrinkage = np.zeros((wpe.bins, wpe.unknowns, size)), np.zeros(wpe.bins)
    agreement, usual, solved_at = np.zeros((5, wpe.bins)), np.zeros(wpe.bins), 0
    for t in range(1, len(frames) - wpe.delay):
        x, ahead = frames[t], t + wpe.delay
        predicted[ahead] = (filters.conj().mT @ z[:, ahead, :, None])[..., 0]
        reverberation[ahead] = eq.held_back(shrinkage, predicted[ahead], x)[:, None] * predicted[ahead]
        usual += (eq.power(x) - usual) / min(t, int(steps.USUAL_FRAMES))
        u[:, t] = eq.prediction_weight(x - shrinkage[:, None] * predicted[t], past[:, t], usual + eq.TINY, wpe)
        agreement = np.exp(-hop_s / TUNING.wpe.shrinkage_memory_s) * agreement + eq.agreement(predicted[t], x, u[:, t])
        shrinkage = eq.shrinkage(agreement, wpe)
        if t - solved_at >= min(TUNING.wpe.solve_every_s / hop_s, t / 8):
            kept, solved_at = np.exp(np.arange(-t, 1) * hop_s / TUNING.wpe.memory_s), t
            so_far = z[:, : t + 1], frames[: t + 1].swapaxes(0, 1), kept * u[:, : t + 1]
            filters = eq.prediction_filters(*so_far, seconds=kept.sum() * hop_s)
    audio -= eq.overlap_add(reverberation, len(wpe.window), wpe.window, wpe.hop)[:length]

    # 3. What the array model says: where the talker may be, and a prior for each class of sound.
    bank = filter_bank(rate, settings.latency_ms)
    (analysis, synthesis), hertz = bank.windows(), bank.frequencies_hz
    manifold = Manifold(array, hertz, tuple(range(size)))
    region = Region(heard := Aim(manifold, settings.target, settings.direction_tolerance_deg, settings.interferers))
    layout, model = sectors.lay_out([region]), Priors(manifold)
    fixed_priors = np.array([model.of_target(region), *map(model.of_sector, layout.sectors), model.manifold.diffuse])
    priors = np.array([*fixed_priors, *map(model.of_interferer, region.interferer_directions)])
    anchor_bins, neighbours = anchors.chosen_bins(hertz[:: masks.STRIDE]), [k for _, k in layout.neighbours]
    anchor_priors = fixed_priors[:, anchor_bins] + MASKS.sensor_noise * np.eye(size)
    loading = BEAMS.diffuse_loading * manifold.diffuse + noise_covariance.white_loading(manifold, BEAMS) * np.eye(size)
    problem = picmv.problem_of(heard, settings.picmv, BEAMS)

    scatter, mixture_weights = np.zeros_like(priors), np.full(len(priors), 1 / len(priors))
    noise_sum, target_sum = np.zeros((2, len(hertz), size, size), complex)
    evidence, output_power, noise_power = np.zeros((3, len(hertz)))
    pause, pace, noise_floor = np.zeros(3), 0.0, np.zeros((2, len(hertz[:: masks.STRIDE])))
    snr, mass, learnt = np.zeros(5), 0.0, np.ones(1, complex)
    weights, post_filter = eq.mvdr_weights(loading, heard.steering), LearnedPostFilter(bank)
    frames, per_update = eq.stft(audio, analysis, bank.hop), bank.period // bank.hop
    result, every = np.zeros(frames.shape[:2], complex), round(HOP_S * rate / bank.hop)

    for age, first in enumerate(range(per_update, (length + bank.latency) // bank.hop + 1, per_update)):
        # 4. Every 16 ms, learn from the newest frame.
        x = frames[first]

        # 5. The cACGMM shares each bin out among the classes. The talker's share is the mask.
        few, shapes = x[:: masks.STRIDE], eq.class_shapes(scatter, priors)
        votes = eq.votes(few, masks.importance(hertz[:: masks.STRIDE], MASKS))
        posteriors, mixture_weights = eq.posteriors(few, shapes, mixture_weights, votes)
        presence, (noise_floor, above) = mixture_weights[0], eq.above_floor(noise_floor, eq.power(few))
        pause, pace = eq.paced(pause, pace, presence**2 + votes * above @ posteriors[0])
        if age % masks.LEARN_EVERY == 0:
            rates, ceiling = eq.anchored(few[anchor_bins], anchor_priors, neighbours)
            rates = np.r_[rates[:-1], 0, np.ones(len(priors) - len(rates))]  # the diffuse class is fixed
            scatter = eq.updated_scatter(scatter, few, shapes, rates[:, None] * posteriors, pace)
        mask = eq.spread(posteriors[0], len(hertz))

        # 6. The noise covariance R. At a high long-term SNR it leans towards that of a fixed beam.
        speech_band = slice(*np.searchsorted(hertz, long_term_snr.BAND_HZ))
        snr, high_snr = eq.long_term(snr, eq.power(x[speech_band]), presence, ceiling)
        weight, mass = eq.noise_weight(x, mask, presence, weights), BEAMS.noise_forgetting * mass + 1
        noise_sum = BEAMS.noise_forgetting * noise_sum + weight[:, None, None] * eq.outer(x)
        emphasis = noise_covariance.newest_weight(bank, BEAMS) * mass * (1 - presence) ** 4 * weight
        fixed = high_snr**2 * BEAMS.high_snr_loading * manifold.assumed_noise
        solves = age <= schedule.YOUNG or age % TUNING.schedule.live_solve_every == 0
        if solves:
            noise = eq.loaded_noise(noise_sum, x, emphasis, loading + fixed)

        # 7. The talker's covariance T and RTF a, and now and then their place and the interferers' responses.
        news = eq.target_weight(x, mask, presence)[:, None, None] * eq.outer(x)
        step = pace * beamformer.TARGET_EVERY * (age % beamformer.TARGET_EVERY == 0)
        target_sum += step * (news - (1 - BEAMS.target_forgetting) * target_sum)
        evidence += step * (mask * presence - (1 - BEAMS.target_forgetting) * evidence)
        if age % beamformer.RTF_EVERY == 0:
            target = eq.target_covariance(target_sum, evidence, heard.steering)
            response = eq.regressed_rtf(target, noise, heard.steering, rtf.fixed_beam(heard))
            steering = eq.smoothed_rtf(response, heard.steering, rtf.reach(hertz, BEAMS), high_snr)
        if schedule.is_time_to_fit(age + 1):
            found = region.likeliest(eq.place_scores(target_sum, evidence, region))
            if beamformer.has_moved(found, heard):
                heard = found
        if region.interferers and schedule.is_time_to_constrain(age + 1):
            learnt = interferers.learnt_responses(scatter[len(fixed_priors) :], region)

        # 8. P-ICMV's weights, with a gain of 1 towards the talker.
        if solves:
            constraints = np.dstack([steering * problem.centre[:, :1], problem.steering[..., 1:] * learnt])
            weights = eq.picmv_weights(noise, dataclasses.replace(problem, steering=constraints), iterations=8)
            weights /= np.vecdot(steering, weights)[:, None]
            restored = eq.restored_level(target, weights)

        # 9. Until the next update, every frame goes through that beam and the post-filter.
        for t in range(first, first + per_update):
            output = np.vecdot(weights, x := frames[t])
            finished = restored * eq.fallen_back(output, x[:, 0])
            if t % every == 0:
                residual, memory = eq.residual_noise(x, output, noise, steering), np.exp(-HOP_S / wiener.MEMORY_S)
                output_power = memory * output_power + abs(output) ** 2
                noise_power = memory * noise_power + eq.power(residual)
                classic = eq.wiener_gains(output_power, noise_power, high_snr)
                gains = post_filter.step(output, x[:, 0], residual, classic, mask, high_snr, pace, finished)
            floor = 10 ** (-settings.post_filter_db / 20)
            result[t] = np.clip(gains, floor, 1) * finished

    # 10. Back to samples.
    return eq.overlap_add(result[..., None], bank.size, synthesis, bank.hop)[:length, 0]
