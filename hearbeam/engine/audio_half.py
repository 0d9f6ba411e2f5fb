"""The half of the engine that sound passes through: transform, apply the current design, mix, filter, resynthesise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.beams.filtering import Filtering, Results, apply_beam
from hearbeam.engine.design import Design
from hearbeam.engine.mixer.stage import Mixer, Votes, mix, vote
from hearbeam.engine.bands import BANDS
from hearbeam.engine.postfilter.echo import EchoLevels, measure_echo
from hearbeam.engine.postfilter.files.signals import SIDES
from hearbeam.engine.postfilter.learned import Hearing, LearnedFilter, apply_gains, post_filter
from hearbeam.engine.postfilter.network import Weights
from hearbeam.engine.postfilter.powers import POWERS
from hearbeam.engine.postfilter.wiener import MOST_ENTRIES
from hearbeam.engine.settings import MOST_BEAMS
from hearbeam.kernels.records import fixed
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank
from hearbeam.stft.ring import SampleRing
from hearbeam.stft.synthesis import Synthesis, resynthesise


class _Bus(NamedTuple):
    """Spectra that are mixed and resynthesised together."""

    mixer: Mixer
    voices: list[Synthesis]
    samples: Samples


class _Path(NamedTuple):
    """One signal's way from its ring to the outputs."""

    ring: SampleRing
    beams: list[Filtering]
    main: _Bus
    sides: _Bus


class AudioHalf:
    """Safe in an audio callback: it has its buffers ready, and never waits for the adaptation half.

    There is a ring for each signal. All but the first are shadows, and get the gains that were found for the first.
    Unless it `mixes`, each beam is a voice with its own outputs. Without `weights` the learned post-filter is left to
    the one for files, and each voice's ears are followed by what that needs.

    Attributes:
        outputs: How many there are in all.
    """

    def __init__(
        self,
        rings: Sequence[SampleRing],
        bank: FilterBank,
        design: Design,
        shared: Analysis | None,
        weights: Weights | None,
        *,
        mixes: bool,
    ) -> None:
        self._hop, self._mixes, self._paths = bank.hop, mixes, list[_Path]()
        ears, voices = len(design.beams[0].filter.ears), 1 if mixes else len(design.beams)
        analyses = [
            shared if shared and not k else Analysis.create(len(rings[0].samples), bank) for k in range(len(rings))
        ]
        self.votes = votes = Votes.create(bank, frames := len(analyses[0].spectra))
        self.post_filters = [LearnedFilter.create(bank, frames, weights) for _ in range(voices)] if weights else []
        self._votes, self._post_filters = fixed(votes), list(map(fixed, self.post_filters))
        self._echo = EchoLevels.create(1, bank, votes.every * bank.hop / bank.sample_rate)
        self._reports = np.zeros((MOST_BEAMS, frames, POWERS, BANDS), np.float32)
        self._width = ears if weights else 2 * ears + SIDES
        self.outputs, self._no_ears = voices * self._width, np.zeros(self._width, np.intp)

        def bus(frames: int, outputs: int, ambience: float) -> _Bus:
            mixer, samples = Mixer.create(bank, frames, outputs), np.zeros((bank.period, outputs), np.float32)
            return _Bus(mixer, [Synthesis.create(bank, own, ambience) for own in mixer.spectra[:voices]], samples)

        beams: list[Filtering] = []
        for ring, analysis in zip(rings, analyses, strict=True):
            main, sides = bus(frames, ears, design.ambience), bus(0 if weights else frames, ears + SIDES, 0.0)
            places = zip(main.mixer.spectra, sides.mixer.spectra, self._reports, range(MOST_BEAMS), strict=True)
            results = [Results(*place, votes.powers) for place in places]
            if beams:
                beams = [beam.shadow(analysis, own) for beam, own in zip(beams, results, strict=True)]
            else:
                first = Filtering.create(analysis, bank, results[0], self._echo.levels, has_shadows=len(rings) > 1)
                beams = [first, *map(first.another, results[1:])]
            self._paths.append(_Path(ring, list(map(fixed, beams)), main, sides))

    def process(self, design: Design, out: Samples) -> None:
        """Turn the rings' newest samples, at most one update period of them, into (signals, samples, outputs)."""
        ring, several, length = self._paths[0].ring, len(design.beams) > 1, out.shape[1]
        start = ring.count - length
        ends = range(start + -start % self._hop, start + length, self._hop)
        if ends and ring.has_echo:
            reference = design.beams[0].filter.reference
            measure_echo(self._echo, ring.echo[reference : reference + 1], ends.start, len(ends), self.votes.every)
        for signal, (ring, beams, main, sides) in enumerate(self._paths):
            for k in range(len(design.beams) if ends else 0):
                apply_beam(beams[k], *design.beams[k], several, ring.clean, ends.start, len(ends))
            if several and not signal:
                vote(self._votes, design.cues, ends.start // self._hop, len(ends))
            if several and self._mixes:
                mix(main.mixer, self.votes.gains, len(design.beams), len(ends))
            result = main.samples[:length]
            for k, synthesis in enumerate(main.voices):
                if ends and self.post_filters:
                    self._post_filter(design, k, ends, synthesis, is_shadow=signal > 0)
                ears = design.beams[k].filter.ear_microphones
                resynthesise(synthesis, design.ambience, ears, ring.echo_free, start, result)
                out[signal, :, k * self._width : k * self._width + len(ears)] = result
            if not self.post_filters:
                self._give_sides(design, sides, start, len(ends), out[signal])

    def _post_filter(self, design: Design, voice: int, ends: range, own: Synthesis, *, is_shadow: bool) -> None:
        guide, cues, state = design.beams[voice].guide, design.cues, self._post_filters[voice]
        if not guide.learned or guide.lowest_gain >= 1:
            return
        if is_shadow:
            apply_gains(self.post_filters[voice].gains, len(ends), own.spectra)
            return
        beams, anybody = len(design.beams) if self._mixes else 1, cues.voice if cues.voices_only else -1.0
        hearing = Hearing(voice, beams, min(len(guide.microphones), MOST_ENTRIES), anybody, guide.lowest_gain)
        post_filter(state, hearing, self._reports, self.votes.gains, ends.start // self._hop, len(ends), own.spectra)

    def _give_sides(self, design: Design, sides: _Bus, start: int, frames: int, out: Samples) -> None:
        """They are silent while the sound passes unchanged."""
        if len(design.beams) > 1 and self._mixes:
            mix(sides.mixer, self.votes.gains, len(design.beams), frames)
        if design.ambience == 1:
            sides.mixer.spectra[:] = 0
        result = sides.samples[: len(out)]
        for k, synthesis in enumerate(sides.voices, 1):
            resynthesise(synthesis, 0.0, self._no_ears, self._paths[0].ring.samples, start, result)
            out[:, k * self._width - result.shape[1] : k * self._width] = result
