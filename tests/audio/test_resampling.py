import numpy as np
import pytest

from hearbeam.audio import ffmpeg
from hearbeam.audio.reading import open_audio
from hearbeam.audio.writing import ALL_FORMATS, create_audio
from hearbeam.errors import collected_notes

RATES = 8000, 88200, 192000, 384000
AAC_RATES = 8000, 88200, 96000, 96000
STORED_RATES = {
    "mp3": (8000, 48000, 48000, 48000),
    "ogg": (8000, 88200, 192000, 192000),
    "webm": (48000, 48000, 48000, 48000),
    "mp4": AAC_RATES,
    "m4v": AAC_RATES,
    "m4a": AAC_RATES,
}


def tone_burst(rate):
    """Return a second of a 1 kHz tone under a Hann window."""
    return 0.25 * np.hanning(rate + 1)[:-1] * np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)


@pytest.mark.parametrize("name", [name for name in ALL_FORMATS if name != "raw"])
@pytest.mark.parametrize("rate", RATES)
def test_every_format_takes_every_rate(tmp_path, name, rate):
    if name in ffmpeg.CONTAINERS and not ffmpeg.is_installed():
        pytest.skip("needs ffmpeg")
    expected_rate = STORED_RATES.get(name, RATES)[RATES.index(rate)]
    with collected_notes() as notes, create_audio(path := tmp_path / f"out.{name}", rate, 1) as write:
        write(tone_burst(rate))
    with open_audio(path) as recording:
        assert recording.sample_rate == expected_rate
        decoded = recording.read()[:, 0]
    expected = tone_burst(expected_rate)
    assert len(notes) == (expected_rate != rate)
    assert all(f"resampled to {expected_rate} Hz" in note for note in notes)
    if name in ffmpeg.CONTAINERS:  # their codecs pad the end, and Matroska rounds its time stamps
        assert np.sum(decoded**2) == pytest.approx(np.sum(expected**2), rel=0.05)
    else:
        np.testing.assert_allclose(decoded, expected, atol=0.03)
