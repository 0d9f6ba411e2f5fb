"""Every voice in a recording whose microphones' places are unknown: they are found as for `separate`, and mixed."""

import warnings
from collections.abc import Iterable, Iterator
from typing import IO

from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays.signatures import MOST_TALKERS
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.offline import FILE_LATENCY_MS, Mode, after_first_pass, without_delay
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.settings import Settings
from hearbeam.errors import HearbeamWarning, InputError, notes
from hearbeam.separation import talkers
from hearbeam.separation.audition import Audition


def refuse_what_needs_an_array(settings: Settings, mode: Mode, *, has_more: bool = False) -> None:
    """`has_more` says that there is a mask or a heading."""
    needs = {
        "A target other than 'all'": settings.target != "all" or settings.also or settings.follow,
        "An interferer": settings.interferers or settings.auto_interferers,
        "A binaural output": settings.binaural,
        "A set latency": mode is Mode.CAUSAL,
        "A heading or a mask": has_more,
    }
    for what in filter(needs.__getitem__, needs):
        raise InputError(
            f"{what} needs to know which array this is: --array NAME or --array FILE. `hearbeam arrays` lists the "
            "names. Or leave it out, to keep every voice."
        )
    load_model(settings.post_filter_model)


def enhance_blind(
    blocks: Iterable[ArrayLike],
    channels: int,
    sample_rate: float,
    settings: Settings,
    scratch: IO[bytes],
    playback: Playback | None = None,
) -> Iterator[Samples]:
    """Blocks of (samples, 1). A faint voice gets a beam too, since one that was left out would be cancelled."""
    settings = settings.changed(latency_ms=FILE_LATENCY_MS)
    heard = Audition(blocks, channels, sample_rate, None, settings, scratch, playback)
    found = talkers.blind(heard.roster, heard.array, heard.gains, MOST_TALKERS)
    if not found.talkers:
        warnings.warn(
            "Nobody seems to talk in this recording, so the output is only its first microphone. "
            "If someone does, give the --array, or record with the microphones nearer to them.",
            HearbeamWarning,
            stacklevel=2,
        )
        yield from (taps[0, 0, :, :1] for taps in heard.stored())
        return
    count = max(sum(each.is_voice and each.clarity > 1 for each in heard.roster.sources()), 1)
    voices = "1 clear voice" if count == 1 else f"{count} clear voices"
    notes.info(
        "No array was named, so it works blind on %d microphones. It found %s, and keeps all.", len(heard.gains), voices
    )
    stream = heard.stream(found, settings, mixes=True)
    stream.adaptation.listens = stream.adaptation.voices_only = len(found.talkers) > 1
    yield from (block[0] for block in without_delay(stream, after_first_pass(stream, heard.stored())))
