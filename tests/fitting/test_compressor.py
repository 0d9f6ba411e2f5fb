import numpy as np
import pytest
from scipy import signal

from hearbeam.fitting.audiogram import load_audiogram
from hearbeam.fitting.compressor import ATTACK_S, RELEASE_S, Compressor, Fitting
from hearbeam.fitting.gain_table import Band, GainTable
from hearbeam.fitting.prescriptions import compressive, nal_r, nal_r_gains_db, speech_db_per_hz
from tests.engine.rooms import RATE, level_db
from tests.fitting.listeners import HERTZ, MODERATE, N2, N3, N5, NORMAL, SEVERE, UNEVEN, listener

FLAT_2_TO_1 = GainTable((Band(1000, (20, 100), (40, 0), (40, 0)),))


def fitting(audiogram, rule=compressive, levels=(100, 100, 95)):
    return Fitting(rule(load_audiogram(audiogram)), *levels)


def speech_shaped(level_db_spl, rate=RATE):
    hertz = np.fft.rfftfreq(3 * rate, 1 / rate).clip(1)
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(3 * rate)) * 10 ** (speech_db_per_hz(hertz) / 20)
    noise = np.fft.irfft(spectrum * (hertz > 100))
    return np.tile(noise * 10 ** ((level_db_spl - 100 - level_db(noise)) / 20), (2, 1)).T


def tone(levels_db_spl, hertz=2000):
    """A level for each sample, or for a second."""
    levels = np.broadcast_to(levels_db_spl, np.size(levels_db_spl) if np.ndim(levels_db_spl) else RATE)
    samples = np.sqrt(2) * 10 ** ((levels - 100) / 20) * np.sin(2 * np.pi * hertz * np.arange(len(levels)) / RATE)
    return np.c_[samples, samples]


def gains_db(fitted, sound, rate=RATE):
    """(ears, HERTZ)"""
    output = Compressor(fitted, rate, 2).compressed(sound)
    (hertz, after), (_, before) = (signal.welch(each[rate:].T, rate, nperseg=rate // 50) for each in (output, sound))
    return 10 * np.log10(after / before)[:, np.searchsorted(hertz, HERTZ)]


@pytest.mark.parametrize("losses", [N2, N3, N5, [0, 10, 30, 60, 90, 100]])
def test_nal_r_agrees_with_pyclarity(losses):
    """It gives only a filter, which rounds off the corners."""
    nalr = pytest.importorskip("clarity.enhancer.nalr")
    theirs = nalr.Audiogram(np.array(losses), np.array(HERTZ))
    taps, _ = nalr.NALR(500, RATE).build(theirs)
    their_gains_db = 20 * np.log10(abs(signal.freqz(taps, worN=HERTZ, fs=RATE)[1]))
    assert nal_r_gains_db(load_audiogram(listener(losses)))[0] == pytest.approx(their_gains_db, abs=0.6)


def test_nal_r_is_its_formula():
    assert nal_r_gains_db(load_audiogram(MODERATE))[0] == pytest.approx([0.1, 9.1, 19.65, 20.75, 22.85, 24.4])


@pytest.mark.parametrize("rate", [16000, 44100, 48000])
@pytest.mark.parametrize("rule", [nal_r, compressive])
def test_conversation_gets_the_gains_of_nal_r(rule, rate):
    measured = gains_db(fitting(UNEVEN, rule), speech_shaped(65, rate), rate)
    assert measured == pytest.approx(nal_r_gains_db(load_audiogram(UNEVEN)), abs=2.5)


def test_soft_sound_and_the_worse_ear_gain_more():
    soft, loud = (gains_db(fitting(UNEVEN), speech_shaped(level))[:, 4] for level in (50, 80))
    assert soft - loud == pytest.approx([15, 13], abs=1.5)
    assert soft[0] > soft[1] + 5


@pytest.mark.parametrize("rule", [nal_r, compressive])
def test_normal_hearing_gets_the_sound_unchanged(rule):
    sound = speech_shaped(50)
    np.testing.assert_allclose(Compressor(fitting(NORMAL, rule), RATE, 2).compressed(sound), sound, atol=1e-7)


def test_the_difference_between_the_ears_levels_survives():
    output = Compressor(fitting(MODERATE), RATE, 2).compressed(speech_shaped(70) * [1, 0.2])
    assert level_db(output[:, 0]) - level_db(output[:, 1]) == pytest.approx(13.98, abs=0.01)


def test_it_adds_no_delay():
    click = np.zeros((2000, 2))
    click[1000] = 1e-3
    output = Compressor(fitting(MODERATE), RATE, 2).compressed(click)[:, 0]
    assert (output[:1000].any(), abs(output).argmax()) == (False, 1000)


def test_the_blocks_lengths_do_not_matter():
    sound, compressor = speech_shaped(85)[:RATE], Compressor(fitting(SEVERE), RATE, 2)
    pieces = np.split(sound, np.sort(np.random.default_rng(0).integers(RATE, size=200)))
    whole = Compressor(fitting(SEVERE), RATE, 2).compressed(sound)
    np.testing.assert_array_equal(np.concatenate([compressor.compressed(piece) for piece in pieces]), whole)


def test_the_gain_falls_and_rises_in_the_stated_times():
    sound = tone(np.repeat([50, 80, 50], RATE))
    output = Compressor(Fitting(FLAT_2_TO_1, 100, 100, 120), RATE, 2).compressed(sound)
    each_ms = np.array(
        [level_db(a) - level_db(b) for a, b in zip(*(np.split(x, 3000) for x in (output, sound)), strict=True)]
    )
    assert each_ms[[990, 1990, 2990]] == pytest.approx([25, 10, 25], abs=0.1)
    assert 0 < np.argmax(each_ms[1000:] < 10 + 15 / np.e) <= 1000 * ATTACK_S + 10
    assert 0 <= np.argmax(each_ms[2000:] > 25 - 15 / np.e) - 1000 * RELEASE_S <= 10


@pytest.mark.parametrize("hertz", [1000, 2000, 4000])
def test_no_band_passes_its_maximum_output(hertz):
    output = Compressor(fitting(SEVERE, nal_r, (100, 120, 105)), RATE, 2).compressed(tone(85, hertz))
    assert level_db(output[RATE // 2 :]) + 120 == pytest.approx(105, abs=1.5)


def test_the_limiter_has_the_last_word():
    output = Compressor(fitting(SEVERE, nal_r, (100, 100, 140)), RATE, 2).compressed(speech_shaped(90))
    assert 0.8 < abs(output).max() <= 10 ** (-1 / 20) + 1e-6


def test_full_scale_at_each_end_is_honoured():
    usual = gains_db(fitting(MODERATE), speech_shaped(60))
    assert gains_db(fitting(MODERATE, levels=(120, 110, 95)), speech_shaped(40)) == pytest.approx(usual + 10, abs=0.1)


def test_the_gain_fades_in():
    sound = tone(np.full(3 * RATE, 50))
    output = Compressor(Fitting(FLAT_2_TO_1, 100, 100, 120), RATE, 2, fade_in_s=2).compressed(sound)
    gains = [level_db(output[start:][:80]) - level_db(sound[:80]) for start in (0, RATE, 2 * RATE + 800)]
    assert gains == pytest.approx([0, 12.5, 25], abs=0.3)
