"""Microphones whose places nobody has given, at 5 ms."""

import warnings

import numpy as np
import pytest
import soundfile
import soxr

from hearbeam import Enhancer, InputError, enhance, load_array
from hearbeam.arrays.models import dimensions, spacings
from hearbeam.arrays.unknown import unknown_array
from hearbeam.calibration.shape import learn_shape
from hearbeam.engine import readings
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from tests.engine.rooms import LIVE, RATE, clarity, enhanced, level_db, room

TALK = {
    "duration_s": 8,
    "other_targets": [{"azimuth_deg": -40, "level_db": -2}],
    "turn_taking": {"turn_s": [1, 2.5]},
    "babble": {"talkers": 8, "snr_db": 10},
}
LAPTOP = [[0, 0.035, 0], [0, -0.035, 0]]
LONG_LINE = [[0, 0.08 * place - 0.28, 0] for place in range(8)]
KINDS = {
    "square": TALK,
    "pair": TALK | {"array": LAPTOP},
    "line": TALK | {"array": "playstation-eye"},
    "hearing aids": TALK | {"array": "hearing-aid"},
    "loud fan": {
        "array": "uma-8",
        "duration_s": 8,
        "interferers": [{"azimuth_deg": 150, "sound": "pink-noise", "sir_db": -5}],
    },
    "near a long line": {
        "array": LONG_LINE,
        "duration_s": 8,
        "target": {"azimuth_deg": 20, "distance_m": 0.7},
        "babble": {"talkers": 8, "snr_db": 5},
        "errors": {"gain_db": 4, "phase_deg": 8},
    },
}


def unnamed(audio, rate=RATE, **settings):
    with warnings.catch_warnings(action="ignore"):
        return enhance(audio, sample_rate=rate, **LIVE | settings)


def layout_after(audio):
    enhancer = Enhancer(sample_rate=RATE)
    with warnings.catch_warnings(action="ignore"):
        enhancer.process(audio)
    return enhancer._stream.adaptation.layout


