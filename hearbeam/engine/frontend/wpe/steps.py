"""The steps of weighted prediction error (WPE), which live sound and files share.

In each bin, the reverberation in frame x is predicted as p = Gᴴz, where z stacks `taps` frames that lie at least
`delay` frames back. The output is x − αp. G minimises Σu·|x − Gᴴz|², and u is the inverse of the output's power, so
that pauses, in which reverberation is all there is, count most.
The shrinkage α says how much of the prediction has been coming true.

Frames are kept in rings, as (frames, microphones, 2, bins), and frame number t is at t modulo their length.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.frontend.tones import Reach, zero_at_tone
from hearbeam.engine.tuning import WPETuning, in_float32
from hearbeam.kernels import linalg
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.entries import Entry, leave, plus_conjugate_product, take
from hearbeam.kernels.lanes import LANES, aligned_zeros, load, store, zeros
from hearbeam.kernels.layout import Matrix, Reals, Row, Vector, fill, five_bins, get, power
from hearbeam.kernels.linalg import ONE, TINY, ZERO
from hearbeam.stft.filterbank import fast_size, hann

MOST_SOURCES = 8
TILE = 32
"""The sums are kept, and solved, in tiles of this many bins, which fit in the processor's cache."""
BATCH = 8
"""Frames that are added to the sums in one go."""
LOADING, EARLY_LOADING = 1e-4, 0.0007
"""Diagonal loading. The second is divided by the seconds of sound that the sums hold."""
USUAL_FRAMES = np.float32(500)
AGREEMENT_ROWS, AGREEMENT_REACH = 5, 4
"""α pools this many bins on either side."""


class Recipe(NamedTuple):
    hop_s: float
    overlap: int
    """Hops in a frame."""
    delay: int
    unknowns: int
    """Per bin and microphone: the length of z."""
    band_hz: float
    """Above this, air and walls leave little reverberation, and a prediction would mostly add the sensors' noise."""
    past_floor: float
    usual_floor: float
    """Added to the output's power, as shares of z's and of the bin's usual power, so no frame counts without limit."""
    held: float
    """A bin is taken for a held note if this share of its power is predicted. α falls from twice as far below 1."""


