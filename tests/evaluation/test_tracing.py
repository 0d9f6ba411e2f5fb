import numpy as np
import pytest

from hearbeam import enhance
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import simulate
from hearbeam.evaluation.tracing import trace
from hearbeam.offline.engine_run import Mode


@pytest.mark.parametrize("settings", [{"latency_ms": 5}, {}], ids=["live", "file"])
def test_the_output_is_that_of_enhance_and_the_parts_add_up_to_it(settings):
    heard = simulate({"array": "hearing-aid", "duration_s": 3, "interferers": [{"azimuth_deg": 120}]})
    mixture, array, chosen = heard.mixture, heard.scene.array, Settings.parse({"target": 0} | settings)
    traced = trace(mixture, heard.images, array, 16000, chosen, mode=Mode.given(settings))
    np.testing.assert_allclose(traced.output, enhance(mixture, array, 16000, 0, **settings), atol=1e-6)
    np.testing.assert_allclose(sum(traced.parts), traced.output, atol=1e-5)
