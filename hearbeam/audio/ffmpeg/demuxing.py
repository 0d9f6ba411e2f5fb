"""Reading the sound of a container."""

import contextlib
import subprocess
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

from hearbeam.aliases import Samples
from hearbeam.audio.ffmpeg.programs import FFMPEG, probe, running
from hearbeam.audio.ffmpeg.streams import audio_streams, choose, is_rotated, main_stream, tags_of, video_streams
from hearbeam.audio.ffmpeg.timestamps import closing_jumps, timed_input, timeline_of
from hearbeam.audio.pcm import ENCODINGS, Layout, decode
from hearbeam.audio.recording import AudioStream, Picture, Recording, warn
from hearbeam.audio.takes import stacked
from hearbeam.errors import InputError

_SHORTEST_GAP_S = 0.1
"""Shorter gaps between time stamps are taken for jitter."""
_SHORTEST_MPEG_GAP_S = 0.015
"""MPEG's time stamps are exact, so even one lost packet is a gap."""


def recording_in(
    name: str, path: Path, wanted: int | None, blind: bool, stack: contextlib.ExitStack
) -> Recording | None:
    """Return the chosen audio streams side by side, at the highest of their rates, or None if the file is not media.

    The processes that decode them end with the `stack`.
    """
    probed = probe(path)
    streams = audio_streams(probed)
    videos = video_streams(probed)
    if not any(each.channels for each in streams):
        if videos:
            raise InputError(f"{name} has no sound that ffmpeg can read.")
        return None
    chosen = choose(name, streams, wanted, blind)
    source = Picture(
        path=path,
        timeline=timeline_of(path, probed),
        video_streams=[each["index"] for each in videos],
        is_rotated=is_rotated(probed),
        comment=tags_of(probed["format"]).get("comment", ""),
        main_stream=main_stream(chosen),
        unused_streams=[each for each in streams if each not in chosen],
    )
    sample_rate = max(each.sample_rate for each in chosen)
    return stacked([_decoded(name, source, each, sample_rate, stack) for each in chosen], in_step=False)


def _decoded(
    name: str, source: Picture, stream: AudioStream, sample_rate: int, stack: contextlib.ExitStack
) -> Recording:
    layout = Layout(ENCODINGS["f32le"], sample_rate, stream.channels)

    def blocks(frames: int) -> Generator[Samples, None, None]:
        with _decoding(source, stream, sample_rate) as (processes, complaints):
            found = 0
            while piece := processes[-1].stdout.read(frames * layout.frame_bytes):
                found += len(piece) // layout.frame_bytes
                yield decode(piece, layout)
            statuses = [process.wait() for process in processes]
            if any(statuses) and (not found or min(statuses) < 0):
                raise InputError(f"ffmpeg cannot read {name}: {complaints() or 'it was stopped'}")
            if complaints():
                warn(f"{name} is damaged. Recovered {found / sample_rate:.2f} s. ffmpeg says: {complaints()}")

    def started(frames: int) -> Iterator[Samples]:
        return stack.enter_context(contextlib.closing(blocks(frames)))

    expected = round(source.timeline.duration_s * sample_rate) or None
    return Recording(name, sample_rate, stream.channels, expected, started, picture=source)


@contextlib.contextmanager
def _decoding(source: Picture, stream: AudioStream, sample_rate: int) -> Iterator[tuple[list[Any], Callable[[], str]]]:
    """Yield the processes, the last of which writes the samples, and a function that returns their error messages.

    An MPEG stream takes two. The first closes its jumps and holds its format steady, and the second fills its gaps.
    ffmpeg restarts a process's filters whenever the sound's format changes, so one would fill from the start again.
    """
    decoder = [*FFMPEG, *timed_input(source.path, source.timeline), "-map", f"0:a:{stream.number}"]
    if not source.timeline.is_mpeg:
        with running([*decoder, *_gapless(sample_rate, _SHORTEST_GAP_S)], stdout=subprocess.PIPE) as (only, complaints):
            yield [only], complaints
        return
    if stream.channel_layout:
        decoder += ["-af", f"aformat=channel_layouts={stream.channel_layout}"]
    decoder += closing_jumps(source.timeline, stream.container_index, "a:0", stream.sample_rate)
    decoder += ["-ar", str(stream.sample_rate), "-c:a", "pcm_f32le", "-f", "nut", "pipe:1"]
    filler = [*FFMPEG, "-copyts", "-f", "nut", "-i", "pipe:0", *_gapless(sample_rate, _SHORTEST_MPEG_GAP_S)]
    with (
        running(decoder, stdout=subprocess.PIPE) as (first, first_complaints),
        running(filler, stdin=first.stdout, stdout=subprocess.PIPE) as (second, second_complaints),
    ):
        first.stdout.close()  # so that the first process ends if the second does
        yield [first, second], lambda: first_complaints() or second_complaints()


def _gapless(sample_rate: int, shortest_gap_s: float) -> list[str]:
    """Return the words that write raw samples, with silence before the sound and in each gap of its time stamps."""
    resampler = f"aresample={sample_rate}:async=1:min_hard_comp={shortest_gap_s}:first_pts=0"
    return ["-af", resampler, "-f", "f32le", "pipe:1"]
