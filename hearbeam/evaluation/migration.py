"""Finding runs in the journals that hearbeam 0.1.0 wrote. This file is frozen: a new key needs no entry here.

That release named a run by a hash of its scene's `repr`. As in `audio.migration`, the text is rebuilt to look it up.
"""

import hashlib
from collections.abc import Sequence

from hearbeam.audio.migration import OldClasses, old_repr
from hearbeam.evaluation.responses import fingerprint
from hearbeam.evaluation.scene import Scene
from hearbeam.evaluation.speech import Speech

_SOURCE = "azimuth_deg elevation_deg distance_m position_m start_s stop_s moves recording? response? turns_s?"
_CLASSES: OldClasses = {
    "scene": (
        "Scene",
        "name description array sample_rate duration_s lead_in_s level_dbfs seed room target interferers babble "
        "sensor_noise errors methods engine paper surround? wind? rumble? knocks? whole_file? other_targets? "
        "turn_taking? head? loudspeaker?",
    ),
    "room": ("Room", "size_m rt60_s array_position_m array_facing_deg response?"),
    "target": ("Source", _SOURCE),
    "moves": ("Move", "time_s azimuth_deg elevation_deg distance_m"),
    "interferers": ("Interferer", f"{_SOURCE} name sir_db sound"),
    "babble": ("Babble", "talkers snr_db nearest_m"),
    "sensor_noise": ("SensorNoise", "snr_db"),
    "errors": ("Errors", "gain_db phase_deg aim_deg aim_elevation_deg true_array"),
    "paper": ("PaperSettings", "tolerance mismatch interference_weight"),
    "surround": ("Surround", "recording snr_db places nearest_m responses"),
    "wind": ("Wind", "snr_db corner_hz gusts_db"),
    "rumble": ("Rumble", "snr_db top_hz"),
    "knocks": ("Knocks", "snr_db every_s corner_hz"),
    "other_targets": ("OtherTarget", f"{_SOURCE} name level_db"),
    "turn_taking": ("TurnTaking", "turn_s gap_s"),
    "head": ("Head", "sway_deg glance_deg glance_every_s headings tracked"),
    "loudspeaker": ("Loudspeaker", f"{_SOURCE} level_db delay_ms drift_ppm headroom_db distortion"),
}


def old_identity(scene: Scene, speech: Speech, file_hashes: Sequence[str]) -> str:
    """Return the name that 0.1.0 gave a scene's runs, without the seed."""
    parts = [
        repr("0.1.0"),
        old_repr(scene.model_copy(update={"seed": 0}), "scene", _CLASSES),
        repr((fingerprint(scene.array), fingerprint(scene.true_array))),
        repr(speech.speakers),
        *map(repr, file_hashes),
    ]
    return hashlib.sha256(f"({', '.join(parts)})".encode()).hexdigest()[:24]
