"""The plain algorithm beside the engine, on noisy and reverberant mixtures."""

import dataclasses

import numpy as np
import pytest

from hearbeam import load_array
from hearbeam.engine.beams.methods.picmv import problem_of
from hearbeam.engine.reference import algorithm, equations
from hearbeam.engine.settings import PICMVSettings, Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import TUNING
from hearbeam.solvers import picmv
from tests.engine.rooms import LIVE, RATE, clarity, enhanced, level_db, room


@pytest.mark.parametrize(("array", "named"), [("respeaker-usb", []), ("hearing-aid", [130, -70])])
def test_the_engine_gives_the_references_output(array, named):
    others = {"interferers": [{"azimuth_deg": 130}, {"azimuth_deg": -70, "sir_db": 3}], "babble": {"talkers": 4}}
    heard = room(array=array, duration_s=4, room={"rt60_s": 0.5}, **others)
    settings = Settings.parse({"target": 30, "interferers": named})
    plain = algorithm.enhance(heard.mixture.astype(float), load_array(array), RATE, settings)
    compiled = enhanced(heard, interferers=named, **LIVE)
    assert clarity(heard, plain) > clarity(heard, heard.mixture) + 0.1
    assert clarity(heard, plain) == pytest.approx(clarity(heard, compiled), abs=0.01)
    assert level_db(plain - compiled) < level_db(compiled) - 15


def test_the_plain_picmv_reaches_the_solvers_optimum():
    manifold = Manifold(load_array("hearing-aid"), np.array([500.0, 1500, 4000]), (0, 1, 2, 3))
    settings = Settings.parse({"target": 0, "interferers": [60, -90, 140, 180]})
    problem = problem_of(
        Aim(manifold, settings.target, 5, settings.interferers), PICMVSettings(mismatch=0), TUNING.beams
    )
    problem, noise = dataclasses.replace(problem, price=np.full(3, 0.05)), manifold.assumed_noise
    plain, vectors = equations.picmv_weights(noise, problem, 500), problem.steering
    best = picmv(noise, vectors[..., :1] / 10, vectors[..., 1:], interference_tolerance=1, penalty=0.05)
    np.testing.assert_allclose(problem.objective(noise, plain), best.objective, rtol=2e-3)
    assert (problem.levels(plain)[:, 0] < 1.001).all()
