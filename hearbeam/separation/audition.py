"""The first hearing of an array's channels, to find out who is in them."""

from collections.abc import Callable

from hearbeam.doa.locator import Survey
from hearbeam.engine.frontend.echo.far_end import near_end_only
from hearbeam.engine.steering.headings import Headings
from hearbeam.separation.roster import Roster
from hearbeam.separation.stored import FrontEndPass

Advance = Callable[[float], None]
"""Is told how many more samples have been heard."""


def audition(
    front_end: FrontEndPass, advance: Advance, survey: Survey | None = None, headings: Headings | None = None
) -> Roster:
    """The sources, by their responses. A `survey` of their directions is filled in meanwhile."""
    roster = Roster(len(front_end.array), front_end.sample_rate)
    for taps in front_end.taps(last=False):
        near = near_end_only(taps[:, 0], front_end.sample_rate)
        if not headings:  # the roster knows a talker by a response that stays the same
            roster.add(near)
        if survey:
            survey.add(near, taps[2, 0] if len(taps) > 2 else None)
        advance(len(near))
    return roster
