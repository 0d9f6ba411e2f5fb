import pytest

from hearbeam import InputError
from hearbeam.engine.settings import Settings
from hearbeam.live.commands import Controls, Switches


def after(*commands, **settings):
    controls = Controls(Settings.parse({"target": 30} | settings), Switches())
    for command in commands:
        controls, _ = controls.changed(command)
    return controls


def test_bypass_remembers_the_ambience():
    assert after({"bypass": True}, ambience=0.2).steering().command.settings.ambience == 1
    assert after({"bypass": True}, {"bypass": False}, ambience=0.2).steering().command.settings.ambience == 0.2


def test_a_turn_of_the_head_keeps_the_beam_still_in_the_room():
    held = {"azimuth_deg": -170, "priority": 3}
    settings = after({"heading_deg": 5}, {"heading_deg": 20}, interferers=[held]).settings
    assert settings.target == (10, 0)
    assert dict(settings.interferers[0]) == {"azimuth_deg": 170, "elevation_deg": 0, "priority": 3}
    followed = after({"heading_deg": 5}, follow=True).changed({"heading_deg": 20})[1].command
    assert (followed.heading_deg, followed.settings.target, followed.names_target) == (20, (30, 0), False)
    assert after({"heading_deg": 20}, target="auto").settings.target == "auto"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ({"bipass": True}, "Did you mean 'bypass'"),
        ({"record": "somewhere.wav"}, "record must be true or false"),
        ({"gain_db": 31}, "gain_db must be at most 30"),
        ({"gain_db": float("nan")}, "gain_db must be a finite"),
        ({"target": "left"}, "not a direction"),
    ],
)
def test_a_bad_command_names_what_is_wrong(command, message):
    with pytest.raises(InputError, match=message):
        after(command)
