"""Speech for the talkers: from any folder, or the bundled synthetic voices.

`--speech DIR` takes WAV, FLAC, Ogg, Opus, MP3, AIFF and uncompressed SPHERE files at any rate, in that folder and
below it. LibriSpeech's file names say who speaks. Otherwise each subfolder is a speaker, as in TIMIT, and each file
of a flat folder is one. A talker reads one speaker's files with 0.5 s between them, and starts again if they run out.
With more talkers than speakers, speakers are used again from another point, but never the first target's unless there
is no other.
"""

import os
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from hearbeam.aliases import Samples
from hearbeam.atomic import note_input
from hearbeam.audio.names import AUDIO_SUFFIXES
from hearbeam.errors import InputError

BUNDLED = Path(__file__).with_name("voices")
PAUSE_S = 0.5
GOLDEN_RATIO = (1 + 5**0.5) / 2

Speaker = tuple[Path, ...]


class Speech(NamedTuple):
    origin: str
    """Where the speech came from, as results state it."""
    speakers: tuple[Speaker, ...]


SpeechSource = Speech | str | os.PathLike[str] | None


def find_speech(source: SpeechSource) -> Speech:
    """The speakers in a folder and those below it. With no folder, the bundled voices."""
    if isinstance(source, Speech):
        return source
    folder = BUNDLED if source is None else Path(source)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a folder of speech recordings.")
    found = folder.resolve().rglob("*")
    paths = sorted(path for path in found if path.suffix.lower() in AUDIO_SUFFIXES and not path.name.startswith("."))
    if not paths:
        raise InputError(
            f"{folder} holds no speech: no file there or below ends in {', '.join(sorted(AUDIO_SUFFIXES))}."
        )
    note_input(*paths)
    one_folder = len({path.parent for path in paths}) == 1
    speakers = defaultdict(list)
    for path in paths:
        librispeech = re.fullmatch(r"(\d+)-\d+-\d+", path.stem)
        loose = one_folder or path.parent == folder.resolve()
        speakers[librispeech[1] if librispeech else str(path if loose else path.parent)].append(path)
    origin = "bundled synthetic voices" if source is None else str(folder).encode(errors="replace").decode()
    return Speech(origin, tuple(map(tuple, speakers.values())))


class Cast:
    """Gives each talker a speaker. The first talker's is shared with nobody, unless there is only one."""

    def __init__(self, speech: Speech, sample_rate: int, generator: np.random.Generator) -> None:
        self._speakers = [speech.speakers[index] for index in generator.permutation(len(speech.speakers))]
        self._sample_rate = sample_rate
        self._generator = generator
        self._talkers = 0

    def talk(self, samples: int) -> Samples:
        """The next talker's sentences, with pauses between them, repeated if they run out, at a power of 1."""
        others = self._speakers[1:] or self._speakers
        reuse, index = divmod(self._talkers - (len(self._speakers) > 1), len(others))
        speaker = others[index] if self._talkers else self._speakers[0]
        self._talkers += 1
        sentences = self._sentences(speaker, samples)
        # A speaker who is needed again starts somewhere else, so that no two talkers are in step.
        start = int(max(reuse, 0) * GOLDEN_RATIO % 1 * len(sentences))
        talk = np.resize(np.roll(sentences, -start), samples)
        if not (np.isfinite(talk).all() and talk.any()):
            raise InputError(f"The speech in {speaker[0]} is silent or not finite. Take it out of the folder.")
        return talk / np.sqrt(np.mean(talk**2, dtype=float)).item()

    def _sentences(self, speaker: Speaker, samples: int) -> Samples:
        pieces: list[Samples] = []
        for index in self._generator.permutation(len(speaker)):
            pieces += [self._read(speaker[index], samples), np.zeros(round(PAUSE_S * self._sample_rate), np.float32)]
            if sum(map(len, pieces)) >= samples:
                break
        return np.concatenate(pieces)

    def _read(self, path: Path, samples: int) -> Samples:
        """The first channel, up to about `samples` long."""
        try:
            with path.open("rb") as stream, soundfile.SoundFile(stream) as file:
                frames = round(samples * file.samplerate / self._sample_rate)
                audio = file.read(frames, "float32", always_2d=True)[:, 0]
                return soxr.resample(audio, file.samplerate, self._sample_rate)
        except OSError as error:
            raise InputError(f"Cannot read the speech in {path}: {error.strerror}.") from None
        except soundfile.LibsndfileError as error:
            raise InputError(f"Cannot read the speech in {path}: {error.error_string} Convert it to WAV.") from None
