"""Turn the folder that `hearbeam separate` wrote into a transcript with speakers, by Whisper."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import soundfile
import soxr
import transformers

WHISPER_RATE = 16000
MARGIN_S = 0.2
"""A little sound on either side of a turn keeps its first and last words whole."""


def turns_in(folder: Path) -> list[tuple[float, float, Path]]:
    """Every turn's start, end and audio file, in the order in which they began."""
    summary = json.loads((folder / "talkers.json").read_text(encoding="utf-8"))
    voices = [*summary["talkers"], *filter(None, [summary.get("others")])]
    return sorted(
        (turn["start_s"], turn["end_s"], folder / voice["file"]) for voice in voices for turn in voice["turns"]
    )


def transcript(folder: Path, model: str, language: str | None) -> Iterator[str]:
    whisper = transformers.pipeline("automatic-speech-recognition", model)
    for start_s, end_s, path in turns_in(folder):
        rate = soundfile.info(path).samplerate
        first = max(round((start_s - MARGIN_S) * rate), 0)
        audio, _ = soundfile.read(path, start=first, stop=round((end_s + MARGIN_S) * rate), dtype="float32")
        audio = soxr.resample(audio / (abs(audio).max() + 1e-9), rate, WHISPER_RATE)
        # Without time stamps, Whisper takes at most 30 s.
        result = whisper(audio, return_timestamps=True, generate_kwargs={"language": language})
        minutes, seconds = divmod(int(start_s), 60)
        yield f"[{minutes:02}:{seconds:02}] {path.stem}: {result['text'].strip()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="openai/whisper-small", help="default: %(default)s")
    parser.add_argument("--language", help="such as en; default: guessed for each turn")
    arguments = parser.parse_args()
    if not (arguments.folder / "talkers.json").is_file():
        parser.error(f"{arguments.folder} has no talkers.json. Make it with `hearbeam separate`.")
    transformers.logging.set_verbosity_error()
    for line in transcript(arguments.folder, arguments.model, arguments.language):
        print(line, flush=True)


if __name__ == "__main__":
    main()
