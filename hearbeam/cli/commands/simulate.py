import contextlib
import json
from pathlib import Path
from typing import Any

import click
import numpy as np

from hearbeam.atomic import new_file, write_errors
from hearbeam.audio.heading_file import HEADER, line_of
from hearbeam.cli.scenes import SCENE_HELP, force_option, speech_option, wav_files
from hearbeam.evaluation import Scene, load_scene, simulate
from hearbeam.evaluation.speech import find_speech

HEADINGS = "heading.csv"


@click.command("simulate", epilog=SCENE_HELP)
@click.argument("source", metavar="SCENE")
@click.argument("folder", metavar="OUTDIR", type=click.Path(file_okay=False, path_type=Path))
@speech_option
@click.option("--seed", type=int, metavar="N", help="Draws the speakers, turns, babble and errors.  [default: SCENE's]")
@force_option
def command(source: str, folder: Path, speech: Path | None, seed: int | None, force: bool) -> None:
    """Render a room: the mixture, and each source by itself."""
    scene = load_scene(source)
    voices = find_speech(speech)
    interferers = {f"interferer-{number}": name for number, name in enumerate(scene.interferer_names, 1)}
    names = [
        "mixture",
        "target",
        *interferers,
        *(["babble"] if scene.babble else []),
        "sensor-noise",
        *scene.noise_names,
        *(["echo"] if scene.loudspeaker else []),
    ]
    channels = dict.fromkeys(names, len(scene.array)) | {"direct": 1} | ({"playback": 1} if scene.loudspeaker else {})
    with (
        wav_files(folder, channels.items(), scene.sample_rate, force) as writers,
        new_file(folder / "simulation.json", force=force) as draft,
        new_file(folder / HEADINGS, force=force) if scene.head else contextlib.nullcontext() as headings_draft,
    ):
        heard = simulate(scene, speech=voices, seed=seed)
        images = heard.mixture, heard.target, *heard.interferers, heard.babble, heard.sensor_noise
        present = [image for image in (*images, *heard.noises.values(), heard.echo) if image is not None]
        for name, image in zip(names, present, strict=True):
            writers[name](image[:, np.argsort(scene.array.channels)])  # in the order that the device delivers them
        writers["direct"](heard.direct)
        if heard.playback is not None:
            writers["playback"](heard.playback)
        facts = {
            "scene": scene.name,
            "speech": heard.speech,
            "seed": heard.scene.seed,
            "aim": scene.aim._asdict(),
            "interferers": {f"{stem}.wav": name for stem, name in interferers.items()},
            "targets": _targets(heard.scene),
        }
        with write_errors(folder):
            draft.write_text(json.dumps(facts, indent=2) + "\n")
            if headings_draft and (headings := heard.scene.headings):
                headings_draft.write_text(HEADER + "".join(map(line_of, headings.times_s, headings.degrees)))
    written = [*(f"{name}.wav" for name in channels), *[HEADINGS] * bool(scene.head)]
    click.echo(f"Wrote {', '.join(written)} and simulation.json to {folder}.")
    advice = "Listen with --target all" if scene.other_targets else f"Aim at {scene.aim}"
    advice += f", with --playback {folder / 'playback.wav'}" * bool(scene.loudspeaker)
    click.echo(f"The speech is from {heard.speech}. {advice}.")


def _targets(scene: Scene) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "direction": source.direction(scene.room)._asdict(),
            "turns": [{"start_s": start_s, "end_s": end_s} for start_s, end_s in turns_s],
        }
        for name, source, turns_s in zip(scene.target_names, scene.targets, scene.turns_s, strict=True)
    ]
