import shlex
from pathlib import Path

import click

from hearbeam.cli.scenes import force_option, speech_option, wav_files
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import load_scene, simulate
from hearbeam.evaluation.rows import tracked, unprocessed
from hearbeam.evaluation.scoring import score
from hearbeam.evaluation.speech import find_speech

OWN_FOLDER = Path("hearbeam-demo")
PEAK = 0.7


@click.command("demo")
@click.argument("folder", metavar="[OUTDIR]", required=False, type=click.Path(file_okay=False, path_type=Path))
@speech_option
@force_option
def command(folder: Path | None, speech: Path | None, force: bool) -> None:
    """Hear what hearbeam does, in a simulated crowded room.

    It needs no microphone and no network. Without OUTDIR, it replaces its files in hearbeam-demo.
    """
    scene = load_scene("crowded-room")
    settings = Settings.parse({"target": 0})
    force = force or folder is None
    folder = folder or OWN_FOLDER
    voices = find_speech(speech)
    channels = {"before": 1, "after": 1, "microphones": len(scene.array)}
    with wav_files(folder, channels.items(), scene.sample_rate, force) as writers:
        click.echo("Simulating two hearing aids in a room: a talker ahead, three interferers as loud, and babble.")
        heard = simulate(scene, speech=voices)
        click.echo(f"The speech is from {heard.speech}.")
        click.echo(f"Enhancing with {settings.latency_ms:g} ms of delay, told only that the talker is ahead.")
        rows = unprocessed(heard), tracked(heard, settings.method)
        signals = rows[0].output, rows[1].output, heard.mixture
        gain = PEAK / max(abs(signal).max() for signal in signals)
        for write, signal in zip(writers.values(), signals, strict=True):
            write(gain * signal)

    before, after = (score(heard, row) for row in rows)
    click.echo(f"\nGain of the talker over everything else: {after['iw_sinri_db']:+.1f} dB (IW-SINRI)")
    if after["stoi"] is not None:
        click.echo(f"Predicted intelligibility: {before['stoi']:.2f} before, {after['stoi']:.2f} after (STOI)")
    click.echo(f"\nListen to {folder / 'before.wav'}, then {folder / 'after.wav'}.")
    recording, result = (shlex.quote(str(folder / name)) for name in ("microphones.wav", "left.wav"))
    click.echo("To hear the interferer on the left instead:")
    click.echo(
        f"  hearbeam enhance {recording} {result} --array hearing-aid --target {scene.interferers[0].azimuth_deg:g}"
    )
