"""What one group of channels gives to the outputs: beams from an array, or the sound of a single microphone."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from hearbeam.aliases import Samples
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.offline import one_microphone
from hearbeam.offline.channels.grouping import Group
from hearbeam.offline.channels.survey import STEP_S
from hearbeam.offline.engine_run import after_first_pass, finished
from hearbeam.offline.request import Request
from hearbeam.offline.speech_record import SpeechRecord
from hearbeam.offline.stored import FrontEndPass
from hearbeam.offline.talkers.choosing import Found
from hearbeam.offline.tuning import OutputTuning

VOICE_REACH_S = 1.0
NO_NEIGHBOURS = 0.01
"""A `DominanceTuning.near` at which no two beams count as being on one talker."""


class OneMicrophone:
    """A single microphone, or the mean of an array in which nobody could be placed.

    Unless it `is_talker`, its sound may be music or a broken input's static. It is then turned down by twice the
    post-filter's depth wherever no voice is within `VOICE_REACH_S`.
    """

    signals = 1

    def __init__(
        self, front_end: FrontEndPass, settings: Settings, group: Group, tuning: OutputTuning, *, is_talker: bool
    ) -> None:
        self.is_talker = is_talker
        self.clear_voices = int(is_talker)
        self._front_end = front_end
        self._settings = settings
        self._group = group
        self._tuning = tuning

    def with_any_voice(self) -> "OneMicrophone":
        """For a recording with no clear voice, in which any hint of one makes a talker."""
        return OneMicrophone(
            self._front_end, self._settings, self._group, self._tuning, is_talker=self._group.has_voice
        )

    def blocks(self) -> Iterator[Samples]:
        """(samples, 1)"""
        means = (versions[:, 0].mean(axis=-1, keepdims=True) for versions in self._front_end.versions(last=True))
        blocks = one_microphone.post_filtered(means, self._front_end.sample_rate, self._settings)
        return self._gated(blocks) if self._tuning.gates_non_talkers and not self.is_talker else blocks

    def _gated(self, blocks: Iterator[Samples]) -> Iterator[Samples]:
        near_voice = ndimage.maximum_filter1d(self._group.voiced, 2 * round(VOICE_REACH_S / STEP_S) + 1)
        closed = max(10 ** (-2 * self._settings.post_filter_db / 20), self._settings.ambience)
        gains = np.where(near_voice, 1, closed)
        steps = np.arange(len(gains), dtype=float)
        done = 0
        for block in blocks:
            places = np.arange(done, done + len(block)) / (STEP_S * self._front_end.sample_rate)
            done += len(block)
            yield block * np.interp(places, steps, gains).astype(np.float32)[:, None]


class Beams:
    """The engine, with a beam on each talker who was found, or else on sectors. They are one signal, or one each.

    Attributes:
        speech: It is filled in as the blocks are taken, if the request separates or levels.
    """

    def __init__(self, front_end: FrontEndPass, found: Found, request: Request) -> None:
        self.found = found
        self.signals = len(found.talkers) if request.separates else 1
        self.clear_voices = max(found.clear_voices, 1)
        self._front_end = front_end
        settings = request.settings.changed(interferers=found.others)
        tuning = request.tuning.engine
        if not found.has_places:
            settings = settings.changed(direction_tolerance_deg=0)
            tuning = tuning._replace(dominance=tuning.dominance._replace(near=NO_NEIGHBOURS))
        if request.separates:  # each beam is heard alone, and so must reject the other talkers as well as it can
            tuning = tuning._replace(schedule=tuning.schedule._replace(file_solve_every=1, file_rests=False))
        configuration = Configuration(
            found.array,
            front_end.sample_rate,
            settings,
            tuning=tuning,
            headings=request.headings,
            talkers=tuple(found.talkers),
            log=front_end.log,
            mixes=not request.separates,
            detects_speech=request.separates or request.levels,
        )
        self._stream = Stream(configuration)
        self.speech = SpeechRecord(self._stream)

    def blocks(self) -> Iterator[Samples]:
        """(samples, signals)"""
        blocks = after_first_pass(self._stream, self._front_end.versions(last=True))
        after_update = self.speech.add if self._stream.configuration.detects_speech else None
        for (block,) in finished(self._stream, blocks, after_update):
            yield block


Part = OneMicrophone | Beams
