"""One picture of the room for all beams. It owns the table of sources, and keeps it up to date."""

from collections.abc import Mapping, Sequence

import numpy as np

from hearbeam.aliases import Complexes, Floats
from hearbeam.arrays import Direction
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.engine.frontend.observation import Observation
from hearbeam.engine.scene import interferers, sectors
from hearbeam.engine.scene.activity import Activity, detect_speech
from hearbeam.engine.scene.dominant import DominantTalker
from hearbeam.engine.scene.locator import Locator
from hearbeam.engine.scene.masks import OnlineMasks, estimate_masks
from hearbeam.engine.scene.priors import Priors
from hearbeam.engine.scene.sources import Kind, Source, SourceTable
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.tuning import Tuning
from hearbeam.kernels import hermitian
from hearbeam.kernels.layout import Reals, Vector, split
from hearbeam.kernels.records import fixed

SECTORS_STAY_DEG = 15.0
"""The background's sectors are laid out again once a target has moved this far."""
SAME_INTERFERER_DEG = 20.0
"""An interferer who has moved less than this keeps what has been learnt of them."""
ZONE_LEAD, ZONE_RATE = 1.3, 0.1
"""An excluded zone leads with so many times any target's share of a frame. That is averaged over about a syllable."""


class Scene:
    """For one set of microphones. There is a region for each target, and its aim names the interferers.

    Attributes:
        sources: The table.
        masks: The cACGMM and its online driver.
        age: How many frames have been learnt from since the classes last changed.
    """

    masks: OnlineMasks

    def __init__(self, regions: Sequence[Region], tuning: Tuning) -> None:
        self.sources = SourceTable()
        self.age = 0
        self._tuning = tuning
        self._manifold = regions[0].aim.manifold
        self._priors = Priors(self._manifold)
        self._regions: Sequence[Region] = ()
        self._layout = sectors.Layout([], [])
        self._laid_out_for: list[Aim] = []
        self.lay_out(regions, [None] * len(regions))

    # What happens in each update

    def take_located(self, locator: Locator) -> None:
        self.sources.located = locator.sources
        self.sources.now_s = locator.tracker.now_s

    def update_masks(self, observation: Observation, given_mask: Floats | None = None) -> None:
        """From the latest frame. A `given_mask` replaces the first target's."""
        sources = self.sources
        estimate_masks(
            self._fixed_masks,
            observation.frame,
            observation.reliability,
            self.age,
            sources.masks,
            sources.mixture_weights,
        )
        self.age += 1
        if given_mask is not None:
            sources.masks[0] = given_mask
            sources.mixture_weights[0] = given_mask.mean()
            sources.adaptation_rates[0] = 1

    def discount(self, target: int, shares: Reals, share: np.float32) -> None:
        """Only so much of the latest frame can be this target's: in each bin, and in all."""
        self.sources.masks[target] *= shares
        self.sources.mixture_weights[target] *= share
        self.sources.adaptation_rates[target] = min(self.sources.adaptation_rates[target], share)

    def update_speech(self, frame: Vector, weights: list[Vector], places: Sequence[Direction]) -> None:
        """Find out who is talking, from each beam's weights and the place at which it hears its target."""
        sources = self.sources
        detect_speech(self._fixed_activity, frame, weights, sources.masks, sources.mixture_weights)
        sources.dominant.update(sources.activity, places)
        if sources.of_kind(Kind.INTERFERER):  # a zone's sound is split between its own class and the background's
            zones = [each.signature for each in sources.modelled if each.kind in (Kind.INTERFERER, Kind.BACKGROUND)]
            leads = self.masks.model.weights[np.array(zones)].max() > ZONE_LEAD * sources.mixture_weights.max()
        else:
            leads = False
        sources.zone_lead += ZONE_RATE * (float(leads) - sources.zone_lead)

    def interferers_of(self, target: int) -> Complexes:
        """What has been learnt of a target's interferers. One who has a beam too is learnt in that beam's class."""
        named = [*self.sources.of_kind(Kind.TARGET), *self.sources.of_kind(Kind.INTERFERER)]
        signatures = {source.direction: source.signature for source in named}
        region = self._regions[target]
        scatter = self.masks.model.scatter[np.array([signatures[each] for each in region.interferer_directions])]
        return interferers.learnt_responses(hermitian.unpacked(scatter).astype(complex), region)

    # What happens when the aims or the yaw change

    def forget(self, kept: Mapping[int, float]) -> None:
        """Keep a share of what each target's class has learnt. The other classes keep the least of those shares."""
        for k, scatter in enumerate(self.masks.model.scatter):
            scatter *= kept.get(k, min(kept.values(), default=0))
        for target, share in kept.items():
            self.masks.pauses.squares[target] *= share

    def lay_out(self, regions: Sequence[Region], origins: Sequence[int | None]) -> None:
        """Give the cACGMM its classes for new aims, yaw or shape. `origins` gives each target's earlier number."""
        aims = [region.aim for region in regions]
        is_reshaped = aims[0].manifold.array is not self._priors.manifold.array
        if is_reshaped:
            self._priors = Priors(aims[0].manifold)
        has_turned = self._follow_yaw(aims[0])
        same_targets = list(origins) == list(range(len(self._regions)))
        moved = is_reshaped or not same_targets or any(map(_has_moved, aims, self._laid_out_for))
        if moved or (has_turned and self._layout.along_line):
            self._layout = sectors.lay_out(regions)

        earlier = self.sources.modelled
        self.sources.modelled = modelled = _modelled_sources(regions, self._layout)
        inherited = _inherited_classes(modelled, earlier, origins)
        renewed = len(modelled) != len(earlier) or inherited != {k: k for k in range(len(modelled))}
        if renewed:
            self._renew_classes(inherited)
        if not same_targets:
            self._restart_speech(len(regions))
        if moved:
            self._laid_out_for = aims
            self.age = 0
        self._regions = regions
        self._set_priors(with_background=moved or renewed or has_turned)

    def _follow_yaw(self, aim: Aim) -> bool:
        """Return whether the array has turned. If so, each class's phases change as those of its direction do."""
        turn_deg = aim.manifold.yaw.since(self._priors.manifold.yaw)
        if not turn_deg:
            return False
        for source in self.sources.modelled:
            if source.direction:
                phases = split(np.exp(1j * self._priors.manifold.phase_changes(source.direction, turn_deg)))
                hermitian.shift(phases, self.masks.model.scatter[source.signature])
                hermitian.shift(phases, self.masks.model.precision[source.signature])
        self._priors.manifold = self._priors.manifold.facing(aim.manifold.yaw)
        return True

    def _renew_classes(self, inherited: dict[int, int]) -> None:
        kinds = [source.kind for source in self.sources.modelled]
        masks = OnlineMasks.create(self._priors.manifold, kinds, self._tuning.masks)
        if self._regions:
            masks.inherit(self.masks, inherited)
        self.masks = masks
        self._fixed_masks = fixed(masks)
        self.sources.set_columns(self._manifold.shape[1], masks.anchors.ceilings, masks.pauses.adaptation_rates)
        self.age = 0

    def _restart_speech(self, targets: int) -> None:
        direction = self.sources.dominant.direction if self._regions else None
        self.sources.dominant = DominantTalker(targets, self._tuning.dominance, direction)
        self.sources.activity = Activity.create(self._manifold, targets, self._tuning.dominance)
        self._fixed_activity = fixed(self.sources.activity)

    def _set_priors(self, *, with_background: bool) -> None:
        regions = iter(self._regions)
        background = iter(self._layout.sectors)
        for k, source in enumerate(self.sources.modelled):
            if source.kind is Kind.TARGET:
                self.masks.set_prior(k, self._priors.of_target(next(regions)))
            elif source.kind is Kind.INTERFERER and source.direction:
                self.masks.set_prior(k, self._priors.of_interferer(source.direction))
            elif source.kind is Kind.BACKGROUND and with_background:
                self.masks.set_prior(k, self._priors.of_sector(next(background)))
            elif source.kind is Kind.DIFFUSE and with_background:
                self.masks.set_prior(k, self._priors.manifold.diffuse)
        self.masks.anchors.pair(self._layout.neighbours)


