"""With no flags, no voice is lost, whatever the channels are."""

import logging

import numpy as np
import pytest
import soxr
from pystoi import stoi
from scipy import signal

import hearbeam
from tests.engine.rooms import chords
from tools.benchmarks.channel_kinds import (
    RATE,
    Said,
    at_table,
    close_microphones,
    delayed,
    direct_sound,
    during,
    hissing,
    level_db,
    lost,
    random_recording,
    voice,
)

pytestmark = pytest.mark.filterwarnings("ignore:Channels .* are silent or copies")
TURNS = [(0.5, 3), (6.5, 8)], [(3.5, 6), (8.5, 10)]
HOST, GUEST = (Said(voice(speaker, 10, *turns), turns) for speaker, turns in zip((1, 2), TURNS, strict=True))
SEATED = [Said(direct_sound(said.sound, seat), said.turns) for seat, said in enumerate([HOST, GUEST])]
TABLE = hissing(at_table(HOST.sound, 0) + at_table(GUEST.sound, 1), 40)


def scaled(said, gain):
    return said._replace(sound=gain * said.sound)


def assert_each_has_a_file(talkers, voices):
    """With their own turns, and none of the others'."""
    assert (len(voices), voices.others) == (len(talkers), None)
    for said in talkers:
        (own,) = [each for each in voices if not lost([said], each.audio)]
        assert np.ravel(own.turns_s)[[0, -1]] == pytest.approx(np.ravel(said.turns)[[0, -1]], abs=0.5)
        for other in talkers:
            span = during(other.turns[0])
            assert other is said or level_db(own.audio[span]) < level_db(other.sound[span]) - 20


@pytest.mark.parametrize("seed", range(16))
def test_every_turn_comes_out_in_its_place_and_at_its_level(seed):
    audio, talkers = random_recording(seed)
    assert lost(talkers, hearbeam.enhance(audio, sample_rate=RATE)) == []


def test_both_sides_of_a_telephone_call_are_kept_and_parted():
    line = signal.butter(4, (300, 3400), "bandpass", fs=RATE, output="sos")
    near, far = (said._replace(sound=signal.sosfilt(line, said.sound)) for said in (HOST, scaled(GUEST, 0.3)))
    audio = soxr.resample(hissing(np.c_[near.sound, far.sound + 0.05 * delayed(near.sound, 0.25)]), RATE, 8000)
    assert lost([near, far], soxr.resample(hearbeam.enhance(audio, sample_rate=8000), 8000, RATE)) == []
    voices = hearbeam.separate(audio, None, 8000)
    wide = type(voices)(each._replace(audio=soxr.resample(each.audio, 8000, RATE)) for each in voices)
    assert_each_has_a_file([near, far], wide)


@pytest.mark.parametrize(
    ("audio", "talkers"),
    [
        (np.c_[HOST.sound, GUEST.sound], [HOST, GUEST]),
        (hissing(np.c_[at_table(HOST.sound, 0, 1), at_table(GUEST.sound, 1, 1)]), SEATED),
        (np.c_[hissing(at_table(HOST.sound, 0, 2)), GUEST.sound], [SEATED[0], GUEST]),
        (hissing(close_microphones([HOST.sound, GUEST.sound], -8)), [HOST, GUEST]),
        (hissing(close_microphones([HOST.sound, GUEST.sound], -45), 60), [HOST, GUEST]),
        (hissing(close_microphones([HOST.sound, GUEST.sound], -20)) * [1, 0.03], [HOST, scaled(GUEST, 0.03)]),
        (np.c_[TABLE[:, 0], hissing(close_microphones([HOST.sound, GUEST.sound], -20))], [HOST, GUEST]),
        (np.c_[HOST.sound + GUEST.sound, HOST.sound, GUEST.sound], [HOST, GUEST]),
        (hissing(close_microphones([HOST.sound, GUEST.sound], -20)), [HOST, GUEST]),
    ],
    ids=[
        "gated tracks",
        "remote tracks",
        "array and desktop",
        "much bleed",
        "little bleed",
        "gains 30 dB apart",
        "a room microphone too",
        "a mix too",
        "usual bleed",
    ],
)
def test_tracks_are_mixed_whole_and_each_gets_a_file(audio, talkers):
    assert lost(talkers, hearbeam.enhance(audio, sample_rate=RATE)) == []
    assert_each_has_a_file(talkers, hearbeam.separate(audio, None, RATE))


