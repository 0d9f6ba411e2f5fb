"""What the user is told of echo and feedback."""

from typing import NamedTuple

UNHEARD = (
    "The playback is not heard in the microphones within 500 ms, so no echo is cancelled. Check that it is what the "
    "loudspeaker plays, and that it starts with the recording. With headphones, leave it out."
)
LATE = (
    "The playback comes {:.0f} ms after its own echo, so that cannot be cancelled. Cut at least that much from the "
    "start of its file. Live, take it from an earlier point, such as the output's monitor."
)
TOO_LOUD = (
    "There is more feedback than can be cancelled, so the output is turned down until there is less. Lower the gain, "
    "or move the loudspeaker away from the microphones."
)


class EchoStatus(NamedTuple):
    delay_ms: float | None = None
    removed_db: float | None = None
    """By the canceller alone, in the better moments of the last few seconds of playback."""
    trouble: str = ""


class FeedbackStatus(NamedTuple):
    gain_left_db: float
    """Roughly how much more gain the canceller could hold."""
    turned_down_db: float
    """How far the output is turned down because it could not."""
    is_too_loud: bool
    """It has been well down for a while."""