def _modelled_sources(regions: Sequence[Region], layout: sectors.Layout) -> list[Source]:
    targets = [region.aim.target for region in regions]
    named = dict.fromkeys(each for region in regions for each in region.interferer_directions if each not in targets)
    rows: list[tuple[Kind, Direction | None]] = [
        *((Kind.TARGET, direction) for direction in targets),
        *((Kind.BACKGROUND, sector.centre) for sector in layout.sectors),
        (Kind.DIFFUSE, None),
        *((Kind.INTERFERER, direction) for direction in named),
    ]
    return [Source(kind, direction, signature) for signature, (kind, direction) in enumerate(rows)]


def _inherited_classes(new: list[Source], old: list[Source], origins: Sequence[int | None]) -> dict[int, int]:
    """For each new class that carries on an old one, which that is."""
    inherited = {k: origin for k, origin in enumerate(origins) if origin is not None}
    new_kinds, old_kinds = ([each.kind for each in rows if each.kind is not Kind.INTERFERER] for rows in (new, old))
    if new_kinds == old_kinds:
        inherited |= {k: k for k, kind in enumerate(new_kinds) if kind is not Kind.TARGET}
    before = {k: each.direction for k, each in enumerate(old) if each.kind is Kind.INTERFERER and each.direction}
    for k, source in enumerate(new):
        if source.kind is Kind.INTERFERER and source.direction:
            apart_deg = {j: angle_between_deg(source.direction, direction) for j, direction in before.items()}
            if min(apart_deg.values(), default=180) < SAME_INTERFERER_DEG:
                inherited[k] = min(apart_deg, key=apart_deg.__getitem__)
    return inherited


def _has_moved(aim: Aim, before: Aim) -> bool:
    return aim.tolerance_deg != before.tolerance_deg or angle_between_deg(aim.target, before.target) > SECTORS_STAY_DEG
