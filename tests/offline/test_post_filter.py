"""The post-filter for files."""

import tracemalloc

import numpy as np
import pytest

from hearbeam.engine.postfilter.files import cells, multiframe, network
from hearbeam.engine.postfilter.files.signals import FEATURE_SIGNALS
from hearbeam.engine.postfilter.model import load_model
from hearbeam.offline.post_filter import FilePostFilter, Output
from tests.engine.rooms import RATE, clarity, enhanced, level_db, room

NOISY = {"interferers": [{"azimuth_deg": 150}], "babble": {"talkers": 4, "snr_db": 2}}


def noise(samples):
    return np.random.default_rng(0).normal(0, 0.1, (1, samples, 4 + FEATURE_SIGNALS)).astype(np.float32)


def filtered(blocks, weights=None, rate=RATE, lowest_gain=0.1):
    outputs = (Output(*np.split(block, [1, -2], axis=-1)) for block in blocks)
    return FilePostFilter(weights or load_model().file, 1, 1, rate, lowest_gain).filtered(outputs)


def test_the_kernel_is_the_network_that_was_trained():
    import torch

    from tools.training import file_network
    from tools.training.learner import as_tensors

    features = cells.describe(cells.spectra_of(room(**NOISY).mixture.T[[0, 1, 2, 3, 0, 0]], 256))[0][:150]
    ours = network.run(load_model().file, features)
    theirs = file_network.run(as_tensors(load_model().file), torch.tensor(features[:, None]))[:, 0].numpy()
    assert np.ptp(ours) > 0.8
    assert abs(ours - theirs).max() < 1e-4


def test_it_looks_ahead_as_far_as_it_says():
    features = np.random.default_rng(0).normal(size=(100, cells.CELLS, cells.FEATURES)).astype(np.float32)
    before = network.run(load_model().file, features)
    features[60] = 0
    changed = np.flatnonzero(abs(network.run(load_model().file, features) - before).max(axis=1))
    assert (changed[0], changed[-1]) == (60 - network.REACH, 60 + network.REACH)


@pytest.mark.parametrize(("rate", "samples"), [(8000, 1), (16000, 384 * 256), (16000, 230_001), (44100, 300_000)])
def test_an_even_gain_only_scales_the_sound(rate, samples):
    shut, audio = load_model().file._replace(gain_bias=np.full(cells.CELLS, -1e4, np.float32)), noise(samples)
    audio[..., 1] = audio[..., 0]
    output = np.concatenate(list(filtered(np.array_split(audio, 7, axis=1), shut, rate, 0.25)), axis=1)
    np.testing.assert_allclose(output, 0.25 * audio[..., :1], atol=1e-6)


@pytest.mark.usefixtures("one_thread")
def test_its_memory_is_flat():
    block, peaks = noise(RATE), []
    for seconds in 15, 45:
        tracemalloc.start()
        assert sum(each.shape[1] for each in filtered(block.copy() for _ in range(seconds))) == seconds * RATE
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_it_is_clearer_than_the_causal_network_on_the_same_frames():
    heard = room(**NOISY)
    assert clarity(heard, enhanced(heard)) > clarity(heard, enhanced(heard, latency_ms=64)) + 0.02


def test_ambience_is_added_after_it():
    heard = room(**NOISY)
    blend = 0.7 * enhanced(heard) + 0.3 * heard.mixture[:, 0]
    assert level_db(enhanced(heard, ambience=0.3) - blend) < level_db(blend) - 60


@pytest.mark.parametrize("microphones", [2, 20])
def test_the_second_pass_takes_out_noise_that_shares_its_bins_with_the_voice(microphones):
    def drawn(*shape):
        return generator.normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]

    generator = np.random.default_rng(0)
    talks = (np.arange(400) % 100 < 50)[:, None]
    voice, machine = talks * drawn(400, 40), drawn(400, 40)
    heard = voice * drawn(microphones, 1, 40) + machine * drawn(microphones, 1, 40)
    beam = voice + 0.5 * machine
    gains = np.where(talks, 1, 0.1).astype(np.float32).repeat(40, axis=1)
    signals = np.stack([beam, 0.5 * machine])[:, None], np.stack([heard, heard])
    output = multiframe.refined(*signals, gains)[0, 0]
    assert level_db(abs(output - voice)[:50]) < level_db(abs(beam - voice)[:50]) - 6
