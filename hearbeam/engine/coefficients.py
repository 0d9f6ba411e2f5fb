"""What the adaptation half hands to the audio half."""

from collections.abc import Sequence
from typing import NamedTuple

from hearbeam.engine.beamformers import Beamformers
from hearbeam.engine.beams.parameters import BeamParameters
from hearbeam.engine.beams.scaling import OutputScaling
from hearbeam.engine.frontend.cleaner import Cleaning
from hearbeam.engine.mixer.parameters import MixerParameters, for_any_sound, for_voices
from hearbeam.engine.plain_mix import PlainMix
from hearbeam.engine.postfilter.parameters import NO_ECHO, PostFilterParameters, PostFilterSetUp
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.tuning import Tuning
from hearbeam.stft.filterbank import FilterBank


class Coefficients(NamedTuple):
    """The parameters of every stage. One assignment swaps them all, so the audio half never sees half of a change."""

    cleaning: Cleaning
    beams: BeamParameters
    post_filter: PostFilterParameters
    mixer: MixerParameters
    ambience: float
    """The share of unprocessed sound in the output."""
    shift_hz: float = 0.0
    """By how much the output's frequencies are raised, against feedback."""


def of_plain_mix(mix: PlainMix, cleaning: Cleaning, settings: Settings, shift_hz: float = 0.0) -> Coefficients:
    ambience = 1.0 if mix.is_unchanged(settings) and not shift_hz else settings.ambience
    cleaning = cleaning._replace(rumble=False)
    return Coefficients(cleaning, mix.beams, mix.post_filter(settings), mix.mixer(), ambience, shift_hz)


class CoefficientMaker:
    """For one set of aims and settings.

    If the halves are `threaded`, published arrays never change. Otherwise the large ones are updated in place.
    """

    def __init__(
        self, aims: Sequence[Aim], settings: Settings, tuning: Tuning, bank: FilterBank, *, threaded: bool
    ) -> None:
        self._settings = settings
        self._tuning = tuning
        self._scaling = OutputScaling(aims, bank, settings, tuning.beams, in_place=not threaded)
        self._post_filter = PostFilterSetUp(
            aims[0].manifold, len(aims), settings, tuning.post_filter, in_place=not threaded
        )
        self._versions: list[object] = [None] * len(aims)

    def latest(
        self, cleaning: Cleaning, beamformers: Beamformers, shift_hz: float, *, voices_only: bool
    ) -> Coefficients:
        beams = beamformers.beams
        sources = beamformers.scene.sources
        gains = beamformers.observer.calibration.gains
        solved = [k for k, beam in enumerate(beams) if beam.version is not self._versions[k]]
        self._versions = [beam.version for beam in beams]

        echo = beamformers.residual_echo.parameters() if beamformers.residual_echo else NO_ECHO
        post_filter = self._post_filter.parameters(
            beams, solved, gains, sources.adaptation_rates, beamformers.idle, echo
        )
        if voices_only:
            dominance = sources.dominant.state if self._settings.target == "auto" else None
            clearances = beamformers.clearances
            mixer = for_voices(sources.activity, self._tuning.mixer, dominance, clearances, sources.zone_lead)
        else:
            mixer = for_any_sound(len(beams))
        scaled = self._scaling.parameters(beams, solved, gains)
        return Coefficients(cleaning, scaled, post_filter, mixer, self._settings.ambience, shift_hz)
