"""The audio half's side of a beam: its weights, its gains and its ears, applied to the newest frames."""

from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.beams import fallback
from hearbeam.engine.beams.filter import Filter
from hearbeam.engine.mixer.features import FILTERED, MASKED, MICROPHONE, OUTPUT, POWERS
from hearbeam.engine.postfilter import bands
from hearbeam.engine.postfilter.files.sides import fill_in_sides
from hearbeam.engine.postfilter.gains import APPLIED, CLASSIC, BeamGains, find_gains
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.lanes import LANES
from hearbeam.kernels.layout import Reals, Row, Vector, copy, get, power
from hearbeam.kernels.linalg import inner
from hearbeam.stft.analysis import Analysis, analyse
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import take_spectrum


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
    """For each frame, the beam's share against the reference microphone, and its gains."""
    gains: BeamGains
    frame: Vector
    output: Row
    rows: Samples

    @classmethod
    def create(
        cls, analysis: Analysis, bank: FilterBank, results: Results, echo_levels: Reals, shadowed: "Filtering | None"
    ) -> Self:
        frames, microphones, bins = analysis.spectra.shape
        factors = shadowed.factors if shadowed else np.ones((frames, 2, bins), np.float32)
        gains = shadowed.gains if shadowed else BeamGains.create(microphones, bank)
        scratch = (
            np.zeros(shape, np.float32) for shape in [(microphones, 2, bins), (2, bins), (2 + POWERS, bins + LANES)]
        )
        return cls(analysis, results, echo_levels, shadowed is not None, factors, gains, *scratch)


@pinned
@kernel
def apply_beam(
    state: Filtering, beam: Filter, guide: Guide, votes: bool, ring: Samples, first_end: int, frames: int
) -> None:
    """To so many frames, of which the first ends before sample number `first_end`."""
    analyse(state.analysis, ring, first_end, frames)
    frame, output, results = state.frame, state.output, state.results
    for t in range(frames):
        for m in range(len(frame)):
            take_spectrum(state.analysis.spectra[t, m], np.float32(1), frame[m])
        inner(beam.weights, frame, output)
        shares, gains, reference = state.factors[t, 0], state.factors[t, 1], frame[beam.reference]
        steps = (first_end // state.analysis.hop + t) % state.gains.every == 0 and not state.is_shadow
        if not state.is_shadow:
            if steps:
                find_gains(state.gains, guide, frame, output, state.echo_levels[t], results.report[t])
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
    for row in range(POWERS):
        bands.gather(state.gains.meter.bands, rows[row], out[row])
