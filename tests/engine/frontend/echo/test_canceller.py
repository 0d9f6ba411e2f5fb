"""The canceller alone. With `ambience=1` the output is the first microphone less its echo."""

import numpy as np
import pytest
import soxr
from scipy import signal

from hearbeam import Enhancer, HearbeamWarning, InputError, enhance
from hearbeam.engine.configuration import filter_bank
from hearbeam.engine.frontend.echo.control import EchoControl
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.resampler import Resampler
from hearbeam.engine.reference.echo import echo_in
from hearbeam.engine.tuning import TUNING
from hearbeam.stft.ring import SampleRing
from tests.engine.calls import AGAIN, ALONE, BOTH, call, removed_db, with_playback_channel
from tests.engine.loops import aids
from tests.engine.rooms import BOARD, LIVE, RATE, clarity, enhanced, level_db, room

CLEAN = {"headroom_db": 60, "level_db": 10}


def cancelled(audio, playback, rate=RATE, lag=None, tuning=TUNING):
    """Every microphone, and the control."""
    bank = filter_bank(rate, 5)
    ring, out = SampleRing(audio.shape[1], bank), np.empty_like(audio)
    control = EchoControl(Playback.whole([playback], rate, rate), ring, bank, tuning)
    if lag is not None:
        control.place(lag)
    for piece in ring.pieces(len(audio), bank.period):
        ring.stage(block := audio[piece])
        control.write(len(block))
        ring.count += len(block)
        out[piece] = ring.latest(len(block))[0]
        if lag is None:
            control.update(ring.count)
    return out, control


@pytest.mark.parametrize(("delay_ms", "drift_ppm"), [(0, 0), (3, 100), (120, -200), (490, 200)])
def test_it_finds_the_delay_and_follows_the_drift(delay_ms, drift_ppm):
    heard = call(delay_ms=delay_ms, drift_ppm=drift_ppm, **CLEAN)
    out, control = cancelled(heard.mixture, heard.playback)
    assert removed_db(heard.mixture, out[:, 0], AGAIN) > 25
    in_the_air_ms = 1.5 + 4  # and in the simulated responses' filters
    assert control.status.delay_ms == pytest.approx(delay_ms + in_the_air_ms + 0.011 * drift_ppm, abs=1.5)
    assert 20 < control.status.removed_db < 50


def test_it_adds_no_delay_and_keeps_every_microphones_near_talker():
    heard = call(**CLEAN)
    out, _ = cancelled(heard.mixture, heard.playback)
    for microphone in range(4):
        assert level_db((out - heard.target)[BOTH, microphone]) < level_db(heard.target[BOTH, microphone]) - 12


def test_it_covers_a_tail_of_300_ms():
    playback = np.convolve(np.random.default_rng(0).normal(0, 0.05, 10 * RATE), [1, 2, 1], "same").astype(np.float32)
    audio = np.outer(np.roll(playback, 800) + 0.1 * np.roll(playback, 800 + round(0.3 * RATE)), [1, 1]).astype("f")
    assert removed_db(audio, cancelled(audio, playback)[0][:, 0], AGAIN) > 30


@pytest.mark.parametrize("change", ["later", "earlier", "louder", "softer", "moved", "muted"])
def test_it_recovers_within_three_seconds(change):
    keys = {"scene": {"target": {"azimuth_deg": 30, "turns_s": [[0, 2]]}}, "delay_ms": 150} | CLEAN
    heard, at = call(**keys), 6 * RATE
    echo = heard.echo.copy()
    after = {
        "later": np.roll(echo, 2000, 0),
        "earlier": np.roll(echo, -1500, 0),
        "louder": 4 * echo,
        "softer": echo / 4,
    }
    echo[at:] = (call(**keys, azimuth_deg=-80).echo if change == "moved" else after.get(change, echo))[at:]
    if change == "muted":
        echo[at - 2 * RATE : at] = 0
    audio = echo + heard.noise + heard.target
    out = cancelled(audio, heard.playback)[0][:, 0]
    assert removed_db(audio, out, slice(at + 3 * RATE, at + 4 * RATE)) > 20
    if change == "muted":  # and it has put no echo of its own in
        assert removed_db(audio, out, slice(at - 2 * RATE + 1600, at)) > -4


def test_two_loudspeakers_that_play_different_sounds():
    left, right = call(**CLEAN), call({"seed": 5}, azimuth_deg=-100, **CLEAN)
    audio = left.mixture + right.echo
    stereo, mono = (
        removed_db(audio, cancelled(audio, each)[0][:, 0], AGAIN)
        for each in (np.c_[left.playback, right.playback], left.playback + right.playback)
    )
    assert stereo > 20 > mono


