"""What the post-filter is told of the beams before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearbeam.engine.beams.beamformer import Beamformer
from hearbeam.engine.postfilter import wiener
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.tuning import PostFilterTuning
from hearbeam.kernels.layout import Reals

NO_ECHO = np.zeros((0, 0, 0), np.float32)
HIGH_SNR, ADAPTATION_RATE, IS_IDLE = range(3)
"""The rows of `PostFilterParameters.states`."""


class PostFilterParameters(NamedTuple):
    """Over the adaptive bins."""

    blocking: Reals
    """(beams, rows, 2, bins): the blocking and whitening matrices, from `wiener.set_blocking`."""
    masks: Reals
    """(beams, bins): each target's, in the latest frame that was learnt from."""
    states: Reals
    """(3, beams), each from 0 to 1: how high the long-term SNR is, the adaptation rate, and whether it is idle."""
    echo: Reals
    """(beams, 2, bands): the share of the echo's estimate that is left, and the noise's power. Or else `NO_ECHO`."""
    microphones: NDArray[np.intp]
    """Those on which the noise is measured. The first is the reference."""
    lowest_gain: float
    """The post-filter's floor; 1 turns it off."""
    learned: bool
    """Whether the post-filter is a network."""


class PostFilterSetUp:
    """For one set of aims and settings.

    Attributes:
        off: Parameters that leave the sound alone.
    """

    def __init__(
        self, manifold: Manifold, beams: int, settings: Settings, tuning: PostFilterTuning, *, in_place: bool = False
    ) -> None:
        self._in_place = in_place
        size, bins = manifold.shape
        self._microphones = np.array(manifold.microphones[: tuning.residual_entries])
        self._lowest_gain = 10 ** (-settings.post_filter_db / 20)
        self._learned = settings.post_filter_kind == "learned"
        self._blocking = np.zeros((beams, wiener.blocking_rows(len(self._microphones)), 2, bins), np.float32)
        self._scratch = np.zeros((size, 2, bins), np.float32)
        masks = np.zeros((beams, bins), np.float32)
        states = np.zeros((3, beams), np.float32)
        self.off = PostFilterParameters(self._blocking, masks, states, NO_ECHO, self._microphones, 1.0, self._learned)

    def parameters(
        self,
        beams: Sequence[Beamformer],
        solved: Sequence[int],
        gains: Reals,
        adaptation_rates: Reals,
        idle: Sequence[bool],
        echo: Reals,
    ) -> PostFilterParameters:
        """With new matrices for the beams that have been `solved`. The front end applied `gains` to the microphones."""
        if solved and self._lowest_gain < 1:
            self._blocking = self._blocking if self._in_place else self._blocking.copy()
            for k in solved:
                _, factor, steering, *_ = beams[k].statistics
                entries = len(self._microphones)
                wiener.set_blocking(
                    factor, steering, gains, beams[k].high_snr, entries, self._scratch, self._blocking[k]
                )
        masks = np.array([beam.estimators.mask for beam in beams])
        states = np.array([[beam.high_snr for beam in beams], adaptation_rates, idle], np.float32)
        return PostFilterParameters(
            self._blocking, masks, states, echo, self._microphones, self._lowest_gain, self._learned
        )
