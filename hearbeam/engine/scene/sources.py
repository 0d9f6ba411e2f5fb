"""The table of sources: what there is in the room, where it is, and who is talking.

The scene fills it in. The steering policy, the beams, the mixer, the automatic gain control and the status all read it,
and have no other idea of the room. The passes over a whole recording describe what they find as `Source`s too.
"""

import dataclasses
import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.arrays import Direction
from hearbeam.arrays.yaw import Yaw
from hearbeam.doa.path import Path
from hearbeam.doa.track import Track
from hearbeam.engine.scene.activity import TALKS, Activity
from hearbeam.engine.scene.dominant import DominantTalker
from hearbeam.kernels.layout import Reals


class Kind(enum.Enum):
    TARGET = "what a beam listens to: a talker, or one sector under 'all' and 'auto'"
    INTERFERER = "a direction to suppress"
    BACKGROUND = "a sector that no beam listens to"
    DIFFUSE = "reverberation, and noise from all round"
    TALKER = "a voice that has been located"
    NOISE = "any other sound that has been located, such as a fan or a keyboard"


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    kind: Kind
    direction: Direction | None = None
    """In the room. Diffuse sound has none, and a walker's is where they start."""
    signature: int | None = None
    """Its class in the cACGMM, which holds its spatial covariance. A target's is also the number of its beam."""
    number: int = 0
    """A talker's, from 1. Every list that a user sees shows this number."""
    strength: float = 0.0
    """From 0 to 1: the evidence for a located source, relative to the strongest."""
    track: Track | None = None
    """The tracker's state, for a source that is located as the sound comes in."""
    path: Path | None = None
    """Where a walker goes, for one who is located in a whole recording."""


class Talker(NamedTuple):
    """A located talker, as a status shows them."""

    id: int
    """Their number."""
    direction: Direction
    strength: float
    """From 0 to 1: the recent evidence for this talker, relative to the strongest."""
    active: bool
    """Heard just now."""


class Posterior(NamedTuple):
    """A target's row for the latest frame. All are views of the table's columns, and the last three hold one number."""

    mask: Reals
    mixture_weight: Reals
    snr_ceiling: Reals
    """The largest share of the sound that the fixed priors would give the target."""
    adaptation_rate: Reals
    """From 1 while the target talks to 0 in a long pause."""


class SourceTable:
    """One thread writes it. Lists and tuples are replaced whole, so any thread may read those.

    Attributes:
        modelled: The sources that have a class in the cACGMM, in the order of their signatures. Targets come first.
        located: The sources that the tracker has found, while it runs.
        now_s: The time of the tracker's latest scan.
        masks: (targets, bins): each target's share of each bin of the latest frame.
        mixture_weights: (targets,): their share of the whole frame.
        adaptation_rates: (targets,): how fast each is learnt.
        posteriors: For each target, what their beam learns from.
        activity: Who is talking. `activity.talking` is the probability of that for each target.
        dominant: Who leads the conversation.
        zone_lead: From 0 to 1: how surely a named interferer has lately had more of the sound than any target.
    """

    masks: Reals
    mixture_weights: Reals
    adaptation_rates: Reals
    posteriors: list[Posterior]
    activity: Activity
    dominant: DominantTalker

    def __init__(self) -> None:
        self.modelled: list[Source] = []
        self.located: tuple[Source, ...] = ()
        self.now_s = 0.0
        self.zone_lead = 0.0

    def of_kind(self, kind: Kind) -> list[Source]:
        return [source for source in (*self.modelled, *self.located) if source.kind is kind]

    def set_columns(self, bins: int, snr_ceilings: Reals, adaptation_rates: Reals) -> None:
        """Start afresh for new targets. The two arrays are the cACGMM's own, and are not copied."""
        self.masks = np.zeros((len(snr_ceilings), bins), np.float32)
        self.mixture_weights = np.zeros(len(snr_ceilings), np.float32)
        self.adaptation_rates = adaptation_rates
        numbers = (column[:, None] for column in (self.mixture_weights, snr_ceilings, adaptation_rates))
        self.posteriors = list(map(Posterior, self.masks, *numbers))

    def talking(self, *, dominant_only: bool) -> Sequence[Direction]:
        """Where the targets are who talk just now."""
        dominant = self.dominant
        favoured = dominant.favoured() if dominant_only else [True] * len(dominant.places)
        rows = zip(dominant.places, self.activity.talking, favoured, strict=False)
        return [place for place, speech, is_favoured in rows if speech > TALKS and is_favoured]

    def talkers(self, yaw: Yaw) -> tuple[Talker, ...]:
        """With their directions as the array sees them."""
        return tuple(
            Talker(source.number, yaw.to_array(source.direction), source.strength, source.track.is_active(self.now_s))
            for source in self.located
            if source.kind is Kind.TALKER and source.direction and source.track
        )