def test_it_works_at_48_khz():
    heard = call({"sample_rate": 48000, "array": "kinect"}, drift_ppm=80, **CLEAN)
    out, _ = cancelled(heard.mixture, heard.playback, 48000)
    assert removed_db(heard.mixture, out[:, 0], slice(9 * 48000, None)) > 25


@pytest.mark.parametrize("hiss", [0, 1e-5], ids=["and the microphones", "alone"])
def test_it_notices_a_changed_path_after_the_playback_was_digitally_silent(hiss):
    random = np.random.default_rng(0)
    playback = np.convolve(random.normal(0, 0.05, 10 * RATE), [1, 2, 1], "same").astype(np.float32)
    playback[2 * RATE : 6 * RATE] = 0
    echo = np.r_[np.roll(playback, 800)[: 5 * RATE], -np.roll(playback, 830)[5 * RATE :]]
    audio = (echo[:, None] + hiss * random.normal(size=(len(echo), 2))).astype(np.float32)
    out, control = cancelled(audio, playback)
    assert np.isfinite(control.canceller.mismatch.gradients).all()
    assert removed_db(audio, out[:, 0], slice(7 * RATE, 8 * RATE)) > 12


def test_a_file_can_drift_past_the_start_of_its_delay():
    playback = np.convolve(np.random.default_rng(0).normal(0, 0.05, 45 * RATE), [1, 2, 1], "same").astype(np.float32)
    echo = np.pad(soxr.resample(playback, RATE, RATE * (1 - 200e-6), "VHQ"), (80, 0))[: 44 * RATE]
    audio = np.c_[echo, echo]
    assert removed_db(audio, cancelled(audio, playback)[0][:, 0], slice(40 * RATE, None)) > 30


def test_the_reference_is_the_same():
    heard = call(drift_ppm=100)
    audio, lag = heard.mixture[: 6 * RATE], 600.0
    out, _ = cancelled(audio, heard.playback, lag=lag)
    expected = audio - echo_in(audio.astype(float), heard.playback, RATE, lag)
    assert level_db(expected[ALONE]) < level_db(audio[ALONE]) - 15
    assert level_db(out - expected) < level_db(expected) - 25


def test_the_reference_is_the_same_for_feedback():
    heard = aids()
    played = call().playback[: 3 * RATE]  # the loop is open, so that both hear the same
    feedback = signal.fftconvolve(played[:, None], np.pad(heard.feedback_paths[..., 0], ((60, 0), (0, 0))), axes=0)
    audio = (heard.mixture[: 3 * RATE] + feedback[: 3 * RATE]).astype(np.float32)
    tuning = TUNING._replace(echo=TUNING.echo._replace(paths=TUNING.feedback.paths, most_rise=1e9))
    out, _ = cancelled(audio, played, lag=32.0, tuning=tuning)
    expected = audio - echo_in(audio.astype(float), played, RATE, 32.0, TUNING.feedback.paths)
    assert level_db((expected - heard.mixture[: 3 * RATE])[2 * RATE :]) < level_db(feedback[2 * RATE : 3 * RATE]) - 15
    assert level_db(out - expected) < level_db(expected) - 25


@pytest.mark.parametrize("hertz", [1000, 2400])
def test_a_timers_beeps_are_cancelled_with_no_other_playback(hertz, saved_sound):
    time_s = np.arange(11 * RATE) / RATE
    beeps = np.sin(2 * np.pi * hertz * time_s) * np.convolve(time_s % 0.5 < 0.3, np.hanning(160) / 80, "same")
    heard = call(recording=saved_sound(0.5 * beeps), turns_s=None, level_db=15, headroom_db=30)
    output = enhanced(heard, playback=heard.playback, **LIVE)
    assert level_db(output[AGAIN]) < level_db(output[BOTH]) - 20
    assert level_db(output[BOTH]) == pytest.approx(level_db(heard.target[BOTH]), abs=6)


@pytest.mark.parametrize("mode", [LIVE, {}], ids=["live", "file"])
def test_silent_or_unrelated_playback_changes_nothing(mode):
    heard = room(interferers=[{"azimuth_deg": 150}])
    plain = enhanced(heard, **mode)
    assert np.array_equal(enhanced(heard, playback=np.zeros(100), **mode), plain)
    with pytest.warns(HearbeamWarning, match="not heard in the microphones.*With headphones"):
        output = enhance(heard.mixture, BOARD, RATE, heard.scene.aim, playback=call({"seed": 5}).playback, **mode)
    assert np.array_equal(output, plain)
    assert clarity(heard, plain) > clarity(heard, heard.mixture)


