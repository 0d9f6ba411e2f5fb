import pytest

from tests.live.harness import require
from tools.server_rig import SERVERS, server_rig


@pytest.fixture(params=SERVERS)
def server(request, monkeypatch):
    """A private sound server, with a private message bus."""
    for program in "pactl", "dbus-daemon", *(command.split()[0] for command in SERVERS[request.param]):
        require(program)
    with server_rig(request.param) as rig:
        for name, value in rig.environment.items():
            monkeypatch.setenv(name, value)
        yield rig
