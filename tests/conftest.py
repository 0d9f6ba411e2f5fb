import gc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import settings
from scipy.signal import fftconvolve

from hearbeam.arrays import load_array, unit_vectors
from hearbeam.jobs import cores
from hearbeam.threads import on_one_thread

gc.set_threshold(100_000)  # as the command line does, so that every test meets the same collector
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of live sound mostly wait."""
    return cores() + 1


def pytest_collection_modifyitems(items):
    """Those that wait come first, while there is other work for their core."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/live/", "tests/ui/", "tests/cli/test_live.py")))


def pytest_collection_finish():
    gc.freeze()  # what has been imported need not be gone through again


@pytest.fixture(autouse=True)
def no_sound_server(monkeypatch):
    """Not even that of the desktop that the tests run on."""
    monkeypatch.setenv("PULSE_SERVER", "unix:/nonexistent")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the recordings in ../shared")
    return folder


@pytest.fixture(scope="session")
def talk():
    """Makes plane waves of noise in syllables: talk(array, seconds, (direction, start_s, stop_s, amplitude), ...)."""

    def make(array, seconds, *turns, rate=16000):
        array, generator = load_array(array), np.random.default_rng(0)
        times = np.arange(round(seconds * rate)) / rate
        frequencies = np.fft.rfftfreq(512, 1 / rate)
        audio = 1e-4 * generator.standard_normal((len(times), len(array)))
        for direction, start_s, stop_s, amplitude in turns:
            syllables = (times * generator.uniform(3.5, 5) + generator.random()) % 1 < 0.4
            dry = 0.05 * amplitude * generator.standard_normal(len(times)) * syllables
            dry *= (times >= start_s) & (times < stop_s)
            response = array.response(frequencies, unit_vectors(*np.atleast_1d(direction)))
            audio += fftconvolve(dry[:, None], np.roll(np.fft.irfft(response, axis=0), 256, 0), axes=0)[256:-255]
        return audio.astype(np.float32)

    return make


@pytest.fixture
def saved_sound(tmp_path):
    """Writes samples to a new WAV file, and returns its path."""

    def save(samples, rate=16000):
        soundfile.write(path := tmp_path / f"sound-{len(list(tmp_path.iterdir()))}.wav", samples, rate, "FLOAT")
        return path

    return save


@pytest.fixture
def one_thread():
    """Two threads' passing peaks of memory would coincide in one run and not in the next."""
    with on_one_thread():
        yield


@pytest.fixture
def set_up_check_in_line(monkeypatch):
    """On its own thread, its passing peak of memory would add to the engine's in one run and not in the next."""
    from hearbeam.calibration.set_up import SetUpCheck

    add = SetUpCheck.add

    def add_and_wait(check, samples):
        add(check, samples)
        if check._thinker.is_alive():
            check._thinker.join()

    monkeypatch.setattr(SetUpCheck, "add", add_and_wait)
