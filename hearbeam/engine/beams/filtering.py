"""The audio half's side of a beam: its weights, its post-filter and its ears, applied to the newest frames."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.beams import fallback
from hearbeam.engine.beams.filter import Filter
from hearbeam.engine.mixer.features import FILTERED, MASKED, MICROPHONE, OUTPUT, POWERS
from hearbeam.engine.postfilter import bands
from hearbeam.engine.postfilter.gains import PostFilter, find_gains
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, copy, get, power
from hearbeam.kernels.linalg import inner
from hearbeam.stft.analysis import Analysis, analyse
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import take_spectrum


class Filtering(NamedTuple):
    analysis: Analysis
    number: int
    spectra: Spectra
    band_powers: Reals
    """The results, as (frames, outputs, bins), and this beam's part of the mixer's `Votes.powers`."""
    echo_levels: Reals
    is_shadow: bool
    factors: Samples
    """For each frame, the beam's share against the reference microphone, and the post-filter's gains."""
    post_filter: PostFilter
    frame: Vector
    output: Row
    rows: Samples

    @classmethod
    def create(
        cls,
        analysis: Analysis,
        bank: FilterBank,
        number: int,
        spectra: Spectra,
        band_powers: Reals,
        echo_levels: Reals,
        shadowed: "Filtering | None",
    ) -> Self:
        frames, microphones, bins = analysis.spectra.shape
        factors = shadowed.factors if shadowed else np.ones((frames, 2, bins), np.float32)
        post_filter = shadowed.post_filter if shadowed else PostFilter.create(microphones, bank)
        scratch = (
            np.zeros(shape, np.float32) for shape in [(microphones, 2, bins), (2, bins), (2 + POWERS, bins + LANES)]
        )
        return cls(
            analysis, number, spectra, band_powers, echo_levels, shadowed is not None, factors, post_filter, *scratch
        )


@pinned
@kernel
def apply_beam(
    state: Filtering, beam: Filter, guide: Guide, votes: bool, ring: Samples, first_end: int, frames: int
) -> None:
    """To so many frames, of which the first ends before sample number `first_end`."""
    analyse(state.analysis, ring, first_end, frames)
    frame, output, post_filter = state.frame, state.output, state.post_filter
    for t in range(frames):
        for m in range(len(frame)):
            take_spectrum(state.analysis.spectra[t, m], np.float32(1), frame[m])
        inner(beam.weights, frame, output)
        shares, gains, reference = state.factors[t, 0], state.factors[t, 1], frame[beam.reference]
        steps = (first_end // state.analysis.hop + t) % post_filter.every == 0 and not state.is_shadow
        if not state.is_shadow:
            if steps:
                find_gains(post_filter, guide, frame, output, state.echo_levels[t])
            copy(post_filter.gains, gains)
        if beam.falls_back:
            if not state.is_shadow:
                fallback.find_shares(output, reference, state.rows, shares)
            fallback.give_way(shares, reference, output)
        if votes and steps:
            _measure(state, guide, reference, gains, state.band_powers[t, state.number])
        for side in range(len(beam.ears)):
            ear, out = beam.ears[side], state.spectra[t, side]
            for f in range(len(out)):
                out[f] = gains[f] * get(ear, f) * get(output, f)


@kernel
def _measure(state: Filtering, guide: Guide, reference: Row, gains: Reals, out: Reals) -> None:
    rows, averages = state.rows[2:], state.post_filter.features.bands
    heard = rows[OUTPUT, : len(guide.mask)]
    for f in range(len(heard)):
        heard[f], rows[MICROPHONE, f] = power(get(state.output, f)), power(get(reference, f))
    for f in range(len(heard)):
        rows[FILTERED, f], rows[MASKED, f] = gains[f] * gains[f] * heard[f], guide.mask[f] * heard[f]
    for row in range(POWERS):
        bands.gather(averages, rows[row], out[row])
