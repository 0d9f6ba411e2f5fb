"""Folders of speech and noise, cut into short pieces and split into a part to train on and a part to validate on."""

import fnmatch
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from hearbeam.errors import InputError
from hearbeam.evaluation.recorded import recorded_sound
from hearbeam.evaluation.speech import Speech, find_speech
from tools.benchmarks.clarity_scenes import recordings
from tools.benchmarks.simulated_scenes import DURATION_S
from tools.training import acts
from tools.training.vad import sounds

RATE = acts.RATE
NOISE_PIECE_S, MOST_NOISE_PIECES = 15, 8
SPEEDS, NOISE_SPEEDS = (0.8, 1.25), (0.6, 1.6)
"""Each piece is played at a speed in such a range, which changes its pitch and its formants too."""
VALIDATE_EVERY, PERFORM_EVERY = 10, 8
MACHINES, TAKES = ("typing", "slams", "dishes", "knocks", "music", "fan"), 8


class Corpus(NamedTuple):
    speech: Speech
    noises: list[Path]
    performances: Speech


def prepare(speech: Sequence[Path], noise: Path, leave_out: Sequence[str], work: Path, seed: int) -> dict[str, Corpus]:
    """Every tenth speaker and noise is for validation. The noises of the benchmarks' reporting half are never used."""
    speakers = [speaker for folder in speech for speaker in find_speech(folder).speakers]
    if len(speakers) < 4:
        raise InputError(f"The speech holds {len(speakers)} speakers, and training needs at least 4.")
    cut = [
        tuple(piece for j, path in enumerate(own) for piece in _pieces(path, work / f"speech/{i}-{j}", [seed, i, j]))
        for i, own in enumerate(speakers)
    ]
    paths = [p for p in recordings(noise, "tuning") if not any(fnmatch.fnmatch(p.stem, each) for each in leave_out)]
    noises = [_pieces(path, work / f"noise/{i}", [seed, i], is_noise=True) for i, path in enumerate(paths)]
    corpora = {}
    for side, part in enumerate(["training", "validation"]):
        own, heard = (
            [each for i, each in enumerate(whole) if each and (i % VALIDATE_EVERY == 0) == side]
            for whole in (cut, noises)
        )
        if not (own and heard):
            raise InputError(
                f"There is too little speech or noise for {part}. Give more files, of {DURATION_S} s each."
            )
        machines = _machines(work / f"machines-{part}", [seed, side])
        performed = _performances([piece for each in own for piece in each], work / f"acts-{part}", [seed, side])
        voices = Speech("training", tuple(map(tuple, own)))
        corpora[part] = Corpus(voices, [piece for each in heard for piece in each] + machines, performed)
    return corpora


def _pieces(path: Path, folder: Path, seed: list[int], *, is_noise: bool = False) -> list[Path]:
    """Those that are not nearly silent. They are cut only once."""
    if not folder.exists():
        sound, generator = recorded_sound(path, RATE), np.random.default_rng(seed)
        length = (NOISE_PIECE_S if is_noise else DURATION_S) * RATE
        starts = range(0, max(len(sound) - length // 2, 1), length // 3)
        (draft := folder.with_suffix(".draft")).mkdir(parents=True, exist_ok=True)
        for start in generator.permutation(starts)[: MOST_NOISE_PIECES if is_noise else None]:
            speed = np.exp(generator.triangular(*np.log(np.insert(NOISE_SPEEDS if is_noise else SPEEDS, 1, 1))))
            piece = sound[start : start + round(length * speed)]
            if piece[: length // 4].std() > 0.03:
                _write(draft / f"{start:09}.wav", soxr.resample(piece, RATE * speed, RATE))
        draft.rename(folder)
    return sorted(folder.iterdir())


def _performances(pieces: list[Path], folder: Path, seed: list[int]) -> Speech:
    if not folder.exists():
        (draft := folder.with_suffix(".draft")).mkdir(exist_ok=True)
        generator = np.random.default_rng(seed)
        for number, path in enumerate(pieces[::PERFORM_EVERY]):
            _write(draft / f"{number}.wav", acts.performance(soundfile.read(path)[0], generator))
        draft.rename(folder)
    return Speech("performances", tuple((path,) for path in sorted(folder.iterdir())))


def _machines(folder: Path, seed: list[int]) -> list[Path]:
    """The voice detector's. They are made at 8 kHz, and are played faster here to reach higher."""
    if not folder.exists():
        (draft := folder.with_suffix(".draft")).mkdir(exist_ok=True)
        generator = np.random.default_rng(seed)
        for name, take in np.ndindex(len(MACHINES), TAKES):
            sound = np.concatenate([sounds.MACHINES[MACHINES[name]](generator) for _ in range(3)])
            _write(draft / f"{MACHINES[name]}-{take}.wav", sound, generator.choice([11025, 16000, 16000]))
        draft.rename(folder)
    return sorted(folder.iterdir())


def _write(path: Path, sound: np.ndarray, rate: int = RATE) -> None:
    soundfile.write(path, 0.9 * sound / abs(sound).max(), rate)
