"""What a stream's users are shown, read from its table of sources. Directions are as the array sees them."""

from hearbeam.arrays import Direction
from hearbeam.engine.adaptation_half import AdaptationHalf
from hearbeam.engine.scene.sources import Talker
from hearbeam.engine.settings import Interferer


def shown_beam(half: AdaptationHalf) -> int:
    """The first target's, or on sectors the dominant talker's."""
    return 0 if half.policy.names_targets or half.mix else half.sources.dominant.target or 0


def target(half: AdaptationHalf) -> Direction | None:
    """Where that beam's talker is, if there is one. A named one who is not followed stays where the user says."""
    if not half.policy.names_targets:
        direction = half.sources.dominant.direction
        return direction and half.manifold.yaw.to_array(direction)
    return half.manifold.yaw.to_array(half.aims[0].target) if half.settings.follow else half.command.facing.aim


def interferers(half: AdaptationHalf) -> tuple[Interferer, ...]:
    """The named ones, and then those that were located."""
    to_array = half.manifold.yaw.to_array
    located = (each.moved(to_array(each.direction)) for each in half.policy.located_interferers)
    return *half.command.facing.interferers, *located


def heard(half: AdaptationHalf) -> tuple[Direction, ...]:
    """Where the talkers are whom the mixer is letting through."""
    if half.policy.names_targets:
        return tuple(dict.fromkeys(filter(None, [target(half), *half.command.facing.also])))
    return tuple(map(half.manifold.yaw.to_array, half.sources.talking(dominant_only=half.settings.target == "auto")))


def talkers(half: AdaptationHalf) -> tuple[Talker, ...]:
    """Those who have been located lately, if the stream tracks or lists them."""
    return half.sources.talkers(half.manifold.yaw)


def speech(half: AdaptationHalf) -> list[float]:
    """Each target's probability of speech, if the stream detects it. A plain mix cannot say whose it is."""
    speech = half.sources.activity.talking
    return [half.mix.speech] * len(speech) if half.mix else speech.tolist()
