"""The half of the engine that sound passes through: transform, apply the current design, mix, resynthesise."""

from collections.abc import Sequence

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.beams.filtering import Filtering, apply_beam
from hearbeam.engine.design import Design
from hearbeam.engine.mixer.votes import Mixer, mix
from hearbeam.engine.postfilter.gains import PostFilter
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing
from hearbeam.stft.synthesis import Synthesis, resynthesise


class _Path:
    """One signal's way from its ring to the outputs. A shadow gets the gains that were found for another."""

    def __init__(
        self, analysis: Analysis, bank: FilterBank, design: Design, voices: int, shadowed: "_Path | None"
    ) -> None:
        frames, ears = len(analysis.spectra), len(design.beams[0].filter.ears)
        self.mixer = mixer = Mixer.create(bank, frames, ears, shadowed and shadowed.mixer)
        self.beams: list[Filtering] = [
            Filtering.create(analysis, bank, mixer.spectra[k], mixer.powers[k], shadowed and shadowed.beams[k])
            for k in range(MOST_BEAMS)
        ]
        self.outputs = [Synthesis.create(bank, mixer.spectra[k], design.ambience) for k in range(voices)]


class AudioHalf:
    """Safe in an audio callback: it has its buffers ready, and never waits for the adaptation half.

    There is a ring for each signal. All but the first are shadows. Unless it `mixes`, each beam has its own outputs.
    """

    def __init__(
        self, rings: Sequence[SampleRing], bank: FilterBank, design: Design, shared: Analysis | None, *, mixes: bool
    ) -> None:
        self._rings, self._hop, self._mixes = rings, bank.hop, mixes
        self._out = np.zeros((bank.period, len(design.beams[0].filter.ears)), np.float32)
        microphones, voices = len(rings[0].samples), 1 if mixes else len(design.beams)
        self._paths = [first := _Path(shared or Analysis.create(microphones, bank), bank, design, voices, None)]
        self._paths += [_Path(Analysis.create(microphones, bank), bank, design, voices, first) for _ in rings[1:]]

    @property
    def post_filter(self) -> PostFilter:
        return self._paths[0].beams[0].post_filter

    def process(self, design: Design, out: Samples) -> None:
        """Turn the rings' newest samples, at most one update period of them, into (signals, samples, outputs)."""
        length, ears = (result := self._out[: out.shape[1]]).shape
        start, mixes = self._rings[0].count - length, self._mixes and len(design.beams) > 1
        ends = range(start + -start % self._hop, start + length, self._hop)
        for signal, (ring, path) in enumerate(zip(self._rings, self._paths, strict=True)):
            for state, beam in zip(path.beams, design.beams if ends else (), strict=False):
                apply_beam(state, *beam, mixes, ring.clean, ends.start, len(ends))
            if mixes:
                mix(path.mixer, design.says, len(ends))
            for k, state in enumerate(path.outputs):
                resynthesise(
                    state, design.ambience, design.beams[k].filter.ear_microphones, ring.samples, start, result
                )
                out[signal, :, k * ears : (k + 1) * ears] = result
