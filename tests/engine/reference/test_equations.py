"""The main stages' kernels against their plain statements, from the state that a second of a noisy room leaves."""

import copy

import numpy as np
import pytest

from hearbeam import load_array
from hearbeam.engine.beams import noise_covariance, rtf
from hearbeam.engine.beams.methods.mvdr import MVDR
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.wpe import steps as wpe
from hearbeam.engine.frontend.wpe.predictor import RECIPE
from hearbeam.engine.postfilter import wiener
from hearbeam.engine.reference import equations as reference
from hearbeam.engine.reference.equations import outer
from hearbeam.engine.scene import anchors, masks
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.engine.tuning import TUNING
from hearbeam.evaluation import simulate
from hearbeam.kernels import hermitian
from hearbeam.kernels.hermitian import unpacked
from hearbeam.kernels.layout import join, split

PRESENCE, HIGH_SNR = np.float32(0.3), 0.2


def assert_close(ours, plain, tolerance=1e-3):
    """Bin by bin, relative to the largest entry."""
    error, size = (abs(each).reshape(len(plain), -1).max(axis=1) for each in (ours - plain, plain))
    assert (error <= tolerance * size).all(), (error / size).max()


@pytest.fixture(scope="module", params=["respeaker-usb", "hearing-aid"])
def settled(request):
    scene = {"array": request.param, "duration_s": 2, "interferers": [{"azimuth_deg": 120}], "babble": {"talkers": 2}}
    stream = Stream(Configuration(load_array(request.param), 16000, Settings.parse({"target": 0})))
    stream.process(simulate(scene).mixture)
    return stream


class Moment:
    """A copy of the engine's state, and its latest frame in both layouts."""

    def __init__(self, stream):
        (beam,), scene = stream.adaptation.beamformers.beams, stream.adaptation.beamformers.scene
        parts = beam.estimators, beam.statistics, scene.masks, stream.adaptation.beamformers.observer.observation
        self.estimators, self.statistics, self.masks, self.seen = copy.deepcopy(parts)
        self.seen.reliability[:], self.seen.wind_share[:] = 1, 0
        self.weights, self.frame = beam.weights, self.statistics.snapshot
        self.x = join(self.frame).astype(complex)
        self.snapshot, self.level = hermitian.pack(outer(self.x)), np.sum(self.frame**2, axis=(0, 1))
        self.mask = np.random.default_rng(0).random(len(self.x), np.float32)


@pytest.fixture
def now(settled):
    return Moment(settled)


def test_the_dereverberation(settled):
    predictor, count = settled.front_end.cleaners[0].predictor, 40
    design, frames, work = predictor.design, predictor.frames, wpe.Work.create(predictor.design, 4)
    heard, times = join(frames).astype(complex), np.arange(design.memory, design.memory + count)
    past = heard[:, times[:, None] - design.delay - np.arange(design.taps)]
    sums, weights, half = design.sums(4), [], np.full(design.bins, 0.5, np.float32)
    for index, t in enumerate(times):
        agreement = np.zeros((wpe.AGREEMENT_ROWS, design.bins), np.float32)
        wpe.weigh(design, work, frames, predictor.powers, t, predictor.predictions[t], half, agreement)
        output = heard[:, t] - join(predictor.predictions[t]) / 2
        weights.append(reference.prediction_weight(output, past[:, index], work.usual[:-1], design))
        if (t + 1) % wpe.BATCH == 0:
            wpe.accumulate(design, work, frames, t + 1 - wpe.BATCH, sums)
    filters, predicted = design.filters(4), np.zeros_like(frames[0])
    for tile in range(len(sums)):
        wpe.solve(work, sums, tile, 0.01, filters)
    wpe.predict(design, filters, frames, times[-1], predicted)
    z = past.reshape(design.bins, count, -1)
    plain = reference.prediction_filters(z, heard[:, times], np.transpose(weights), 0.01)
    assert_close(join(filters).mT, plain, 5e-3)
    assert_close(join(predicted), (plain.conj().mT @ z[:, -1, :, None])[..., 0], 5e-3)


def test_holding_the_prediction_back():
    generator = np.random.default_rng(0)
    x, p = generator.normal(size=(2, 48, 4, 2)) @ [1, 1j]
    shrinkage, p = generator.uniform(0.5, 1, 48).astype(np.float32), p * np.geomspace(0.1, 10, 48)[:, None]
    heard, out = np.sum(abs(x) ** 2, axis=1).astype(np.float32), np.zeros_like(shrinkage)
    wpe.hold_back(
        wpe.Design.create(4, 16000, RECIPE, TUNING.wpe), shrinkage, split(p), heard, np.zeros((2, 52), np.float32), out
    )
    np.testing.assert_allclose(out, reference.held_back(shrinkage, p, x), rtol=1e-4)
    assert out[-1] < 0.1 < out[0]


