"""A file with an array and no aim gets beams on the talkers that all of it shows."""

import numpy as np
import pytest

from hearbeam import Array, enhance, load_array
from hearbeam.engine.settings import Settings
from hearbeam.offline.request import Mode, Request
from tests.engine.rooms import BOARD, RATE, clarity, enhanced, level_db, room

TABLET = [[0, y, z] for z in (0.095, -0.095) for y in (0.1, 0, -0.1)]


@pytest.mark.parametrize("target", ["all", "auto"])
def test_naming_a_tablet_does_not_make_it_worse(target):
    near = {"azimuth_deg": 15, "elevation_deg": 35, "distance_m": 0.35}
    heard = room(array=TABLET, target=near, errors={"gain_db": 4, "phase_deg": 8}, babble={"talkers": 8, "snr_db": 5})
    blind = enhance(heard.mixture, sample_rate=RATE)
    assert clarity(heard, enhanced(heard, target=target)) > clarity(heard, blind) - 0.01


def test_it_does_not_matter_how_loud_a_loud_capsule_is():
    mixture = room(array=TABLET, babble={"talkers": 4, "snr_db": 5}).mixture
    loud, louder = (enhance(mixture * [1, 1, 1, gain, 1, 1], Array(TABLET), RATE, target="all") for gain in (2.3, 3))
    assert level_db(loud - louder) < level_db(loud) - 40


def test_a_walker_is_heard_all_the_way():
    heard = room(duration_s=10, target={"azimuth_deg": 0, "moves": [{"time_s": 10, "azimuth_deg": 150}]})
    output = enhanced(heard, target="all")
    seconds = zip(np.split(output, 10), np.split(heard.direct, 10), strict=True)
    assert min(level_db(ours) - level_db(direct) for ours, direct in seconds) > -3


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"target": 30}, {}),
        ({"interferers": [150]}, {}),
        ({"method": "delay-and-sum"}, {}),
        ({}, {"is_piped": True}),
        ({}, {"mode": Mode.CAUSAL}),
    ],
    ids=str,
)
def test_what_needs_the_model_or_cannot_wait_stays_one_run_of_a_stream(settings, changes):
    request = Request(load_array(BOARD), Settings.parse({"target": "all"}))
    assert request.takes_passes
    assert not request._replace(settings=request.settings.changed(**settings), **changes).takes_passes
