import tracemalloc

import numpy as np
import pytest

from hearbeam import Array, Enhancer, load_array
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frontend.ahead import Ahead
from hearbeam.engine.frontend.wpe.predictor import Predictor
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.engine.tuning import TUNING
from hearbeam.evaluation import simulate
from hearbeam.stft.filterbank import FilterBank
from tests.engine.rooms import BOARD, FILE, LIVE, RATE, clarity, enhanced, room, typing

ECHO = {"room": {"rt60_s": 0.7}, "target": {"azimuth_deg": 30, "distance_m": 1.8}}


def gain(heard, from_s=1, **settings):
    on, off = (clarity(heard, enhanced(heard, dereverb=each, **settings), from_s) for each in (True, False))
    return on - off


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
@pytest.mark.parametrize(("microphones", "rate"), [(2, 8000), (4, 16000), (3, 44100), (2, 96000), (12, 16000)])
def test_it_makes_a_reverberant_voice_clearer(mode, microphones, rate):
    mode = mode | {"post_filter_kind": "classic"}  # the networks take out reverberation too
    array = Array(np.random.default_rng(microphones).uniform(-0.06, 0.06, (microphones, 3)))
    assert gain(simulate({"array": array, "duration_s": 7, "sample_rate": rate} | ECHO), 3, **mode) > 0.02


def test_the_unknowns_are_bounded():
    designs = [Predictor.create(size, rate, TUNING.wpe).design for size in (2, 5, 32) for rate in (8000, 96000)]
    assert max(design.unknowns for design in designs) <= 42
    assert max(design.bins for design in designs) <= 96


@pytest.mark.parametrize("method", ["picmv", "mvdr", "delay-and-sum", "superdirective", "mpdr"])
def test_it_is_on_by_default_except_for_the_baselines(method):
    heard = room(duration_s=2)
    usual, on = enhanced(heard, method=method, **LIVE), enhanced(heard, method=method, dereverb=True, **LIVE)
    assert np.array_equal(usual, on) == (method in ("picmv", "mvdr"))


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
def test_bypass_is_the_untouched_sound(mode):
    heard = room(**ECHO)
    np.testing.assert_array_equal(enhanced(heard, ambience=1, **mode), heard.mixture[:, 0])


def test_with_a_latency_the_output_is_causal():
    heard, cut = room(**ECHO), 3 * RATE + 77
    changed = np.vstack([heard.mixture[:cut], -heard.mixture[cut:]])
    differs = enhanced(heard, latency_ms=16) != enhanced(heard, changed, latency_ms=16)
    assert cut - 256 <= differs.argmax() <= cut


@pytest.mark.parametrize("on", [True, False])
def test_the_switch_makes_no_click(on):
    """The sound has nothing above 1 kHz, and a step would."""
    spectra = np.fft.rfft(room(**ECHO).mixture[: 4 * RATE], axis=0)
    audio = np.fft.irfft(spectra * (np.arange(len(spectra)) < 4000)[:, None], axis=0).astype(np.float32)
    cut = 3 * RATE + 37

    def heard(*states):
        stream, parts = Stream(Configuration(load_array(BOARD), RATE, Settings(target=30))), []
        stream.process(audio[:cut])
        learnt = stream.adaptation.coefficients
        for state, block in zip(states, np.split(audio[cut : cut + 6000], 3), strict=True):
            prediction = learnt.cleaning.prediction._replace(on=state)
            stream.adaptation.coefficients = learnt._replace(cleaning=learnt.cleaning._replace(prediction=prediction))
            stream.render(block, np.empty((len(block), 1), np.float32))
            start = (stream.ring.count - 2000) % stream.ring.capacity
            parts.append(stream.ring.clean[0, start : start + 2000].copy())
        return np.concatenate(parts[1:])

    removed = heard(False, False, False) - heard(not on, not on, on)
    assert [removed[:2000].any(), removed[3000:].any()] == [not on, on]
    assert abs(np.diff(removed, 4)).max() < 0.02 * abs(removed).max()