def test_the_mask(now):
    state, model, x = now.masks, now.masks.model, now.x[:: masks.STRIDE]
    scatter, weights = unpacked(model.scatter), model.weights.copy()
    shapes = reference.class_shapes(scatter, unpacked(model.prior))
    posterior, weights = reference.posteriors(x, shapes, weights, reference.votes(x, state.importance))
    masks.estimate_masks(state, now.frame, np.ones_like(now.mask), 0, now.mask[None], np.zeros(1, np.float32))
    np.testing.assert_allclose(model.posterior, posterior, atol=2e-3)
    np.testing.assert_allclose(model.weights, weights, atol=1e-4)
    np.testing.assert_allclose(now.mask, reference.spread(posterior[0], len(now.mask)), atol=2e-3)
    rate = state.pauses.adaptation_rates[0]
    learnt = reference.updated_scatter(scatter, x, shapes, state.rates[:, None] * posterior, rate)
    assert_close(*(each[state.learns].swapaxes(0, 1) for each in (unpacked(model.scatter), learnt)))


def test_the_learning_rates(now):
    state, generator = now.masks, np.random.default_rng(0)
    priors = unpacked(state.model.prior)[:, state.anchors.bins] + TUNING.masks.sensor_noise * np.eye(now.x.shape[1])
    for k, prior in enumerate(priors):
        state.anchors.place(k, prior)
    for k, prior in enumerate(unpacked(state.model.prior)):
        x = (prior @ generator.normal(size=(*prior.shape[:2], 2)) @ [1, 1j]).astype(np.complex64)
        anchors.find_rates(state.anchors, state.tuning, split(x), state.rates)
        neighbours = state.anchors.neighbours[:, 1].tolist()
        rates, ceiling = reference.anchored(x[state.anchors.bins], priors, neighbours)
        np.testing.assert_allclose([*state.rates, *state.anchors.ceilings], [*rates, ceiling], rtol=1e-4)
        assert state.rates[k] == 1
        assert state.rates[0] < 0.2 or k not in neighbours


def test_the_noise_covariance(now):
    state = now.estimators.noise
    weight = reference.noise_weight(now.x, now.mask, PRESENCE, join(now.weights))
    total = TUNING.beams.noise_forgetting * unpacked(state.total) + weight[:, None, None] * outer(now.x)
    noise_covariance.learn(state, now.seen, now.mask, PRESENCE, now.weights)
    noise_covariance.estimate(state, now.seen, PRESENCE, HIGH_SNR, now.statistics)
    emphasis = state.newest * state.mass * (1 - PRESENCE) ** 4 * weight
    loading = unpacked(state.loading + HIGH_SNR**2 * state.fixed)
    assert_close(join(now.statistics.noise), reference.loaded_noise(total, now.x, emphasis, loading))


def test_the_rtf(now):
    state = now.estimators.rtf
    weight, model = reference.target_weight(now.x, now.mask, PRESENCE), join(state.model).astype(complex)
    total = TUNING.beams.target_forgetting * unpacked(state.total) + weight[:, None, None] * outer(now.x)
    target = reference.target_covariance(
        total, TUNING.beams.target_forgetting * state.evidence + now.mask * PRESENCE, model
    )
    response = reference.regressed_rtf(target, join(now.statistics.noise), model, join(state.fixed_beam))
    rtf.learn(state, now.snapshot, now.level, now.mask, PRESENCE, np.float32(1))
    rtf.estimate(state, HIGH_SNR, now.statistics)
    assert_close(join(now.statistics.target), target)
    assert_close(join(now.statistics.steering), reference.smoothed_rtf(response, model, state.reach, HIGH_SNR))


def test_the_weights(settled, now):
    MVDR(settled.adaptation.aims[0], settled.adaptation.settings, TUNING.beams).solve(
        now.statistics, weights := np.zeros_like(now.weights)
    )
    assert_close(join(weights), reference.mvdr_weights(join(now.statistics.noise), join(now.statistics.steering)))


def test_the_post_filter(settled, now):
    state, blocking = (
        wiener.Wiener.create(4, settled.bank, 0.004),
        settled.adaptation.coefficients.post_filter.blocking[0].copy(),
    )
    _, factor, steering, *_ = now.statistics
    wiener.set_blocking(factor, steering, np.ones(4, np.float32), HIGH_SNR, 4, np.zeros_like(now.weights), blocking)
    output = np.vecdot(join(now.weights), now.x)
    noise = reference.residual_noise(now.x, output, join(now.statistics.noise), join(now.statistics.steering))
    wiener.find_gains(state, 0, blocking, np.arange(4), now.frame, split(output), gains := np.zeros_like(now.level))
    np.testing.assert_allclose(
        gains, reference.wiener_gains(abs(output) ** 2, reference.power(noise), HIGH_SNR), atol=1e-3
    )
