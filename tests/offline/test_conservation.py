"""Speech that is in an input and in no output is put back, and nothing else is."""

import numpy as np
import pytest

import hearbeam
from hearbeam.offline.conservation import conserved
from hearbeam.offline.tuning import OFFLINE_TUNING
from tests.engine.rooms import typing
from tools.benchmarks.channel_kinds import RATE, Said, at_table, direct_sound, during, hissing, level_db, lost, voice

PAIR = hearbeam.Array([[0.04, 0, 0], [-0.04, 0, 0]])
FIRST, SECOND = (
    Said(voice(speaker, 14, *turns), turns) for speaker, turns in [(1, [(0.5, 4), (9, 13)]), (2, [(5, 8)])]
)


def restored(output, inputs):
    blocks = np.array_split(np.c_[output, inputs].astype(np.float32), 37)
    return np.concatenate(list(conserved(blocks, 1, RATE, references=[0], tuning=OFFLINE_TUNING.output)))[:, 0]


@pytest.mark.parametrize("layout", ["one channel", "a channel each"])
def test_a_deleted_turn_is_put_back_across_two_chunks_and_the_rest_is_untouched(layout):
    inputs = hissing(FIRST.sound + SECOND.sound if layout == "one channel" else np.c_[FIRST.sound, SECOND.sound], 40)
    output = restored(FIRST.sound, inputs)
    assert level_db((output - SECOND.sound)[during((5.1, 7.9))]) < level_db(SECOND.sound[during((5, 8))]) - 25
    for span in map(during, FIRST.turns):
        np.testing.assert_array_equal(output[span], FIRST.sound[span].astype(np.float32))


def test_speech_that_several_channels_hear_is_put_back_once():
    output = restored(0 * FIRST.sound, hissing(np.c_[FIRST.sound, FIRST.sound, FIRST.sound]))
    assert level_db(output) == pytest.approx(level_db(FIRST.sound), abs=0.5)


@pytest.mark.parametrize(
    "inputs",
    [
        hissing(FIRST.sound, 5),
        FIRST.sound + typing(14),
        at_table(FIRST.sound),
        hissing(np.c_[FIRST.sound, FIRST.sound]) * [1, 30],
    ],
    ids=["noise", "typing", "reverberation", "a hot microphone"],
)
def test_what_is_no_lost_speech_stays_out(inputs):
    output = FIRST.sound.astype(np.float32)
    np.testing.assert_array_equal(restored(output, inputs), output)


@pytest.mark.filterwarnings("ignore::hearbeam.HearbeamWarning")
def test_a_call_that_is_taken_for_an_array_loses_nobody_unless_the_user_aims_or_excludes():
    audio, turn = hissing(np.c_[FIRST.sound, SECOND.sound]), during(SECOND.turns[0])
    assert lost([FIRST, SECOND], hearbeam.enhance(audio, PAIR, RATE)) == []
    for choice in {"target": 0}, {"interferers": [180]}:
        assert level_db(hearbeam.enhance(audio, PAIR, RATE, **choice)[turn]) < level_db(SECOND.sound[turn]) - 10


def test_a_soft_question_gets_a_file_if_it_can_be_placed():
    question = 0.4 * voice(4, 30, (21, 22.5))
    tracks = voice(1, 30, (0.5, 7), (14, 20), (24, 30)), voice(2, 30, (7.5, 13.5)), question
    audio = hissing(sum(at_table(track, seat) for seat, track in enumerate(tracks)), 25)
    voices = hearbeam.separate(audio, None, RATE)
    assert len(voices) == 3
    assert lost([Said(direct_sound(question, 2), [(21, 22.5)])], voices[2].audio) == []
