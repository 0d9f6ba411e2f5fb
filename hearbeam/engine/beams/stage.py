"""The audio half's side of a beam: its weights, its gains and its ears, applied to the newest frames."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.beams import fallback
from hearbeam.engine.beams.filter import Filter
from hearbeam.engine.mixer.features import FILTERED, MASKED, MICROPHONE, OUTPUT, POWERS
from hearbeam.engine import bands
from hearbeam.engine.postfilter.files.signals import fill_in_sides
from hearbeam.engine.postfilter.gains import APPLIED, CLASSIC, BeamGains, find_gains
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.entries import beamform
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, copy, get, power
from hearbeam.stft.analysis import Analysis, analyse
from hearbeam.stft.filterbank import FilterBank


class Results(NamedTuple):
    """Where a beam leaves what it makes of up to an update period."""

    spectra: Spectra
    """(frames, outputs, bins)"""
    sides: Spectra
    """The same, followed by the `SIDES`. It has no frames unless the post-filter is that for files."""
    report: Reals
    """(frames, powers, bands), for the learned post-filter."""
    number: int
    band_powers: Reals
    """The mixer's `Votes.powers`, in which the beam has that number."""


class Filtering(NamedTuple):
    analysis: Analysis
    results: Results
    echo_levels: Reals
    is_shadow: bool
    factors: Samples
    """The beam's share against the reference microphone, and its gains. For shadows, they are kept for each frame."""
    gains: BeamGains
    output: Row
    rows: Samples

    @classmethod
    def create(
        cls, analysis: Analysis, bank: FilterBank, results: Results, echo_levels: Reals, *, has_shadows: bool
    ) -> Self:
        frames, microphones, _, bins = analysis.spectra.shape
        factors = np.ones((frames if has_shadows else 1, 2, bins), np.float32)
        scratch = (np.zeros(shape, np.float32) for shape in [(2, bins), (2 + POWERS, bins + LANES)])
        return cls(analysis, results, echo_levels, False, factors, BeamGains.create(microphones, bank), *scratch)

    def another(self, results: Results) -> Self:
        """For another beam. They share their scratch space, so that it stays in the processor's cache."""
        gains = self.gains.another(keeps_residual=len(results.sides) > 0)
        return self._replace(results=results, factors=self.factors.copy(), gains=gains)

    def shadow(self, analysis: Analysis, results: Results) -> Self:
        return self._replace(analysis=analysis, results=results, is_shadow=True)


@pinned
@kernel
def apply_beam(
    state: Filtering, beam: Filter, guide: Guide, votes: bool, ring: Samples, first_end: int, frames: int
) -> None:
    """To so many frames, of which the first ends before sample number `first_end`."""
    output, results = state.output, state.results
    for t in range(frames):
        if t % len(state.analysis.frames) == 0:  # a few at a time, so that they are still in the cache
            analyse(state.analysis, ring, first_end, min(t + len(state.analysis.frames), frames))
        frame = state.analysis.spectra[t]
        beamform(beam.weights, frame, output)
        factors, reference = state.factors[t % len(state.factors)], frame[beam.reference]
        shares, gains = factors[0], factors[1]
        number = first_end // state.analysis.hop + t
        steps = number % state.gains.every == 0 and not state.is_shadow
        if steps:
            if not guide.is_idle or number % state.gains.idle_every == 0:
                find_gains(state.gains, guide, frame, output, state.echo_levels[t])
            copy(state.gains.report, results.report[t])
        if not state.is_shadow:
            copy(state.gains.rows[APPLIED], gains)
        if beam.falls_back:
            if not state.is_shadow:
                fallback.find_shares(output, reference, state.rows, shares)
            fallback.give_way(shares, reference, output)
        if votes and steps:
            _measure(state, guide, reference, results.band_powers[t, results.number])
        _place(beam.ears, gains, output, results.spectra[t])
        if len(results.sides):
            _place(beam.ears, gains, output, results.sides[t])
            fill_in_sides(state.gains, guide, output, reference, results.sides[t, len(beam.ears) :])


@kernel
def _place(ears: Vector, gains: Reals, output: Row, spectra: Spectra) -> None:
    for side in range(len(ears)):
        ear, out = ears[side], spectra[side]
        for f in range(len(out)):
            out[f] = gains[f] * get(ear, f) * get(output, f)


@kernel
def _measure(state: Filtering, guide: Guide, reference: Row, out: Reals) -> None:
    rows, gains = state.rows[2:], state.gains.rows[CLASSIC]
    heard = rows[OUTPUT, : len(guide.mask)]
    for f in range(len(heard)):
        heard[f], rows[MICROPHONE, f] = power(get(state.output, f)), power(get(reference, f))
    for f in range(len(heard)):
        rows[FILTERED, f], rows[MASKED, f] = gains[f] * gains[f] * heard[f], guide.mask[f] * heard[f]
    bands.gather_pairs(state.gains.meter.bands, rows, out)
