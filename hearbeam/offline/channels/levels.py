"""What the channels' levels show of whose voice each one hears.

Gains are unknown, so a channel's level is taken relative to its own loudest speech. The microphones of an array then
rise and fall together, however their gains differ. A close microphone *leads* the others while its owner speaks.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hearbeam.aliases import Floats
from hearbeam.offline.channels.survey import STEP_S, Survey
from hearbeam.offline.tuning import ChannelTuning

ENOUGH_STEPS = 2
"""A short word. A level or a lead counts once it has been reached in so many steps."""
CLEAR_SHARE = 0.5
"""A lead counts only where so much of the power is speech, so that no gust or knock on one microphone makes one."""
OWNER_DB = 9.0
"""A step holds a channel's own talker if its lead is within this of the channel's largest."""
AMPLE_LEAD_DB = 30.0
"""For that comparison, larger leads count as this."""
TALKER_SHARE = 0.2
"""A channel holds a talker if this share of all its sound is speech. Music gets less."""
SURE_STEPS = 8
SURE_SHARE = 0.85
"""It also holds a talker if this share of `SURE_STEPS` steps in a row is speech."""
OWN_SPEECH_DB = -15.0
"""Speech that is further below a channel's loudest may be somebody else's, and shows no lead."""
DIGITAL_SILENCE_DB = -200.0
BACKGROUND_QUANTILE = 0.1
DECAY_DB = 5.0
"""Per step: how fast a room's reverberation dies away, at the least."""


class Levels:
    """Compares the levels that a `Survey` measured.

    Attributes:
        level_db: (steps, channels)
        has_voice: (channels,): whether the voice detector hears anybody.
        loudest_db: (channels,): the level of the loudest speech, or of the loudest sound if there is none.
    """

    def __init__(self, survey: Survey, tuning: ChannelTuning) -> None:
        self.tuning = tuning
        self._survey = survey
        self._leads_db: dict[tuple[int, tuple[int, ...]], float] = {}
        self.level_db = _decibels(survey.power)
        self._speech_db = _decibels(survey.speech)
        self._shares = survey.speech / (survey.power + np.float32(1e-30))
        self.has_voice = survey.voiced.sum(axis=0) > 0
        self.loudest_db = np.array([self._loudest_db(channel) for channel in range(len(self.has_voice))])

    def leads_db(self, channel: int, others: tuple[int, ...]) -> Floats:
        """For each step, by how much the channel leads all of the others, or −∞ if it has no speech of its own."""
        own_db = self._speech_db[:, channel] - self.loudest_db[channel]
        speaks = (self._shares[:, channel] > CLEAR_SHARE) & (own_db > OWN_SPEECH_DB)
        for other in others:
            silent = self.level_db[:, other] < DIGITAL_SILENCE_DB
            if np.sum(speaks & silent) < self.tuning.dropout_share * np.sum(speaks):
                speaks &= ~ndimage.binary_dilation(silent)
        others_db = np.max([self._held_db(other, channel) for other in others], axis=0)
        return np.where(speaks, own_db - others_db, -np.inf)

    def own_steps(self, channel: int, others: tuple[int, ...], while_recording: int | None = None) -> NDArray[np.bool_]:
        """Where the channel's voice is most its own, if need be between another channel's first and last sound."""
        leads_db = np.minimum(self.leads_db(channel, others), AMPLE_LEAD_DB)
        if while_recording is not None:
            sounding = self.level_db[:, while_recording] > DIGITAL_SILENCE_DB
            leads_db[(np.cumsum(sounding) == 0) | (np.cumsum(sounding[::-1])[::-1] == 0)] = -np.inf
        return leads_db > _reached(leads_db) - OWNER_DB

    def lead_db(self, channel: int, others: tuple[int, ...]) -> float:
        """The largest lead that lasts."""
        if (channel, others) not in self._leads_db:
            self._leads_db[channel, others] = _reached(self.leads_db(channel, others))
        return self._leads_db[channel, others]

    def usual_difference_db(self, channel: int, other: int, steps: NDArray[np.bool_]) -> float:
        """The median over those of the steps in which neither is digitally silent, or 0 if there are none."""
        pair_db = self.level_db[steps][:, [channel, other]]
        pair_db = pair_db[(pair_db > DIGITAL_SILENCE_DB).all(axis=1)]
        return float(np.median(pair_db[:, 0] - pair_db[:, 1])) if len(pair_db) else 0.0

    def range_db(self, channel: int) -> float:
        """How far the loudest speech lies above the channel's background. A gain does not change that."""
        levels_db = self.level_db[:, channel]
        sounding_db = levels_db[levels_db >= min(DIGITAL_SILENCE_DB, levels_db.max())]
        return float(self.loudest_db[channel] - np.quantile(sounding_db, BACKGROUND_QUANTILE))

    def is_steady_noise(self, channel: int) -> bool:
        levels_db = self.level_db[:, channel]
        return not self.has_voice[channel] and _reached(levels_db) + _reached(-levels_db) < self.tuning.steady_db

    def voice_share(self, channel: int) -> float:
        """How much of what rises above the channel's background is speech, weighted by amplitude."""
        power = self._survey.power[:, channel].astype(float)
        speech = self._survey.speech[:, channel]
        rise = np.maximum(power - 2 * np.quantile(power, BACKGROUND_QUANTILE), 0)
        return float(np.average(np.minimum(speech / (rise + 1e-30), 1), weights=np.sqrt(rise) + 1e-30))

    def is_talker(self, channel: int) -> bool:
        surest = np.convolve(self._shares[:, channel], np.ones(SURE_STEPS)).max() / SURE_STEPS
        return bool(surest > SURE_SHARE) or self.voice_share(channel) > TALKER_SHARE

    def _loudest_db(self, channel: int) -> float:
        if self.has_voice[channel]:
            return _reached(self._speech_db[self._survey.voiced[:, channel], channel])
        return _reached(self.level_db[:, channel])

    def _held_db(self, other: int, channel: int) -> Floats:
        """The other's relative level, held while it may be early or late against the channel, or may ring on."""
        lag_s = max((abs(peak.lag_s) for peak in self._survey.shared(channel, other)), default=0)
        reach = math.ceil(lag_s / STEP_S - 0.25)
        held_db = ndimage.maximum_filter1d(self.level_db[:, other] - self.loudest_db[other], 2 * reach + 1)
        decay_db = DECAY_DB * np.arange(len(held_db))
        return np.maximum.accumulate(held_db + decay_db) - decay_db


def _decibels(power: np.ndarray) -> Floats:
    return 10 * np.log10(power + np.float32(1e-30))


def _reached(values: Floats) -> float:
    """The largest value that `ENOUGH_STEPS` reach."""
    return float(np.sort(values)[-ENOUGH_STEPS:][0])