class Design(NamedTuple):
    hop: int
    delay: int
    taps: int
    memory: int
    """How many frames back z reaches, in whole batches."""
    bins: int
    sources: NDArray[np.intp]
    """The microphones in z. Of a large array only some are, which bounds the cost; all are dereverberated."""
    window: Samples
    """For analysis and for synthesis."""
    reach: Reach
    past_floor: np.float32
    usual_floor: np.float32
    held: np.float32
    tuning: WPETuning

    @classmethod
    def create(cls, microphones: int, sample_rate: int, recipe: Recipe, tuning: WPETuning) -> Self:
        hop = fast_size(recipe.hop_s * sample_rate)
        size = recipe.overlap * hop
        sources = np.linspace(0, microphones - 1, min(microphones, MOST_SOURCES)).round().astype(np.intp)
        taps = round(recipe.unknowns / len(sources))
        return cls(
            hop=hop,
            delay=recipe.delay,
            taps=taps,
            memory=BATCH * math.ceil((recipe.delay + taps) / BATCH),
            bins=TILE * (min(size // 2, round(recipe.band_hz * size / sample_rate) + TILE // 4) // TILE),
            sources=sources,
            window=np.sqrt(hann(size) * 2 / recipe.overlap).astype(np.float32),
            reach=Reach.create(sample_rate / size),
            past_floor=np.float32(recipe.past_floor),
            usual_floor=np.float32(recipe.usual_floor),
            held=np.float32(recipe.held),
            tuning=in_float32(tuning),
        )

    @property
    def unknowns(self) -> int:
        return self.taps * len(self.sources)

    def filters(self, microphones: int) -> Matrix:
        """G, as (microphones, unknowns, 2, bins), at zero."""
        return aligned_zeros((microphones, self.unknowns, 2, self.bins))

    def sums(self, microphones: int) -> Reals:
        """Σu·vzᴴ, where v is z and then x, as (tiles, v, z, 2·TILE), at zero. Of Σu·zzᴴ only the lower half is used."""
        return aligned_zeros((self.bins // TILE, self.unknowns + microphones, self.unknowns, 2 * TILE))


class Work(NamedTuple):
    usual: Reals
    """Each bin's usual power, and after the last how many frames that rests on."""
    roots: Reals
    """√u for a batch of frames."""
    rows: Reals
    stacked: Reals
    """√u·v for one tile of a batch, as (v, BATCH·2·TILE)."""
    factor: Matrix

    @classmethod
    def create(cls, design: Design, microphones: int) -> Self:
        size, bins = design.unknowns, design.bins
        shapes = [bins + 1, (BATCH, bins), (3, bins + 2), (size + microphones, BATCH * 2 * TILE)]
        shapes += [(size + microphones, size, 2, TILE)]
        return cls(*(aligned_zeros(shape) for shape in shapes))


@kernel
def predict(design: Design, filters: Matrix, frames: Matrix, t: int, out: Vector) -> None:
    """p = Gᴴz for frame number t."""
    sources = design.sources
    for m in range(len(out)):
        for f in range(0, design.bins, LANES):
            total = zeros(), zeros()
            for tap in range(design.taps):
                past, own = frames[(t - design.delay - tap) % len(frames)], filters[m, tap * len(sources) :]
                for place in range(len(sources)):
                    total = plus_conjugate_product(total, take(own[place], f), take(past[sources[place]], f))
            leave(out[m], f, total)


@kernel
def hold_back(design: Design, shrinkage: Reals, prediction: Vector, heard: Reals, rows: Reals, out: Reals) -> None:
    """α, less where αp would be louder than the newest frame's power. `rows` is two, with two bins of padding each end.

    Reverberation only dies away. A knock on the array has none, and the prediction would give it an echo.
    """
    predicted, allowed = rows[0, 2:-2], rows[1, 2:-2]
    linalg.squared_norm(prediction, predicted)
    for f in range(len(out)):
        predicted[f] *= shrinkage[f] * shrinkage[f]
        allowed[f] = design.tuning.most_predicted * heard[f]
    for f in range(len(out)):
        out[f] = shrinkage[f] * linalg.share_within(five_bins(rows[1], f), five_bins(rows[0], f))
    if design.tuning.spares_tones:
        zero_at_tone(design.reach, heard, out)


@kernel
def scale_into(shrinkage: Reals, prediction: Vector, out: Spectra) -> None:
    """αp in the transform's layout. The bins above it are left as they are."""
    for m in range(len(prediction)):
        row, spectrum = prediction[m], out[m]
        for f in range(len(shrinkage)):
            spectrum[f] = shrinkage[f] * get(row, f)


@kernel
def weigh(
    design: Design, work: Work, frames: Matrix, powers: Reals, t: int, prediction: Vector, shrinkage: Reals, out: Reals
) -> None:
    """Put √u for frame t in its place in the batch, and add u·Re(pᴴx) and u·|p|² to the first two rows of `out`.

    The other three get Re(pᴴx), |p|² and |x|² as they are.

    `powers` is a ring of each frame's ‖x‖².
    """
    frame, bins, root = frames[t % len(frames)], design.bins, work.roots[t % BATCH]
    output, matched, predicted = work.rows[0], work.rows[1], work.rows[2]
    fill(work.rows, 0)
    for m in range(len(frame)):
        x, p = frame[m], prediction[m]
        for f in range(bins):
            matched[f] += x[0, f] * p[0, f] + x[1, f] * p[1, f]
            predicted[f] += power(get(p, f))
    heard, usual = powers[t % len(powers)], work.usual
    usual[bins] = min(usual[bins] + ONE, USUAL_FRAMES)
    rate, share = ONE / usual[bins], design.past_floor / np.float32(design.taps)
    for f in range(bins):
        output[f + 1] = max(heard[f] - shrinkage[f] * (matched[f] + matched[f] - shrinkage[f] * predicted[f]), ZERO)
    output[0], output[bins + 1] = output[1], output[bins]
    for f in range(bins):
        usual[f] += rate * (min(heard[f], np.float32(30) * usual[f] + np.float32(0.01) * heard[f]) - usual[f])
    for f in range(bins):
        root[f] = (output[f] + output[f + 1] + output[f + 2]) / np.float32(3) + design.usual_floor * usual[f] + TINY
    for tap in range(design.taps):
        past = powers[(t - design.delay - tap) % len(powers)]
        for f in range(bins):
            root[f] += share * past[f]
    for f in range(bins):
        weight = (ONE if heard[f] > TINY else ZERO) / root[f]  # digital silence says nothing of the room
        out[0, f] += weight * matched[f]
        out[1, f] += weight * predicted[f]
        root[f] = np.sqrt(weight)
    for row, values in enumerate((matched[:bins], predicted[:bins], heard[:bins])):
        for f in range(bins):
            out[2 + row, f] += values[f]


@kernel
def forget(kept: np.float32, agreement: Reals) -> None:
    for row in range(len(agreement)):
        for f in range(agreement.shape[1]):
            agreement[row, f] *= kept


@kernel
def find_shrinkage(design: Design, agreement: Reals, out: Reals) -> None:
    """α = Σu·Re(pᴴx)/Σu·|p|², from 0 to 1: the factor on the prediction that would have done best.

    A held note can be predicted almost whole, as reverberation never can. Where that would be taken, α falls to 0.
    """
    for f in range(len(out)):
        matched, predicted = ZERO, TINY
        for near in range(max(f - AGREEMENT_REACH, 0), min(f + AGREEMENT_REACH + 1, len(out))):
            matched, predicted = matched + agreement[0, near], predicted + agreement[1, near]
        taken, heard = ZERO, TINY
        for near in range(max(f - 1, 0), min(f + 2, len(out))):
            taken += max(agreement[2, near], ZERO) * (agreement[2, near] / (agreement[3, near] + TINY))
            heard += agreement[4, near]
        best = matched / predicted if design.tuning.shrinks else ONE
        most = (design.held - taken / heard) / (ONE - design.held) if design.tuning.spares_held_notes else ONE
        out[f] = max(min(best, most, ONE), ZERO)


@kernel
def accumulate(design: Design, work: Work, frames: Matrix, first: int, sums: Reals) -> None:
    """Add the batch that starts with frame `first`, which has been weighed."""
    unknowns, stacked = sums.shape[2], work.stacked
    for tile in range(len(sums)):
        for i in range(len(stacked)):
            lag, microphone = 0, i - unknowns
            if i < unknowns:
                lag, microphone = design.delay + i // len(design.sources), design.sources[i % len(design.sources)]
            for b in range(BATCH):
                row, root = frames[(first + b - lag) % len(frames), microphone], work.roots[b, tile * TILE :]
                for f in range(0, TILE, LANES):
                    store(stacked[i], 2 * b * TILE + f, load(root, f) * load(row[0], tile * TILE + f))
                    store(stacked[i], (2 * b + 1) * TILE + f, load(root, f) * load(row[1], tile * TILE + f))
        for i in range(0, len(stacked), 2):
            _add_products(stacked, i, min(i + 1, len(stacked) - 1), sums[tile])


@kernel
def _add_products(v: Reals, i: int, k: int, totals: Reals) -> None:
    """totals[i, j] += Σ v[i]·conj(v[j]) over the batch, and the same for row k, so that each v[j] is fetched once."""
    for j in range(min(k + 1, totals.shape[1])):
        for f in range(0, TILE, LANES):
            one, other = _entry(totals[i, j], f), _entry(totals[k, j], f)
            for at in range(f, 2 * TILE * BATCH, 2 * TILE):
                z = _entry(v[j], at)
                one = plus_conjugate_product(one, z, _entry(v[i], at))
                other = plus_conjugate_product(other, z, _entry(v[k], at))
            _put_entry(totals[i, j], f, one)
            _put_entry(totals[k, j], f, other)


@kernel
def _put_entry(row: Reals, f: int, entry: Entry) -> None:
    store(row, f, entry[0])
    store(row, TILE + f, entry[1])


@kernel
def _entry(row: Reals, f: int) -> Entry:
    return load(row, f), load(row, TILE + f)


@kernel
def solve(work: Work, sums: Reals, tile: int, seconds: float, filters: Matrix) -> None:
    """G = (Σu·zzᴴ + loading)⁻¹Σu·zxᴴ for one tile, from sums that hold so many seconds of sound."""
    total, factor, scale = sums[tile], work.factor, work.rows[0, :TILE]
    unknowns = factor.shape[1]
    fill(scale, 1e-6)
    for i in range(unknowns):
        for f in range(TILE):
            scale[f] += total[i, i, f]
    for f in range(TILE):
        scale[f] = np.float32(unknowns) / scale[f]
    loading = np.float32(LOADING + EARLY_LOADING / seconds)
    # Cholesky's method, row by row. The rows of x lie below those of z, and so get their forward substitution.
    for i in range(len(factor)):
        for j in range(min(i + 1, unknowns)):
            for f in range(0, TILE, LANES):
                known = zeros(), zeros()
                for k in range(j):
                    known = plus_conjugate_product(known, _entry(factor[j, k], f), _entry(factor[i, k], f))
                entry = load(scale, f) * load(total[i, j], f), load(scale, f) * load(total[i, j], TILE + f)
                if i == j:
                    store(factor[j, j], f, entry[0] - known[0] + loading)
                else:
                    _store_divided(entry, known, factor[j, j], f, factor[i, j])
            if i == j:
                linalg.take_root(factor[j, j])
    for m in range(len(filters)):
        row = factor[unknowns + m]
        for j in range(unknowns - 1, -1, -1):
            for f in range(0, TILE, LANES):
                known, entry = (zeros(), zeros()), _entry(row[j], f)
                for k in range(j + 1, unknowns):  # which leaves the conjugate of the row
                    known = plus_conjugate_product(known, _entry(factor[k, j], f), _entry(row[k], f))
                _store_divided((entry[0], -ONE * entry[1]), known, factor[j, j], f, row[j])
                store(filters[m, j, 0], tile * TILE + f, load(row[j], f))
                store(filters[m, j, 1], tile * TILE + f, load(row[j], TILE + f))


@kernel
def _store_divided(entry: Entry, known: Entry, pivot: Row, f: int, out: Row) -> None:
    """(entry − known)/pivot. The pivot's second row holds its inverse."""
    store(out, f, (entry[0] - known[0]) * load(pivot, TILE + f))
    store(out, TILE + f, (entry[1] - known[1]) * load(pivot, TILE + f))
