"""Recordings of speech and noise in memory, and random excerpts of them."""

import argparse
import fnmatch
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from numpy.random import Generator
from scipy import signal

from hearbeam.aliases import Samples
from hearbeam.errors import InputError
from hearbeam.evaluation.recorded import recorded_sound
from hearbeam.evaluation.speech import find_speech
from tools.benchmarks.clarity_scenes import recordings
from tools.training.corpus import VALIDATE_EVERY
from tools.training.vad.sounds import RATE

SOURCE_RATE = 16000


class Corpus(NamedTuple):
    speech: list[Samples]
    """One for each speaker."""
    noises: dict[str, Samples]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speech", type=Path, required=True, nargs="+", metavar="DIR")
    parser.add_argument("--noise", type=Path, required=True, metavar="DIR", help='music has "music" in its name')
    parser.add_argument("--leave-out", nargs="*", default=[], metavar="NAME", help="noises, by name or pattern")


def load(speech: Sequence[Path], noise: Path, leave_out: Sequence[str], *, held_out: bool) -> Corpus:
    """Every tenth speaker is held out, as are the noises of the clarity benchmark's reporting half."""
    everyone = [speaker for folder in speech for speaker in find_speech(folder).speakers]
    speakers = [own for i, own in enumerate(everyone) if (i % VALIDATE_EVERY == 0) == held_out]
    paths = recordings(noise, "reporting" if held_out else "tuning")
    paths = [path for path in paths if not any(fnmatch.fnmatch(path.stem, each) for each in leave_out)]
    if not (speakers and paths):
        raise InputError("There is too little speech or noise. Give at least two files of each.")
    highpass = signal.butter(2, 70, "highpass", fs=SOURCE_RATE)
    spoken = (np.concatenate([recorded_sound(path, SOURCE_RATE) for path in own]) for own in speakers)
    return Corpus(
        [signal.lfilter(*highpass, each).astype(np.float32) for each in spoken],
        {path.stem: recorded_sound(path, SOURCE_RATE).astype(np.float32) for path in paths},
    )


def excerpt(generator: Generator, recording: Samples, length: int, speed: float) -> Samples:
    """So many samples at `RATE`, from anywhere. A short recording is looped."""
    needed = int(length * speed * SOURCE_RATE / RATE) + 8
    start = generator.integers(max(len(recording) - needed, 1))
    piece = np.resize(recording[start : start + needed], needed)
    return soxr.resample(piece, SOURCE_RATE * speed, RATE, "MQ")[:length]