def test_it_can_be_switched_while_running():
    audio, enhancer = room(**ECHO).mixture, Enhancer(BOARD, RATE, 30, dereverb=False)
    first = enhancer.process(audio[:RATE])
    enhancer.steer(dereverb=True)
    output = np.roll(np.concatenate([first, enhancer.process(audio[RATE:])]), -enhancer.latency_samples)
    assert (
        clarity(room(**ECHO), output, 3)
        > clarity(room(**ECHO), enhanced(room(**ECHO), dereverb=False, **LIVE), 3) + 0.02
    )


def test_a_late_worker_still_helps():
    heard = room(**ECHO)
    stream, output = (
        Stream(Configuration(heard.scene.array, RATE, Settings(target=30))),
        np.empty((len(heard.mixture), 1), "f"),
    )
    edges = np.cumsum([16000 if number % 40 == 39 else 1000 for number in range(200)])
    for block, out in zip(np.split(heard.mixture, edges), np.split(output, edges), strict=True):
        stream.render(block, out)
        stream.adaptation.catch_up()
    assert clarity(heard, np.roll(output, -80, axis=0)) > clarity(heard, enhanced(heard, dereverb=False, **LIVE))


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
def test_it_does_no_harm_to_a_walker_or_beside_typing(mode, saved_sound):
    walker = {"azimuth_deg": -30, "distance_m": 0.8, "moves": [{"time_s": 1}, {"time_s": 6, "azimuth_deg": 30}]}
    keys = [{"azimuth_deg": -120, "distance_m": 0.4, "recording": saved_sound(typing(6))}]
    assert gain(room(target=walker, room={"rt60_s": 0.25}), follow=True, **mode) > -0.005
    assert gain(room(interferers=keys), **mode) > -0.005


@pytest.mark.parametrize(
    "mode", [LIVE, pytest.param(FILE, marks=pytest.mark.xfail(strict=True, reason="it costs 0.01 of a STOI of 0.99"))]
)
def test_it_does_no_harm_without_any_reflections(mode):
    assert gain(room(room={"rt60_s": 0}, interferers=[{"azimuth_deg": -90}]), **mode) > -0.005


def test_a_file_is_dried_even_if_the_room_changes_late_in_it():
    first, second = (room(room={"rt60_s": 0.7, "array_facing_deg": turn}, duration_s=14) for turn in (0, 70))
    classic = {"post_filter_kind": "classic"}  # the network for files takes out reverberation too
    late = enhanced(second, np.vstack([first.mixture, second.mixture]), **classic)[len(first.mixture) :]
    assert clarity(second, late, 9) > clarity(second, enhanced(second, dereverb=False, **classic), 9) + 0.04


def test_a_file_needs_no_more_memory_for_being_long():
    def peak(seconds):
        blocks = (np.random.default_rng(n).normal(size=(1, 8000, 2)).astype("f") for n in range(seconds))
        tracemalloc.start()
        pair, bank = Array([[0, 0, 0], [0, 0.1, 0]]), FilterBank.design(8000, 64)
        assert (
            sum(taps.shape[2] for taps in Ahead(pair, bank, Settings(target=0), TUNING).cleaned(blocks))
            == 8000 * seconds
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(30) > 0.9 * peak(90)


def test_a_knock_gets_no_echo():
    heard, start = room(**ECHO), 4 * RATE
    knocked, generator = heard.mixture.copy(), np.random.default_rng(0)
    knocked[start : start + 80] += 100 * knocked.std() * generator.normal(size=(80, knocked.shape[1]))
    levels = []
    for audio in heard.mixture, knocked:
        stream = Stream(Configuration(heard.scene.array, RATE, Settings.parse({"target": 30})))
        stream.process(audio[: start + 2000].astype(np.float32))
        place = (start + 800) % stream.ring.capacity
        levels.append(stream.ring.clean[:, place : place + 1200].std())
    assert levels[1] < 2 * levels[0]
