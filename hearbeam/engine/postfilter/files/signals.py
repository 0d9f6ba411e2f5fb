"""The signals that a beam gives out beside its own, for the post-filter to judge it by. The mixer mixes them too."""

import numpy as np

from hearbeam.aliases import Spectra
from hearbeam.engine.postfilter.gains import APPLIED, CLASSIC, BeamGains
from hearbeam.engine.postfilter.guide import Guide
from hearbeam.kernels.compiler import kernel
from hearbeam.kernels.layout import Row, get, power
from hearbeam.kernels.linalg import TINY

OUTPUT, FILTERED, MASKED, NOISE, MICROPHONE = range(SIDES := 5)
"""The beam, that through the classic filter and through the mask, the noise that it is thought to hold, and the
reference microphone."""


@kernel
def fill_in_sides(state: BeamGains, guide: Guide, output: Row, reference: Row, out: Spectra) -> None:
    applied, classic, residual = state.rows[APPLIED], state.rows[CLASSIC], state.wiener.residual[1]
    for f in range(len(guide.mask)):
        out[OUTPUT, f], out[FILTERED, f] = applied[f] * get(output, f), classic[f] * get(output, f)
        out[MASKED, f], out[MICROPHONE, f] = guide.mask[f] * out[OUTPUT, f], get(reference, f)
        noise = guide.blocking[-1, 0, f] * state.wiener.unscaled[f]
        out[NOISE, f] = np.sqrt(noise) / np.sqrt(power(get(residual, f)) + TINY) * applied[f] * get(residual, f)
