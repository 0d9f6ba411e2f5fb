"""The named interferers' responses, from what their classes in the cACGMM have learnt."""

import numpy as np

from hearbeam.aliases import Complexes
from hearbeam.engine.scene.masks import STRIDE
from hearbeam.engine.spatial.region import Region

MODEL_WEIGHT = 10.0
"""The array model counts as this many snapshots."""


def learnt_responses(scatter: Complexes, region: Region) -> Complexes:
    """`Statistics.interferers`, from the scatter of each interferer that the region can tell apart.

    Like the target's RTF, each is a regression on a beam towards the model: here, delay-and-sum.
    """
    aim, distinct = region.aim, region.interferers
    thinned = aim.manifold.at(aim.manifold.frequencies_hz[::STRIDE])
    models = np.moveaxis(thinned.response(*np.transpose(region.interferer_directions)), -1, 0)
    size, bins = thinned.shape
    models = models * np.sqrt(size / np.vecdot(models, models).real)[..., None]
    pulled = (scatter @ models[..., None])[..., 0] + MODEL_WEIGHT * size * models
    along = np.vecdot(models, pulled).real[..., None] / size
    ratios = np.ones((bins, size, len(aim.interferers)), complex)
    departures = (pulled / along - models) * models.conj() / np.maximum(abs(models) ** 2, 0.1)
    ratios[..., distinct] += np.moveaxis(departures, 0, -1)
    heard = np.arange(aim.manifold.shape[1]) // STRIDE
    return ratios[heard]
