"""The mixer's kernel against the network that is trained."""

import numpy as np
import torch

from hearbeam import load_array
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.mixer.network import trained_weights
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from tests.engine.rooms import BOARD, RATE, room
from tools.training.learner import as_tensors
from tools.training.mixer import network


def test_the_kernel_is_the_network_that_was_trained():
    stream = Stream(Configuration(load_array(BOARD), RATE, Settings.parse({"target": "all"})))
    audio = room(interferers=[{"azimuth_deg": 150, "sound": "pink-noise"}]).mixture
    stream.process(audio[: 2 * RATE])
    mixer, coefficients = stream.audio.mixer, stream.adaptation.coefficients
    parameters = coefficients.mixer._replace(bias=0 * coefficients.mixer.bias)  # it is not the network's
    stream.adaptation.coefficients = coefficients._replace(mixer=parameters)
    stream.process(audio[2 * RATE :][:100])
    features, gains = mixer.features.values[: len(parameters.bias)], mixer.latest[: len(parameters.bias)]
    np.testing.assert_allclose(gains, network.run(as_tensors(trained_weights()), torch.tensor(features).mT), atol=1e-4)
    assert gains.max() > 0.5
