"""A post-filter model in format 1 gives the gains that it gave in 78c5ebe."""

from pathlib import Path

import numpy as np

from hearbeam.engine.postfilter import network
from hearbeam.engine.postfilter.files import network as file_network
from hearbeam.engine.postfilter.model import SHAPES, load_model

GAINS = Path(__file__).with_name("stored") / "78c5ebe/model-gains.npz"
"""What that release's networks made of `drawn`, with the mixer's gate open."""
EARLIER_SHAPES = {"causal.local": (32, 53), "file.embed": (36, 48), "file.head": (9, 8)}


def drawn(path):
    """Writes a model, and returns features for its two networks."""
    generator = np.random.default_rng(0)
    shapes = {f"{kind}.{name}": shape for kind, own in SHAPES.items() for name, shape in own._asdict().items()}
    arrays = {name: generator.normal(0, 0.1, shape).astype("e") for name, shape in (shapes | EARLIER_SHAPES).items()}
    np.savez(path, format=1, **arrays)
    causal, file = (generator.normal(size=shape).astype(np.float32) for shape in [(4, 25, 32), (4, 160, 9)])
    causal[:, 16] = 0
    return causal, file


def test_the_inputs_that_it_never_had_change_nothing(tmp_path):
    causal, file = drawn(path := tmp_path / "model.npz")
    model, expected = load_model(path), np.load(GAINS)
    causal = np.insert(causal, 18, 1, axis=1)
    causal[:, 16] = 1
    state, gains = network.Network.create(model.causal), np.zeros((4, 1, 32), np.float32)
    for features, out in zip(causal, gains, strict=True):
        network.step(state, features, out, False)
    np.testing.assert_allclose(gains, expected["causal"], atol=2e-3)
    file = np.pad(file, ((0, 0), (0, 0), (0, 4)), constant_values=1)
    np.testing.assert_allclose(file_network.run(model.file, file), expected["files"], atol=2e-3)
