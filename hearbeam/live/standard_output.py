"""Live sound on standard output, as WAV or raw samples."""

import contextlib
import sys
from collections.abc import Iterator

from hearbeam.aliases import Samples
from hearbeam.audio import wav
from hearbeam.audio.pcm import Layout, encode
from hearbeam.audio.writing import BITS, OutputFormat, closed_pipe_errors, rewindable_position
from hearbeam.errors import InputError
from hearbeam.live.messages import LiveError
from hearbeam.live.outlet import Outlet
from hearbeam.live.session import Session


@contextlib.contextmanager
def standard_output(session: Session, chosen: OutputFormat, sample_rate: int | None) -> Iterator[None]:
    """A reader who leaves ends the session, as it would any program in a pipe."""
    if sys.stdout.isatty():
        raise InputError("Standard output is a terminal. Pipe the sound to a program, or use --record FILE.")
    # Unbuffered, since a buffer's lock would hold up the exit if the reader has stalled.
    stream = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
    layouts = list[Layout]()
    written = 0
    start = rewindable_position(stream) if chosen.name == "wav" else None

    def write(samples: Samples, rate: int) -> None:
        nonlocal written
        data = encode(samples, BITS[chosen.bits])
        written += len(data)
        if not layouts:
            layouts.append(Layout(BITS[chosen.bits], rate, samples.shape[1]))
            data = wav.header(layouts[0], None) + data if chosen.name == "wav" else data
        with closed_pipe_errors(stream):
            while data:
                data = data[stream.write(data) or 0 :]

    outlet = Outlet(session, sample_rate, write)
    try:
        yield
    finally:
        if outlet.close() and layouts and start is not None and not outlet.error:
            stream.write(bytes(written % 2))
            stream.seek(start)
            stream.write(wav.header(layouts[0], written))
    if outlet.error and not isinstance(outlet.error, BrokenPipeError):
        raise LiveError(f"Cannot write to standard output: {getattr(outlet.error, 'strerror', outlet.error)}.")
