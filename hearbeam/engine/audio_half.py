"""The half of the engine that sound passes through: transform, apply the current design, mix, resynthesise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.beams.filtering import Filtering, apply_beam
from hearbeam.engine.design import Design
from hearbeam.engine.mixer.votes import Mixer, Votes, mix, vote
from hearbeam.engine.postfilter.echo import EchoLevels, measure_echo
from hearbeam.engine.postfilter.gains import PostFilter
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing
from hearbeam.stft.synthesis import Synthesis, resynthesise


class _Path(NamedTuple):
    """One signal's way from its ring to the outputs."""

    ring: SampleRing
    beams: list[Filtering]
    mixer: Mixer
    outputs: list[Synthesis]


class AudioHalf:
    """Safe in an audio callback: it has its buffers ready, and never waits for the adaptation half.

    There is a ring for each signal. All but the first are shadows, and get the gains that were found for the first.
    Unless it `mixes`, each beam has its own outputs.
    """

    def __init__(
        self, rings: Sequence[SampleRing], bank: FilterBank, design: Design, shared: Analysis | None, *, mixes: bool
    ) -> None:
        self._hop, self._mixes, self._paths = bank.hop, mixes, list[_Path]()
        self._out = np.zeros((bank.period, ears := len(design.beams[0].filter.ears)), np.float32)
        analyses = [
            shared if shared and not k else Analysis.create(len(rings[0].samples), bank) for k in range(len(rings))
        ]
        self.votes = votes = Votes.create(bank, frames := len(analyses[0].spectra))
        self._echo = EchoLevels.create(1, bank, votes.every * bank.hop / bank.sample_rate)
        for ring, analysis in zip(rings, analyses, strict=True):
            mixer, shadowed = (
                Mixer.create(bank, frames, ears),
                self._paths[0].beams if self._paths else [None] * MOST_BEAMS,
            )
            beams = [
                Filtering.create(analysis, bank, k, mixer.spectra[k], votes.powers, self._echo.levels, own)
                for k, own in enumerate(shadowed)
            ]
            voices = mixer.spectra[: 1 if mixes else len(design.beams)]
            self._paths.append(
                _Path(ring, beams, mixer, [Synthesis.create(bank, own, design.ambience) for own in voices])
            )

    @property
    def post_filter(self) -> PostFilter:
        return self._paths[0].beams[0].post_filter

    def process(self, design: Design, out: Samples) -> None:
        """Turn the rings' newest samples, at most one update period of them, into (signals, samples, outputs)."""
        length, ears = (result := self._out[: out.shape[1]]).shape
        start, several = self._paths[0].ring.count - length, len(design.beams) > 1
        ends = range(start + -start % self._hop, start + length, self._hop)
        if ends and self._paths[0].ring.has_echo:
            reference = design.beams[0].filter.reference
            measure_echo(
                self._echo, self._paths[0].ring.echo[reference : reference + 1], ends.start, len(ends), self.votes.every
            )
        for signal, (ring, beams, mixer, outputs) in enumerate(self._paths):
            for k in range(len(design.beams) if ends else 0):
                apply_beam(beams[k], *design.beams[k], several, ring.clean, ends.start, len(ends))
            if several and not signal:
                vote(self.votes, design.cues, ends.start // self._hop, len(ends))
            if several and self._mixes:
                mix(mixer, self.votes.gains, len(design.beams), len(ends))
            for k, synthesis in enumerate(outputs):
                resynthesise(
                    synthesis, design.ambience, design.beams[k].filter.ear_microphones, ring.echo_free, start, result
                )
                out[signal, :, k * ears : (k + 1) * ears] = result
