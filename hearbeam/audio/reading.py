"""Recordings as people bring them: any format, unfinished, piped, or one file per microphone."""

import contextlib
import dataclasses
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hearbeam.arrays.array import MAX_CHANNELS
from hearbeam.atomic import STANDARD_STREAM
from hearbeam.audio import ffmpeg, takes, wav
from hearbeam.audio.decoders import RAW_ADVICE, Unknown, coded_recording, raw_recording, wav_recording
from hearbeam.audio.names import MEDIA_SUFFIXES, RAW_SUFFIXES, audio_files, is_folder, list_audio, microphone_order
from hearbeam.audio.pcm import Layout
from hearbeam.audio.recording import Recording, read_errors
from hearbeam.errors import InputError

_SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"OggS", b"caff", b".snd", b"NIST")
_MEDIA = re.compile(rb"....(ftyp|moov|mdat|wide)|\x1aE\xdf\xa3|RIFF....AVI ", re.DOTALL)
"""MP4, QuickTime, Matroska and AVI, in which libsndfile might find something that looks like MP3."""


class Reading(NamedTuple):
    """How the user wants recordings read. The fields are `open_audio`'s."""

    raw: Layout | None = None
    join: bool = False
    audio_stream: int | None = None


@contextlib.contextmanager
def open_audio(
    source: str | Path | Sequence[Path],
    *,
    raw: Layout | None = None,
    in_step: bool = True,
    join: bool = False,
    audio_stream: int | None = None,
) -> Iterator[Recording]:
    """Open a file, a pipe, "-" for standard input, or the track files of one take as a list or a folder.

    What had to be recovered is reported by a `HearbeamWarning`, and what cannot be read by an `InputError`.

    Args:
        raw: How to read input that has no header.
        in_step: The channels are an array's microphones, so warn if their files differ in length. Otherwise they
            may be any tracks, and a video gives all of the audio streams that are heard together.
        join: The files follow each other. Of several folders, each holds the tracks of one part.
        audio_stream: Which to take, from 0, of a file that has several.
    """
    named = [Path(source)] if isinstance(source, str | Path) else microphone_order(source)
    groups = [_files_of(path, raw) if join or not named[1:] else [path] for path in named]
    if len(paths := [path for group in groups for path in group]) > MAX_CHANNELS:
        raise InputError(f"These are {len(paths)} files, and one recording has at most {MAX_CHANNELS} channels.")
    with contextlib.ExitStack() as stack:
        opened = [[_open(path, raw, audio_stream, not in_step, stack) for path in group] for group in groups]
        parts = [takes.side_by_side(each, in_step) for each in opened] if opened[1:] else opened[0]
        yield dataclasses.replace((takes.joined if join else takes.side_by_side)(parts, in_step), paths=paths)


def _files_of(path: Path, raw: Layout | None) -> list[Path]:
    """Beside audio files, a video is no track."""
    if path == STANDARD_STREAM or not is_folder(path):
        return [path]
    if not (files := audio_files(path, raw=raw is not None) or list_audio(path).media):
        raise InputError(f"{path} holds no audio files.")
    return files


def _open(
    path: Path, raw: Layout | None, audio_stream: int | None, blind: bool, stack: contextlib.ExitStack
) -> Recording:
    piped = path == STANDARD_STREAM
    name = "Standard input" if piped else str(path)
    with read_errors(name):
        stream = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
        if stream.isatty():
            raise InputError(f"{name} is a terminal. Pipe audio into it, or name a file.")
        size = None if piped or not stat.S_ISREG((status := path.stat()).st_mode) else status.st_size
        header = wav.read_header(stream)
        if not header.consumed:
            raise InputError(f"{name} is empty. Check that the recording worked.")
        is_media = size is not None and _MEDIA.match(header.consumed) and not raw
        if audio_stream and not (is_media or path.suffix.lower() in MEDIA_SUFFIXES):
            raise InputError(f"{name} has only one audio stream. Leave out --audio-stream.")
        if header.layout:
            timecode = header.timecode or (wav.late_timecode(stream, header.data_bytes) if size else None)
            recording = wav_recording(name, stream, size, header.layout, header.data_bytes)
            return dataclasses.replace(recording, timecode=timecode, is_fuma=header.is_fuma)
        if is_media:
            damaged = f"{name} is damaged or was never finished."
            return _through_ffmpeg(name, path, audio_stream, blind, stack, damaged)
        if not header.consumed.startswith(_SIGNATURES):
            if raw:
                return raw_recording(name, stream, size, raw, header.consumed)
            if size is None or path.suffix.lower() in RAW_SUFFIXES:
                raise InputError(f"{name} does not start with a known audio header. {RAW_ADVICE}")
        if size is None:  # libsndfile needs to seek
            copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            copy.write(header.consumed)
            shutil.copyfileobj(stream, copy)
            copy.flush()
            stream = copy
        try:
            return coded_recording(name, stream, stack)
        except Unknown as error:
            if size is None:
                raise
            return _through_ffmpeg(name, path, audio_stream, blind, stack, str(error))


def _through_ffmpeg(
    name: str, path: Path, audio_stream: int | None, blind: bool, stack: contextlib.ExitStack, otherwise: str
) -> Recording:
    if not ffmpeg.is_installed():
        raise InputError(
            f"{name} is not audio that hearbeam can read by itself. Videos and other formats need ffmpeg. "
            f"{ffmpeg.HOW_TO_GET} {RAW_ADVICE}"
        )
    if not (recording := ffmpeg.recording_in(name, path, audio_stream, blind, stack)):
        raise InputError(otherwise)
    return recording
