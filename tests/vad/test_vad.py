import numpy as np
import pytest
import soxr

from hearbeam.evaluation.recorded import recorded_sound
from hearbeam.evaluation.speech import find_speech
from hearbeam.stft.filterbank import FilterBank, hann
from hearbeam.vad import VAD, detect, voice_activity
from hearbeam.vad.detector import MEMORY, OUTPUTS, trained_weights
from tests.vad.machines import MACHINES, RATE, fan, hiss

WINDOWS = pytest.mark.parametrize("latency_ms", [5, 64, None], ids=["live", "file", "srp"])


def spectra(sound, latency_ms=5, rate=RATE):
    bank = FilterBank.design(rate, latency_ms or 32, max(0.048, 0.0015 * latency_ms) if latency_ms else 0.032)
    window = bank.windows()[0] if latency_ms else hann(bank.size)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(sound, (bank.size - bank.period, 0)), bank.size)
    return (abs(np.fft.rfft(frames[:: bank.period] * window)) ** 2).astype(np.float32), bank.frequencies_hz


def presence(sound, latency_ms=5, rate=RATE):
    return voice_activity(*spectra(sound, latency_ms, rate)).presence


def voice(number):
    """Four seconds, from the first loud frame on."""
    sound = recorded_sound(find_speech(None).speakers[number][0], RATE)
    return sound[256 * loud(sound[: 4 * RATE]).argmax() :][: 4 * RATE]


def loud(sound):
    return np.mean(sound.reshape(-1, 256) ** 2, axis=1) > 0.1


def test_the_kernel_is_the_network_that_was_trained():
    import torch

    from tools.training.learner import as_tensors
    from tools.training.vad import network

    power, frequencies_hz = spectra(voice(0) + 0.1 * fan(4))
    state, features, outputs = VAD.create(frequencies_hz, 1), [], []
    for frame in power:
        detect(state, 0, frame)
        features.append(state.features.values.copy())
        outputs.append([*state.presence, *state.shares[0]])
    weights = trained_weights()
    weights = weights._replace(output=weights.output[:, :OUTPUTS], output_bias=weights.output_bias[:OUTPUTS])
    _, logits = network.run(as_tensors(weights), torch.zeros(1, MEMORY), torch.tensor(np.array(features)[:, None]))
    np.testing.assert_allclose(outputs, logits[:, 0].sigmoid(), atol=1e-4)


def test_signals_are_independent():
    (first, frequencies_hz), (second, _) = spectra(voice(0)), spectra(fan(4))
    state, together = VAD.create(frequencies_hz, 2), []
    for frames in zip(first, second, strict=True):
        for signal, frame in enumerate(frames):
            detect(state, signal, frame)
        together.append(state.presence.copy())
    apart = [voice_activity(each, frequencies_hz).presence for each in (first, second)]
    np.testing.assert_allclose(np.transpose(together), apart, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-26, 1e-9, 7, 1e22])
def test_the_level_makes_no_difference(scale):
    sound = voice(1) + 0.03 * hiss(4)
    power, frequencies_hz = spectra(np.r_[np.zeros(RATE), sound, np.zeros(RATE), sound])
    expected, scaled = (voice_activity(each, frequencies_hz) for each in (power, power * np.float32(scale)))
    for one, other in zip(expected, scaled, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-3, equal_nan=False)


def test_it_gets_over_silence_and_any_jump_in_level():
    power, frequencies_hz = spectra(sound := voice(2))
    ones = np.ones_like(power[:20])
    found = voice_activity(np.vstack([0 * ones, 1e-30 * ones, 1e28 * ones, 0 * ones, *[power] * 3]), frequencies_hz)
    assert np.isfinite(found.presence).all()
    assert np.isfinite(found.shares).all()
    assert not found.presence[:20].any()
    assert not found.presence[60:80].any()
    assert np.mean(found.presence[-len(power) :][loud(sound)] > 0.5) > 0.9


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000])
def test_the_rate_makes_little_difference(rate):
    sound = np.r_[voice(3), np.zeros(2 * RATE)] + 0.1 * fan(6)
    expected, found = presence(sound), presence(soxr.resample(sound, RATE, rate), rate=rate)
    assert np.mean(abs(expected[:370] - found[:370])) < 0.03


@WINDOWS
@pytest.mark.parametrize("number", range(8))
def test_a_voice_opens_it_at_once_and_holds_it(number, latency_ms):
    sound = voice(number)
    opened = presence(sound + 0.01 * hiss(4), latency_ms) > 0.5
    assert opened[:5].any()
    assert np.mean(opened[loud(sound)]) > 0.95


def test_a_soft_talker_is_heard_straight_after_a_loud_one():
    soft = voice(5)
    opened = presence(np.r_[4 * voice(4), np.zeros(256 * 20), soft] + 0.03 * hiss(9)[: 256 * 520])[270:] > 0.5
    assert opened[:4].any()
    assert np.mean(opened[loud(soft)]) > 0.95


@WINDOWS
@pytest.mark.parametrize("machine", MACHINES)
def test_a_machine_is_no_voice_from_its_first_moment(machine, latency_ms):
    sound = machine(6)
    power, frequencies_hz = spectra(sound / sound.std() + 0.003 * hiss(6), latency_ms)
    found = voice_activity(power, frequencies_hz).presence
    assert np.mean(found > 0.5) < 0.02
    assert 10 * np.log10(np.average(found**2, weights=power.sum(axis=1))) < -15


@pytest.mark.parametrize("machine", MACHINES)
def test_a_voice_is_heard_beside_a_machine_as_loud(machine):
    sound, noise = voice(6), machine(6)
    opened = presence(np.r_[np.zeros(2 * RATE), sound] + noise / noise.std())[125:] > 0.5
    assert np.mean(opened[loud(sound)]) > 0.8


def test_the_shares_say_which_bands_hold_the_voice():
    sound, noise = np.r_[np.zeros(RATE), voice(7)], 0.5 * hiss(5)
    (own, frequencies_hz), (rest, _) = spectra(sound), spectra(noise)
    shares = voice_activity(spectra(sound + noise)[0], frequencies_hz).shares
    within = (frequencies_hz > 100) & (frequencies_hz < 3500)
    assert shares[within & (own > 30 * rest.mean())].mean() > 0.8
    assert shares[within & (own < 0.03 * rest.mean())].mean() < 0.15


def test_noise_in_syllables_counts_as_a_voice(talk):
    sound = talk("respeaker-usb", 3.2, (0, 0, 4, 1))[:, 0]
    assert np.mean(presence(sound)[40:][loud(20 * sound)[40:]] > 0.5) > 0.9
