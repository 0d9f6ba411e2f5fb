import numpy as np
import pytest
import soundfile

from hearbeam.errors import InputError
from hearbeam.evaluation.speech import Cast, find_speech

RATE = 16000


def write_tone(path, frequency_hz=200, rate=RATE, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.1 * np.sin(2 * np.pi * frequency_hz * np.arange(rate) / rate), rate, **options)


def cast(folder):
    return Cast(find_speech(folder), RATE, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("names", "counts"),
    [
        (["19/198/19-198-0001.flac", "19/227/19-227-0000.flac", "26/495/26-495-0000.flac"], [2, 1]),
        (["DR1/FCJF0/SA1.WAV", "DR1/FCJF0/SA2.WAV", "DR2/MARC0/SA1.WAV"], [2, 1]),
        (["wav/a.wav", "wav/é b.wav", "wav/._a.wav"], [1, 1]),
    ],
)
def test_files_are_grouped_by_speaker(tmp_path, names, counts):
    for name in names:
        write_tone(tmp_path / name, format="NIST" if name.endswith("WAV") else None)
    assert [len(speaker) for speaker in find_speech(tmp_path).speakers] == counts
    assert np.std(cast(tmp_path).talk(3 * RATE)) == pytest.approx(1, abs=0.01)


def test_the_first_talker_has_a_speaker_of_their_own_at_the_right_pitch(tmp_path):
    write_tone(tmp_path / "a.wav", 200, 44100)
    write_tone(tmp_path / "b.wav", 300, 8000)
    talkers = cast(tmp_path)
    talks = [talkers.talk(RATE) for _ in range(3)]
    first, *others = (np.argmax(abs(np.fft.rfft(talk))) for talk in talks)
    assert others == [500 - first] * 2
    assert not np.allclose(talks[1], talks[2])


def test_unusable_speech_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no speech"):
        find_speech(tmp_path)
    (tmp_path / "a.wav").write_text("words")
    with pytest.raises(InputError, match=r"Cannot read .*a\.wav"):
        cast(tmp_path).talk(RATE)
    soundfile.write(tmp_path / "a.wav", np.zeros(100), RATE)
    with pytest.raises(InputError, match=r"a\.wav is silent"):
        cast(tmp_path).talk(RATE)
