"""Live sound as a Python object."""

import os
from pathlib import Path
from typing import Any, Literal, Self, Unpack

from hearbeam.arrays.files import ArraySource, load_array
from hearbeam.arrays.unknown import ANY_CHANNELS
from hearbeam.engine.hearing_aid import with_ears
from hearbeam.engine.options import Options
from hearbeam.engine.settings import Settings
from hearbeam.live.commands import Controls, Switches
from hearbeam.live.messages import DEFAULT_LIMIT_DB, Setup
from hearbeam.live.session import Session
from hearbeam.live.status import Status


class LiveEnhancer:
    """Microphones to headphones, from entering a `with` block to leaving it.

    The sound runs in a process of its own, so nothing that the calling program does can interrupt it.

    Args:
        array: A preset's name, an array file's path, or an `Array`. Without one, the microphones' shape is learnt from
            the sound. The only directions that it then takes are those of the `status`'s talkers.
        target: The talker's azimuth in degrees, a pair (azimuth, elevation), "all" for every voice, or "auto".
        input: A device's number or part of its name, or a recording to play at real speed. The default device if None.
        output: Likewise a device, or "none" to discard the sound.
        playback: What a loudspeaker plays, to cancel its echo: "speakers", an input device, a file, or "channel:N".
        record: A WAV file for the output. The microphones go beside it, with "-raw" added to the name, and any
            playback with "-playback".
        force: Replace these files if they exist.
        gain_db: Volume, from -60 to 30, or "auto" to bring every talker near -23 dBFS.
        limit_db: No output sample exceeds this level, in decibels from full scale.
        sample_rate: The rate to open the input at. By default it is the array's, or else the device's.
        block_size: Samples per callback. By default the device chooses.
        duration_s: Stop after this long.
        loop: Repeat the recording.
        reconnect: When a device goes, wait for it in place of raising `LiveError`.
        **settings: Any other key of a settings file, such as `method`, `interferers` or `latency_ms`.
    """

    def __init__(
        self,
        array: ArraySource | None = None,
        target: Any = "all",
        *,
        input: int | str | os.PathLike[str] | None = None,
        output: int | str | None = None,
        playback: int | str | os.PathLike[str] | None = None,
        record: str | os.PathLike[str] | None = None,
        force: bool = False,
        gain_db: float | Literal["auto"] = 0.0,
        limit_db: float = DEFAULT_LIMIT_DB,
        sample_rate: int | None = None,
        block_size: int | None = None,
        duration_s: float | None = None,
        loop: bool = False,
        reconnect: bool = False,
        **settings: Unpack[Options],
    ) -> None:
        setup = {
            "input": Path(input) if isinstance(input, os.PathLike) else input,
            "output": output,
            "playback": Path(playback) if isinstance(playback, os.PathLike) else playback,
            "sample_rate": sample_rate,
            "block_size": block_size,
            "limit_db": limit_db,
            "duration_s": duration_s,
            "loop": loop,
            "reconnect": reconnect,
            "levels": gain_db == "auto",
        }
        gain_db = 0.0 if gain_db == "auto" else gain_db
        known = ANY_CHANNELS if array is None else load_array(array)
        parsed = Settings.parse(with_ears({"target": target, **settings}, known))
        controls = Controls(parsed, Switches.parse({"gain_db": gain_db}))
        path = None if record is None else Path(record)
        self._session = Session(known, Setup.parse(setup), controls, record=path, force=force)

    def __enter__(self) -> Self:
        """Return once sound flows."""
        self._session.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._session.__exit__(*exception)

    def steer(self, **changes: Any) -> None:
        """Change `bypass`, `gain_db`, `record`, `heading_deg`, or the settings that `Enhancer.steer` can.

        It returns when the change is in force. If any part is refused with an `InputError`, nothing changes.
        """
        self._session.command(changes)

    def status(self) -> Status:
        """Levels, load, delay, talkers and warnings, no more than 50 ms old."""
        return self._session.status()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the sound to end, and return whether it has. Raise `LiveError` if a device or the engine failed."""
        return self._session.wait(timeout_s)