@pytest.mark.parametrize("muted", [False, True])
def test_a_guest_who_first_speaks_after_half_a_minute_is_kept(muted):
    turns = [(0.5, 33), (38, 40)], [(34, 37.5)]
    talkers = [Said(voice(speaker, 40, *own), own) for speaker, own in zip((1, 2), turns, strict=True)]
    audio = hissing(close_microphones([said.sound for said in talkers], -20), 60)
    audio[: 33 * RATE * muted, 1] = 0
    assert lost(talkers, hearbeam.enhance(audio, sample_rate=RATE)) == []
    assert_each_has_a_file(talkers, hearbeam.separate(audio, None, RATE))


def test_a_guest_who_says_one_word_is_not_raised_with_their_channel():
    word = Said(voice(2, 10, (4, 4.4)), [(4, 4.4)])
    assert (
        lost([HOST, word], hearbeam.enhance(hissing(close_microphones([HOST.sound, word.sound], -30), 60), None, RATE))
        == []
    )


def test_dialogue_in_the_centre_of_a_surround_mix_is_kept():
    music = [0.3 * np.roll(chords(10), 30000 * k) for k in range(4)]
    audio = np.c_[music[0], music[1], HOST.sound + GUEST.sound, np.zeros(10 * RATE), music[2], music[3]]
    assert lost([HOST, GUEST], hearbeam.enhance(audio, sample_rate=RATE)) == []


def test_mono_dual_mono_and_one_live_channel_give_the_same_clearer_sound(caplog):
    mono, direct = hissing(TABLE[:, :1], 8), SEATED[0].sound + SEATED[1].sound
    with caplog.at_level(logging.INFO, "hearbeam"):
        output, *others = (hearbeam.enhance(mono * gains, sample_rate=RATE) for gains in ([1], [1, 1], [0, 1]))
    assert caplog.text.count("a single microphone") == 3
    assert all(np.array_equal(output, other) for other in others)
    assert stoi(direct, output, RATE) > stoi(direct, mono[:, 0], RATE) + 0.03
    pause = during((0.05, 0.4))
    assert level_db(output[pause]) < level_db(mono[pause]) - 12
    assert lost(SEATED, output) == []


def test_a_single_microphone_follows_the_settings():
    mono, pause = hissing(TABLE[:, :1], 10).astype(np.float32), during((0.05, 0.4))

    def change_db(**settings):
        return level_db(hearbeam.enhance(mono, sample_rate=RATE, **settings)[pause]) - level_db(mono[pause])

    assert [change_db(post_filter_db=0), change_db(post_filter_db=6)] == pytest.approx([0, -6], abs=1)
    assert change_db(post_filter_kind="classic") < -6
    np.testing.assert_allclose(hearbeam.enhance(mono, sample_rate=RATE, ambience=1), mono[:, 0], atol=1e-6)


def test_a_single_microphone_loses_a_loudspeakers_echo():
    mono = hissing(at_table(HOST.sound, 0, 1) + 2 * at_table(delayed(GUEST.sound, 0.03), 1, 1))
    output, far_end = hearbeam.enhance(mono, sample_rate=RATE, playback=GUEST.sound), during(GUEST.turns[1])
    assert level_db(output[far_end]) < level_db(mono[far_end]) - 25
    assert lost(SEATED[:1], output) == []


def test_static_on_a_broken_input_is_not_mixed_in():
    generator = np.random.default_rng(0)
    static = 0.5 * generator.standard_normal(len(TABLE)) * (generator.random(len(TABLE)) < 0.002)
    static[: len(static) // 2] = 0
    plain, output = (hearbeam.enhance(audio, sample_rate=RATE) for audio in (TABLE[:, :2], np.c_[TABLE[:, :2], static]))
    assert level_db(output - plain) < level_db(plain) - 25


@pytest.mark.parametrize("rate", [176_400, 384_000])
def test_a_rate_above_the_engines_is_taken_and_kept(rate):
    audio = soxr.resample(TABLE[: 3 * RATE, :2], RATE, rate)[:-1]
    (found,) = hearbeam.separate(audio, None, rate)
    for output in hearbeam.enhance(audio, sample_rate=rate), found.audio:
        assert output.shape == (len(audio),)
        assert lost([SEATED[0]._replace(turns=[(0.5, 2.9)])], soxr.resample(output, rate, RATE)) == []


@pytest.mark.filterwarnings("ignore::hearbeam.HearbeamWarning")
@pytest.mark.parametrize("length", [2, 300, 9000])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_very_short_recording_keeps_its_length_and_level(length, channels):
    audio = TABLE[RATE : RATE + length, :channels]
    output = hearbeam.enhance(audio, sample_rate=RATE)
    assert output.shape == (length,)
    assert level_db(output) == pytest.approx(level_db(audio), abs=6)
