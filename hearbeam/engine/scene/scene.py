"""One picture of the room for all beams: a mask for each talker, from one cACGMM."""

from collections.abc import Mapping, Sequence

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import Direction, unit_vectors
from hearbeam.arrays.directions import angle_between_deg, direction_of
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.beams.statistics import Sighting
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.scene import cacgmm, interferers, sectors
from hearbeam.engine.scene.priors import Priors
from hearbeam.engine.spatial.aim import Aim
from hearbeam.kernels import hermitian
from hearbeam.kernels.layout import Reals, split
from hearbeam.kernels.records import fixed

SECTORS_STAY_DEG = 15.0
"""The sectors between the talkers are placed again once one of those has moved this far."""
SAME_INTERFERER_DEG = 20.0


class Scene:
    """The classes are a talker for each beam, diffuse sound, sectors for all other directions, and the interferers.

    Attributes:
        masks: (talkers, bins): each one's share of the latest frame.
        presence: Each one's mixture weight in that frame.
        sightings: What each one's beam learns from.
        age: How many frames have been learnt from since the classes last changed.
    """

    model: cacgmm.CACGMM

    def __init__(self, manifold: Manifold, regions: Sequence[Region]) -> None:
        self._bins, self._priors = manifold.shape[1], Priors(manifold)
        self._regions: Sequence[Region] = ()
        self._laid_out_for: list[Aim] = []
        self._sectors = sectors.Layout([], [])
        self._interferers: list[Direction] = []
        self._aims: list[Aim] = []
        self._has_turned = False
        self.lay_out(regions, [None] * len(regions))

    def update(self, observation: Observation) -> None:
        cacgmm.estimate_masks(self._fixed, observation.frame, observation.reliability, self.age, self.masks)
        self.presence[:] = self.model.mixture_weights[: len(self.presence)]
        self.age += 1

    def discount(self, talker: int, shares: Reals, share: np.float32) -> None:
        """Only so much of the latest frame can be theirs: in each bin, and in all."""
        self.masks[talker] *= shares
        self.presence[talker] *= share
        self.model.pauses.paces[talker] = min(self.model.pauses.paces[talker], share)

    def turn(self, angle_deg: float) -> None:
        """The room has turned to the left by this much. Each class takes what it has learnt along."""
        if not angle_deg:
            return
        centres = [direction_of(unit_vectors(*sector).mean(axis=0)) for sector in self._sectors.sectors]
        for k, centre in enumerate([*(aim.target for aim in self._aims), None, *centres, *self._interferers]):
            if centre:
                phases = split(np.exp(1j * self._priors.manifold.phase_changes(centre, angle_deg)))
                hermitian.shift(phases, self.model.scatter[k])
                hermitian.shift(phases, self.model.precision[k])
        self._aims, self._laid_out_for = (
            [aim.turned(angle_deg) for aim in each] for each in (self._aims, self._laid_out_for)
        )
        self._interferers = [each.turned(angle_deg) for each in self._interferers]
        self._sectors, self._has_turned = self._sectors.turned(angle_deg), True

    def lay_out(self, regions: Sequence[Region], origins: Sequence[int | None]) -> None:
        """Take new aims. `origins` says which of the earlier talkers each one is, if any."""
        same, aims = list(origins) == list(range(len(self._regions))), [region.aim for region in regions]
        moved = not same or any(map(_has_moved, aims, self._laid_out_for))
        layout = sectors.lay_out(regions) if moved or (self._has_turned and self._sectors.along_line) else self._sectors
        targets = [aim.target for aim in aims]
        named = [each for region in regions for each in region.interferer_directions if each not in targets]
        named = list(dict.fromkeys(named))
        stay = len(named) == len(self._interferers) and all(map(_is_same_interferer, named, self._interferers))
        if renewed := not (same and stay and len(layout.sectors) == len(self._sectors.sectors)):
            self._renew_classes(origins, len(layout.sectors), named)
        if moved or renewed or self._has_turned:
            for k, prior in enumerate(self._priors.of_the_rest(layout), len(regions)):
                self.model.set_prior(k, prior, anchored=True)
            self.model.anchors.pair(layout.neighbours)
        if moved:
            self._laid_out_for, self.age = aims, 0
        for k, direction in enumerate(named, len(self.model.prior) - len(named)):
            self.model.set_prior(k, self._priors.of_interferer(direction))
        self._regions, self._aims, self._sectors, self._interferers = regions, aims, layout, named
        self._whole_regions, self._has_turned = [self._priors.of_talker(region) for region in regions], False
        for k, prior in enumerate(self._whole_regions):
            self.model.set_prior(k, prior, anchored=True)

    def narrow(self, talker: int, heard: Aim) -> None:
        """Take a better idea of where in their region a talker is."""
        self.model.set_prior(talker, self._priors.narrowed(self._whole_regions[talker], self._regions[talker], heard))

    def forget(self, kept: Mapping[int, float]) -> None:
        """Keep a share of what each talker's class has learnt, and the least of those of what the others have."""
        for k, scatter in enumerate(self.model.scatter):
            scatter *= kept.get(k, min(kept.values(), default=0))
        for talker, share in kept.items():
            self.model.pauses.squares[talker] *= share

    def interferers_of(self, talker: int) -> tuple[Complexes, Floats]:
        """What has been learnt of this talker's interferers. One who has a beam too is learnt in that beam's class."""
        region, first = self._regions[talker], len(self.model.scatter) - len(self._interferers)
        class_of = {each.aim.target: k for k, each in enumerate(self._regions)}
        class_of |= {direction: k for k, direction in enumerate(self._interferers, first)}
        scatter = self.model.scatter[[class_of[direction] for direction in region.interferer_directions]]
        return interferers.learnt_responses(hermitian.unpacked(scatter).astype(complex), region)

    def _renew_classes(self, origins: Sequence[int | None], sector_count: int, named: list[Direction]) -> None:
        talkers, earlier = len(origins), len(self._regions)
        new = cacgmm.CACGMM.create(self._priors.manifold, talkers, sector_count, len(named))
        inherited = {k: origin for k, origin in enumerate(origins) if origin is not None}
        if talkers == earlier and sector_count == len(self._sectors.sectors):
            inherited |= {k: k for k in range(talkers, talkers + 1 + sector_count)}
        for k, direction in enumerate(named, talkers + 1 + sector_count):
            angles_deg = [angle_between_deg(direction, other) for other in self._interferers]
            if min(angles_deg, default=180) < SAME_INTERFERER_DEG:
                inherited[k] = earlier + 1 + len(self._sectors.sectors) + int(np.argmin(angles_deg))
        if earlier:
            new.inherit(self.model, inherited)
        self.model, self._fixed, self.age = new, fixed(new), 0
        self.masks, self.presence = np.zeros((talkers, self._bins), np.float32), np.zeros(talkers, np.float32)
        numbers = (each[:, None] for each in (self.presence, new.anchors.ceilings, new.pauses.paces))
        self.sightings = list(map(Sighting, self.masks, *numbers))


def _is_same_interferer(one: Direction, other: Direction) -> bool:
    return angle_between_deg(one, other) < SAME_INTERFERER_DEG


def _has_moved(aim: Aim, before: Aim) -> bool:
    return aim.tolerance_deg != before.tolerance_deg or angle_between_deg(aim.target, before.target) > SECTORS_STAY_DEG
