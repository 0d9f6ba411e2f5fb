"""The first weights of the network for files. Its `run` is the package's own."""

import numpy as np

from hearbeam.engine.postfilter.files.network import PATCHES, SHAPES, Weights


def initial_weights(generator: np.random.Generator) -> Weights:
    """Each block starts by adding little, and each patch by hearing its neighbours."""
    drawn = Weights._make(
        np.zeros(shape) if "bias" in name else generator.normal(0, shape[-2] ** -0.5, shape)
        for name, shape in SHAPES._asdict().items()
    )
    near = np.exp(-abs(np.subtract.outer(range(PATCHES), range(PATCHES))) / 2) / 2
    changes = {name: 0.3 * getattr(drawn, name) for name in ("time_out", "across_out", "gain")}
    drawn = drawn._replace(across=0.3 * drawn.across + near, **changes)
    return Weights._make(each.astype(np.float32) for each in drawn)
