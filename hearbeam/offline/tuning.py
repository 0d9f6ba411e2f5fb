"""The tuning values of the passes over a whole recording. `engine.tuning` says how they are used."""

from typing import NamedTuple

from hearbeam.engine.tuning import TUNING, Tuning


class ChannelTuning(NamedTuple):
    """Sorting the channels into groups."""

    close_db: float = 12.0
    """Channels whose mean lead over each other is larger are close microphones. With less, an array does better."""
    echo_db: float = 9.0
    """Channels with a long lag and a larger lead are an array only if each is shown to hear the other's speech."""
    louder_db: float = 11.0
    """A head or a case makes less difference than this to the level of a voice."""
    dropout_share: float = 0.5
    """Digital silence during less than this share of another channel's speech is a dropout, and gives no lead."""
    steady_db: float = 6.0
    """The level of an open input's hiss or hum stays within this range."""
    evens_capsules: bool = True
    """Also for a named array, before its talkers are sought."""
    finds_mixes: bool = True
    aligns_close_microphones: bool = True
    corrects_drift: bool = True
    relaxes_health: bool = True
    """The health check allows for channels that are no array, as `HealthTuning.for_unknown_channels` says."""


class TalkerTuning(NamedTuple):
    """Finding the talkers."""

    least_walk_deg: float = 25.0
    """A talker who moves by this much while speaking gets a path."""
    longest_gap_s: float = 8.0
    """A walker can go on unheard for this long."""
    alone: float = 0.2
    """Blind, a seed this strong shows that sources are heard alone. Their delays would then only add reflections."""
    levels_over_background: bool = True
    """Blind, a bin's level is measured against the steady background, so that a loud fan hides no talker."""
    responses_over_background: bool = True
    """A talker's response is estimated from what stands out from that background."""
    mask_exponent: float = 0.25
    """The voice detector hears a source's beam through this power of its mask. With none, a keyboard's beam leaks other
    voices. With more, the mask's own flicker sounds like syllables."""
    dominant: float = 0.7
    """A faint talker has this share of the sound at some moment. Another talker's reflection has less."""
    precede_sectors: bool = True
    """With an array and no aim, a file's beams are on the talkers that all of it shows, and not on fixed sectors."""


class OutputTuning(NamedTuple):
    lowest_bleed_gain: float = 0.1
    """Bleed is turned down by this much at most in a bin, and again in a frame."""
    gates_non_talkers: bool = True
    """A single microphone that mostly holds other sound is turned down wherever no voice is near."""
    lost_db: float = 8.0
    """Speech is lost where the outputs are this far below it. Beams that work take away less."""
    bleed_spread_db: float = 3.0
    """Some words bleed this much more than the usual. Conservation must not take that for lost speech."""


class OfflineTuning(NamedTuple):
    engine: Tuning = TUNING
    channels: ChannelTuning = ChannelTuning()
    talkers: TalkerTuning = TalkerTuning()
    output: OutputTuning = OutputTuning()


OFFLINE_TUNING = OfflineTuning()