def hiss(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_never_worse_than_a_microphone_and_soon_as_clear_as_the_named_array(kind):
    heard = room(**KINDS[kind])
    output, named = unnamed(heard.mixture), enhanced(heard, target="all", **LIVE)
    assert clarity(heard, output, 0) > clarity(heard, heard.mixture, 0) + 0.03
    assert clarity(heard, output, 4) > clarity(heard, named, 4) - 0.025


@pytest.mark.parametrize(("kind", "wanted"), [("square", 2), ("pair", 1), ("line", 1), ("near a long line", 1)])
def test_the_shape_is_about_right(kind, wanted):
    heard = room(**KINDS[kind])
    learnt_m, true_m = layout_after(heard.mixture).array.positions_m, heard.scene.array.positions_m
    assert dimensions(learnt_m) == wanted
    np.testing.assert_allclose(spacings(learnt_m), spacings(true_m), rtol=0.25)


def test_hearing_aids_are_no_line():
    assert dimensions(layout_after(room(**KINDS["hearing aids"]).mixture).array.positions_m) == 2


def test_the_microphones_own_noise_does_not_make_them_seem_far_apart():
    heard = room(duration_s=8, sensor_noise={"snr_db": 12})
    silence = heard.mixture.std() / 4 * hiss(10 * RATE, 4)
    learnt_m = layout_after(np.r_[silence, heard.mixture]).array.positions_m
    np.testing.assert_allclose(spacings(learnt_m), spacings(heard.scene.array.positions_m), rtol=0.35)


@pytest.mark.parametrize("name", ["one-150cm", "two-50cm", "two-150cm", "three-150cm"])
def test_real_and_noisy_recordings_give_about_their_size(name, shared):
    folder = shared / "data/respeaker"
    learnt_m = learn_shape(*soundfile.read(folder / f"{name}.wav", dtype="float32")).positions_m
    np.testing.assert_allclose(spacings(learnt_m), spacings(load_array(folder / "array.toml").positions_m), rtol=0.45)


def test_the_beams_take_over_with_no_click_and_no_gap():
    heard = room(duration_s=8, babble={"talkers": 8, "snr_db": 25})
    output = unnamed(heard.mixture)
    windows = [signal[: 4 * RATE].reshape(-1, 800) for signal in (output, heard.mixture[:, 0], heard.direct)]
    steps = [abs(np.diff(each)).max(axis=1) for each in windows]
    assert (steps[0] < 2 * steps[1]).all()
    is_loud = windows[2].std(axis=1) > heard.direct.std()
    assert (windows[0].std(axis=1) > windows[2].std(axis=1) / 2)[is_loud].all()
    assert abs(output[RATE // 4 : RATE] - heard.mixture[RATE // 4 : RATE, 0]).max() < 1e-6


def test_the_output_does_not_depend_on_the_blocks():
    audio = room(**TALK).mixture[: 5 * RATE]
    whole, in_blocks = Enhancer(sample_rate=RATE), Enhancer(sample_rate=RATE)
    ends = np.random.default_rng(0).integers(1, 900, 200).cumsum()
    pieces = [in_blocks.process(block) for block in np.split(audio, ends[ends < len(audio)])]
    np.testing.assert_array_equal(np.concatenate(pieces), whole.process(audio))
    assert whole.latency_samples == Enhancer("hearing-aid", RATE, 0).latency_samples


def processed(audio):
    """As a device's own: later, louder, and gated."""
    late = np.roll(audio.mean(axis=1), 300)
    return 6 * late * (np.convolve(abs(late), np.ones(400) / 400, "same") > 0.3 * late.std())


EXTRAS = {
    "silent": lambda audio: np.zeros(len(audio)),
    "unused input": lambda audio: 1e-5 * hiss(len(audio)),
    "loud hiss": lambda audio: 0.1 * hiss(len(audio)),
    "mixed": lambda audio: audio @ [0.4, 0.3, 0.2, 0.1],
    "processed": processed,
}


@pytest.mark.parametrize("extra", EXTRAS)
def test_a_first_channel_that_is_no_microphone_is_left_out(extra):
    heard = room(**TALK)
    device = np.c_[EXTRAS[extra](heard.mixture), heard.mixture, heard.mixture[:, 1]]
    assert layout_after(device).microphones == (1, 2, 3, 4)
    assert clarity(heard, unnamed(device), 4) > clarity(heard, unnamed(heard.mixture), 4) - 0.02


def test_two_microphones_are_found_among_unused_inputs():
    heard = room(**KINDS["pair"])
    device = 1e-6 * hiss(len(heard.mixture), 32)
    device[:, [7, 20]] = heard.mixture
    assert clarity(heard, unnamed(device), 4) > clarity(heard, unnamed(heard.mixture), 4) - 0.02


def test_an_inverted_microphone_is_turned_over():
    heard = room(**KINDS["pair"])
    assert clarity(heard, unnamed(heard.mixture * [1, -1]), 4) > clarity(heard, unnamed(heard.mixture), 4) - 0.02


@pytest.mark.parametrize("rate", [8000, 44100])
def test_other_rates(rate):
    heard = room(**TALK)
    output = soxr.resample(unnamed(soxr.resample(heard.mixture, RATE, rate), rate), rate, RATE)
    assert clarity(heard, output[: len(heard.direct)], 4) > clarity(heard, heard.mixture, 4) + 0.08


@pytest.mark.parametrize("copies", [1, 2])
def test_one_microphone_gets_only_the_post_filter(copies):
    heard = room(
        target={"distance_m": 0.4, "stop_s": 4}, interferers=[{"azimuth_deg": 150, "sound": "pink-noise", "sir_db": 10}]
    )
    audio = heard.mixture[:, [0] * copies]
    np.testing.assert_allclose(unnamed(audio, post_filter_db=0)[RATE // 4 :], audio[RATE // 4 :, 0], atol=1e-6)
    assert level_db(unnamed(audio)[5 * RATE :]) < level_db(audio[5 * RATE :, 0]) - 12


def two_voices():
    """The second starts when the first has stopped."""
    first, second = room(duration_s=8).direct.copy(), room(duration_s=8, seed=3).direct.copy()
    first[4 * RATE :] = second[: 4 * RATE] = 0
    return first, second


@pytest.mark.parametrize(
    "gains",
    [[[1, 0], [0, 1]], [[1, 0.01], [0.01, 1]], [[0.9, 0.3], [0.3, 0.9]]],
    ids=["a track each", "crosstalk", "panned"],
)
def test_channels_that_are_no_array_lose_no_voice(gains):
    voices = two_voices()
    output = unnamed(np.transpose(voices) @ gains + 1e-4 * hiss(8 * RATE, 2))
    for voice, span in zip(voices, (slice(RATE // 2, 4 * RATE), slice(4 * RATE, None)), strict=True):
        assert level_db(output[span]) == pytest.approx(level_db(voice[span]), abs=6)
        assert np.corrcoef(output[span], voice[span])[0, 1] > 0.9


def test_a_voice_on_its_own_channel_beside_an_array_is_kept():
    heard, (_, caller) = room(duration_s=8, target={"azimuth_deg": 30, "turns_s": [[0, 4]]}), two_voices()
    output, span = unnamed(np.c_[heard.mixture, caller]), slice(9 * RATE // 2, None)
    assert level_db(output[span]) == pytest.approx(level_db(caller[span]), abs=3)


@pytest.mark.parametrize("channels", [1, 2])
def test_a_call_on_a_laptop_loses_its_echo_and_keeps_the_talker(channels):
    loudspeaker = {"azimuth_deg": 80, "distance_m": 0.2, "level_db": 10, "headroom_db": 20}
    target = {"azimuth_deg": 0, "distance_m": 0.6, "turns_s": [[7, 10]]}
    heard = room(array=LAPTOP, duration_s=10, level_dbfs=-40, target=target, loudspeaker=loudspeaker)
    output, alone = unnamed(heard.mixture[:, :channels], playback=heard.playback), slice(4 * RATE, 7 * RATE)
    assert level_db(output[alone]) < level_db(heard.mixture[alone, 0]) - 30
    assert clarity(heard, output, 7) > clarity(heard, heard.mixture, 7) + 0.15


@pytest.mark.parametrize(
    "settings", [{"target": 30}, {"interferers": [90]}, {"target": "auto", "also": [0]}, {"binaural": True}], ids=str
)
def test_a_direction_gets_an_error_that_names_the_cure(settings):
    attempts = lambda: Enhancer(sample_rate=RATE, **settings), lambda: unnamed(hiss(RATE, 2), **settings)
    for attempt in attempts:
        with pytest.raises(InputError, match=r"--array.*hearbeam calibrate"):
            attempt()


def test_a_talker_who_has_been_heard_can_be_picked_but_no_other_direction():
    heard = room(duration_s=10, interferers=[{"azimuth_deg": -100}])
    clarities = []
    for pick in range(2):
        settings = Settings.parse({"target": "all"})
        stream = Stream(Configuration(unknown_array(4), RATE, settings, lists_talkers=True))
        start = stream.process(heard.mixture[: 5 * RATE])
        talkers = sorted(readings.talkers(stream.adaptation), key=lambda each: -each.strength)[:2]
        with pytest.raises(InputError, match="A direction needs"):
            stream.adaptation.steer(stream.adaptation.command.changed({"target": (0, -60)}))
        stream.adaptation.steer(stream.adaptation.command.changed({"target": talkers[pick].direction}))
        output = np.r_[start, stream.process(heard.mixture[5 * RATE :])][stream.bank.latency :, 0]
        clarities.append(clarity(heard, np.pad(output, (0, stream.bank.latency)), 6))
    assert min(clarities) + 0.15 < clarity(heard, heard.mixture, 6) < max(clarities) - 0.15


def test_too_many_channels_and_no_rate_are_refused():
    for attempt, message in zip(
        (lambda: Enhancer(sample_rate=RATE).process(np.zeros((100, 33))), Enhancer),
        ("1 to 32 channels", "sample rate by name"),
        strict=True,
    ):
        with pytest.raises(InputError, match=message):
            attempt()
