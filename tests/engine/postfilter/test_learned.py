import numpy as np
import pytest
import soxr

from hearbeam import Enhancer, InputError, enhance
from hearbeam.engine import bands
from hearbeam.engine.postfilter import features, network
from hearbeam.engine.postfilter.model import BUNDLED, load_model
from tests.engine.rooms import FILE, LIVE, RATE, chords, clarity, enhanced, level_db, room

NOISY = {"interferers": [{"azimuth_deg": 150}], "babble": {"talkers": 4, "snr_db": 2}}


def test_the_kernel_is_the_network_that_was_trained():
    import torch

    from tools.training import network as trained
    from tools.training.learner import as_tensors

    enhancer, inputs, weights = Enhancer("respeaker-usb", RATE, 30), [], load_model().causal
    state = enhancer._stream.audio.post_filters[0]
    for block in room(**NOISY).mixture[: 3 * RATE].reshape(-1, 64, 4):
        enhancer.process(block)
        inputs.append(state.inputs[(state.steps[0] - 1) % len(state.inputs)].copy())
    kernel, ours = network.Network.create(weights), np.zeros((len(inputs), 1, bands.BANDS), np.float32)
    for each, out in zip(inputs, ours, strict=True):
        network.step(kernel, each, out, False)
    _, theirs = trained.run(as_tensors(weights), trained.State.at_rest(1), torch.tensor(np.array(inputs).mT[:, None]))
    assert np.ptp(ours) > 1
    assert abs(ours - theirs.numpy()).max() < 1e-4
    assert np.array_equal(ours[-1], state.band_gains)


def test_the_weights_are_small():
    assert BUNDLED.stat().st_size < 1e6


@pytest.mark.parametrize("mode", [LIVE, {"latency_ms": 16}, FILE, LIVE | {"method": "superdirective"}], ids=str)
def test_it_is_clearer_than_the_classic_filter(mode):
    heard = room(**NOISY)
    learned, classic = (enhanced(heard, post_filter_kind=kind, **mode) for kind in ("learned", "classic"))
    assert clarity(heard, learned) > clarity(heard, classic) + 0.01


@pytest.mark.parametrize("rate", [8000, 44100])
def test_it_helps_at_other_rates(rate):
    heard = room(**NOISY)
    audio = soxr.resample(heard.mixture, RATE, rate)
    outputs = (
        enhance(audio, "respeaker-usb", rate, 30, post_filter_kind=kind, **LIVE) for kind in ("learned", "classic")
    )
    learned, classic = (clarity(heard, soxr.resample(output, rate, RATE)[: len(heard.direct)]) for output in outputs)
    assert learned > classic + 0.01


def test_the_most_attenuation_is_kept_to_and_makes_a_difference():
    heard = room(target={"azimuth_deg": 30, "stop_s": 3}, interferers=[{"azimuth_deg": 150}])
    levels_db = [level_db(enhanced(heard, post_filter_db=most, **LIVE)[4 * RATE :]) for most in (0, 3, 8, 15)]
    falls_db = -np.diff(levels_db)
    assert (falls_db > 1.5).all()
    assert (falls_db.cumsum() <= [3.1, 8.1, 15.1]).all()


def test_at_zero_the_kind_makes_no_difference():
    heard = room(**NOISY)
    learned, classic = (enhanced(heard, post_filter_db=0, post_filter_kind=k, **LIVE) for k in ("learned", "classic"))
    assert np.array_equal(learned, classic)


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
def test_music_at_the_target_passes(mode, saved_sound):
    heard = room(target={"azimuth_deg": 30, "recording": saved_sound(chords(6))})
    filtered, linear = (level_db(enhanced(heard, **mode, **more)[RATE:]) for more in ({}, {"post_filter_db": 0}))
    assert abs(filtered - linear) < 2


def test_what_the_network_is_told_does_not_depend_on_the_level():
    told = []
    for scale in 1e-4, 100:
        enhancer = Enhancer("respeaker-usb", RATE, 30)
        enhancer.process(scale * room(**NOISY).mixture[:RATE])
        told.append(enhancer._stream.audio.post_filters[0].inputs)
    assert abs(told[0]).max() <= features.LARGEST
    assert told[0].std() > 0.2
    assert np.allclose(*told, atol=0.02)


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="post_filter_kind must be 'learned' or 'classic', not 'neural'"):
        Enhancer("respeaker-usb", RATE, 0, post_filter_kind="neural")


@pytest.mark.parametrize("mode", [LIVE, FILE], ids=["live", "file"])
@pytest.mark.parametrize(("hertz", "harmonics"), [(180, 20), (1100, 1), (2300, 1)])
def test_a_held_note_or_a_whistle_from_the_target_passes(mode, hertz, harmonics, saved_sound, request):
    if mode == FILE and harmonics > 1:
        reason = "a file's dereverberation predicts 4 dB of a perfectly steady note away, which makes 8 dB in all"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    time_s, voice = np.arange(3 * RATE) / RATE, room().direct[: 3 * RATE]
    phase = 2 * np.pi * hertz * (time_s + 0.0002 * np.sin(2 * np.pi * 3 * time_s))
    note = sum(np.sin(k * phase) / k for k in range(1, harmonics + 1)) * np.minimum(time_s / 0.04, 1)
    target = {"azimuth_deg": 30, "recording": saved_sound(np.r_[voice, note * voice.std() / note.std()])}
    heard = room(target=target, interferers=[{"azimuth_deg": 150, "sound": "pink-noise", "sir_db": 20}])
    assert level_db(enhanced(heard, **mode)[3 * RATE + 4000 :]) > level_db(heard.direct[3 * RATE + 4000 :]) - 6


def test_the_network_hears_of_each_beam_as_much_as_its_vote():
    heard, told = room(interferers=[{"azimuth_deg": 150, "start_s": 3}], target={"azimuth_deg": 30, "stop_s": 3}), []
    for settings in {}, {"also": [150]}:
        enhancer = Enhancer("respeaker-usb", RATE, 30, **settings)
        output = enhancer.process(heard.mixture)
        told.append(level_db(output[4 * RATE :]) - level_db(heard.mixture[4 * RATE :, 0]))
    assert told[0] < -15
    assert told[1] > -5
