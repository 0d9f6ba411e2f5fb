"""`hearbeam live` on a private sound server whose output is fed back to its input."""

import numpy as np
import pytest
import soundfile
from pystoi import stoi
from scipy import signal

from tests.engine.rooms import level_db, room
from tests.live.harness import running, wait_for_sound
from tools.server_rig import RATE

STEREO = "front-left,front-right"
LAPTOP = [[0, 0.04, 0], [0, -0.04, 0]]


@pytest.mark.alone
def test_with_default_settings_it_does_not_howl_and_the_talker_is_heard(server, tmp_path):
    """The default input is the default output's monitor, turned up by 15 dB. The talker plays into the same sink."""
    heard = room(array=LAPTOP, duration_s=12, level_dbfs=-65, room={"rt60_s": 0.25})
    server.plug_in("room", STEREO)
    server.pactl("set-default-sink room")
    server.pactl("set-default-source room.monitor")
    server.pactl("set-source-volume room.monitor 15.0dB")
    with running("--record", path := tmp_path / "take.wav", "--duration", 13.5) as process:
        wait_for_sound(process)
        server.play("room", STEREO, heard.mixture)
        said = process.stderr.read()
    output, rate = soundfile.read(path)
    late = slice(5 * RATE, 11 * RATE)
    microphone = soundfile.read(tmp_path / "take-raw.wav")[0][late.start :, 0]
    lag = signal.correlate(microphone, heard.mixture[late, 0], "valid").argmax() + 80
    talker_db = level_db(heard.mixture[late, 0]) + 15
    stretches_db = [level_db(each) - talker_db for each in output[lag:][late].reshape(-1, RATE // 2)]
    assert (rate, "Feedback: " in said) == (RATE, True)
    assert np.median(stretches_db) > -10
    assert sorted(stretches_db)[-3] < 3  # a dropout changes the delay, which can ring for a moment
    assert stoi(heard.direct[late], output[lag:][late], RATE) > 0.75
