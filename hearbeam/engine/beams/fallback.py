"""A beam that is much louder than its reference microphone gives way to it, band by band and at once.

A beam should take sound away. It adds some only when it meets what it was not made for, such as the first milliseconds
of a knock. New weights then take at least one update, and this fills the gap.
"""

import numpy as np

from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Reals, Row, five_bins, get, power, put
from hearbeam.kernels.linalg import ONE, share_within

MOST_RISE = np.float32(2)
"""In power. The two differ by chance too, where reflections cancel at the microphone."""


@kernel
def find_shares(output: Row, reference: Row, powers: Reals, out: Reals) -> None:
    """The beam's share, min(1, 2|x₀|²/|y|²). `powers` is two rows, with two bins of padding at each end."""
    beam, microphone = powers[0, 2:], powers[1, 2:]
    for f in range(len(out)):
        beam[f], microphone[f] = power(get(output, f)), power(get(reference, f))
    beam, microphone = powers[0], powers[1]
    for f in range(len(out)):
        out[f] = share_within(MOST_RISE * five_bins(microphone, f), five_bins(beam, f))


@kernel
def give_way(shares: Reals, reference: Row, output: Row) -> None:
    for f in range(len(shares)):
        put(output, f, get(output, f) + (ONE - shares[f]) * (get(reference, f) - get(output, f)))
