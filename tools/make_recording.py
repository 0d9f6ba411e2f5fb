"""Make the example in recordings/."""

from pathlib import Path

import soundfile

from hearbeam.evaluation import load_scene, simulate

if __name__ == "__main__":
    scene = load_scene("crowded-room").changed({"duration_s": 6})
    path = Path(__file__).parents[1] / "recordings" / "crowded-room.flac"
    soundfile.write(path, simulate(scene).mixture, scene.sample_rate, "PCM_16", compression_level=1)