def test_playback_that_comes_after_its_echo_is_warned_of():
    heard = call()
    with pytest.warns(HearbeamWarning, match=r"comes 15\d ms after its own echo.*Cut at least") as caught:
        enhance(heard.mixture, BOARD, RATE, 30, playback=np.pad(heard.playback, (RATE // 5, 0)), **LIVE)
    assert len(caught) == 1


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 1e9, 1.0])
def test_a_spoilt_stretch_of_playback_does_no_lasting_harm(value):
    heard = call(**CLEAN)
    playback = heard.playback.copy()
    playback[3 * RATE : 3 * RATE + 4000] = np.copysign(value, playback[3 * RATE : 3 * RATE + 4000])
    out, _ = cancelled(heard.mixture, playback)
    assert abs(out).max() < 4 * abs(heard.mixture).max()
    assert removed_db(heard.mixture, out[:, 0], AGAIN) > 22


def test_blocks_of_any_length_give_the_same_sound():
    heard = call(delay_ms=2, drift_ppm=-100)
    audio, playback = heard.mixture[: 3 * RATE], heard.playback[: 3 * RATE]
    whole, enhancer = Enhancer(BOARD, RATE, 30).process(audio, playback), Enhancer(BOARD, RATE, 30)
    assert enhancer.echo.delay_ms is None
    cuts = np.sort(np.random.default_rng(0).integers(len(audio), size=300))
    pieces = [enhancer.process(*each) for each in zip(np.split(audio, cuts), np.split(playback, cuts), strict=True)]
    assert np.array_equal(np.concatenate(pieces), whole)
    assert enhancer.echo.removed_db > 10


def test_blockwise_playback_may_start_late_and_have_another_rate():
    heard = call(delay_ms=10, **CLEAN)
    playback = (soxr.resample(np.c_[heard.playback, heard.playback], RATE, 44100) * 32767).astype(np.int16)
    enhancer = Enhancer(BOARD, RATE, 30, playback_rate=44100, ambience=1)
    blocks = zip(heard.mixture.reshape(-1, 160, 4), playback.reshape(-1, 441, 2), strict=True)
    output = np.concatenate([enhancer.process(block, own if n > 50 else None) for n, (block, own) in enumerate(blocks)])
    assert removed_db(heard.mixture, output, AGAIN) > 25


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
def test_the_resampler_holds_little_back_and_keeps_the_time(rate):
    resample, tone = Resampler(rate, RATE), np.sin(2 * np.pi * 700 * np.arange(rate) / rate).astype(np.float32)
    out = np.concatenate([resample(each[:, None]) for each in np.array_split(tone, 321)])[:, 0]
    assert 0 <= RATE - len(out) <= 0.0025 * RATE
    assert abs(out - np.sin(2 * np.pi * 700 * np.arange(len(out)) / RATE))[100:].max() < 0.002


def test_a_presets_playback_channel_is_used_unless_it_is_declined():
    heard = call(delay_ms=1, **CLEAN)
    audio = with_playback_channel(heard)
    named = enhanced(heard, np.c_[heard.playback, heard.mixture], playback="channel:0", ambience=1, **LIVE)
    assert removed_db(heard.mixture, named, AGAIN) > 25
    assert np.array_equal(enhanced(heard, audio, ambience=1, **LIVE), named)
    assert np.array_equal(Enhancer(BOARD, RATE, 30, ambience=1).process(audio)[80:], named[:-80])
    assert np.array_equal(enhanced(heard, audio, playback="none", ambience=1, **LIVE), heard.mixture[:, 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"playback": np.zeros((99, 3))}, "mono or stereo, and this has 3"),
        ({"playback": np.zeros((2, 99))}, r"Pass playback\.T"),
        ({"playback": "channel:6"}, "no channel 6"),
        ({"playback": "channel:2"}, "Channel 2 is a microphone"),
        ({"playback": "far.wav"}, "'channel:N'"),
        ({"playback": np.zeros(9), "playback_rate": 0}, "sample rate must be from"),
        ({"playback_rate": 8000}, "Give those too"),
    ],
)
def test_bad_playback_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        enhance(np.zeros((99, 6)), BOARD, RATE, 0, **keys)
