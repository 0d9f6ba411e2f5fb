"""The mixer's kernel against the network that is trained."""

import numpy as np
import pytest

from hearbeam import load_array
from hearbeam.engine.mixer.network import trained_weights
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from tests.engine.rooms import BOARD, RATE, room


def test_the_kernel_is_the_network_that_was_trained():
    pytest.importorskip("jax")
    from tools.training.mixer import network

    stream = Stream(load_array(BOARD), RATE, Settings.parse({"target": "all"}))
    audio = room(interferers=[{"azimuth_deg": 150, "sound": "pink-noise"}]).mixture
    stream.process(audio[: 2 * RATE])
    votes, design = stream.audio.votes, stream.adaptation.design
    cues = design.cues._replace(favour=0 * design.cues.favour, highest_gate=1.0)  # these are not the network's
    stream.adaptation.design = design._replace(cues=cues)
    stream.process(audio[2 * RATE :][:100])
    features, gains = votes.features.values[: len(design.beams)], votes.latest[: len(design.beams)]
    np.testing.assert_allclose(gains, network.run(trained_weights(), features.mT, design.cues.lowest_gate), atol=1e-4)
    assert gains.max() > 0.5
