import pytest

from hearbeam import load_array
from hearbeam.engine.settings import Settings
from hearbeam.live.commands import Controls, Switches
from hearbeam.live.messages import Setup
from hearbeam.live.session import Session
from tests.live.harness import noise, saved


@pytest.fixture(scope="module")
def playing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    setup = Setup(input=saved(folder / "noise.wav", noise(1)), output="none", loop=True, block_size=256)
    controls = Controls(Settings.parse({"target": 0, "method": "mvdr"}), Switches())
    with Session(load_array("hearing-aid"), setup, controls, record=folder / "first.wav", steerable=False) as session:
        yield session


@pytest.fixture
def session(playing):
    """Live sound from a file, in its first state."""
    playing.command({"heading_deg": 0, "record": False})
    playing.command({"target": 0, "method": "mvdr", "interferers": [], "bypass": False, "gain_db": 0})
    return playing
