"""Recognising the stamps that hearbeam 0.1.0 wrote. This file is frozen: a new setting needs no entry here.

That release hashed the `repr` of its settings. A hash cannot be converted, so the text is rebuilt from today's values
and hashed again. The result is only compared with stored stamps, and is never written.
"""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hearbeam.arrays import Array
from hearbeam.arrays.directions import even_sphere
from hearbeam.audio.recipe import Recipe
from hearbeam.identity import changed_fields

OldClasses = Mapping[str, tuple[str, str]]
"""For each key that held records: their class's name, and its fields in order. A field with a ? showed only if set."""

_DIRECTION = "Direction", "azimuth_deg elevation_deg"
_CLASSES: OldClasses = {
    "settings": (
        "Settings",
        "target method interferers latency_ms post_filter_db post_filter_kind dereverb direction_tolerance_deg "
        "gain_tolerance_db follow auto_interferers binaural ambience picmv also? post_filter_model?",
    ),
    "target": _DIRECTION,
    "also": _DIRECTION,
    "interferers": ("Interferer", "azimuth_deg elevation_deg priority"),
    "picmv": (
        "PICMVSettings",
        "target_tolerance mismatch interference_weight target_offsets_deg interferer_offsets_deg",
    ),
    "learnt": ("LearntTarget", "azimuth_deg elevation_deg step_hz level_db phase_deg"),
    "output_format": ("OutputFormat", "name bits"),
}
_RECIPE_FIELDS = {
    *("command", "settings", "output_format", "array", "causal", "gain_db", "talkers", "targets"),
    *("headings", "playback", "loudness_lufs", "audio_stream"),
}


def old_stamp(recipe: Recipe) -> str | None:
    """Return the stamp that 0.1.0 gave an output of this recipe, or None if it had no such options."""
    if not _RECIPE_FIELDS.issuperset(changed_fields(recipe)):
        return None
    settings = old_repr(recipe.settings, "settings", _CLASSES)
    output_format = old_repr(recipe.output_format, "output_format", _CLASSES)
    if recipe.command == "enhance":
        parts = [settings, "['latency_ms']" if recipe.causal else "[]", output_format, repr(recipe.gain_db)]
    else:
        parts = [repr(recipe.talkers), old_repr(recipe.targets, "target", _CLASSES), settings, output_format]
    if recipe.headings:
        samples = recipe.headings.times_s.tobytes() + recipe.headings.degrees.tobytes()
        parts.append(f"<Headings {hashlib.sha256(samples).hexdigest()[:16]}>")
    parts += [repr(value) for value in (recipe.playback, recipe.loudness_lufs) if value]
    if recipe.audio_stream is not None:
        parts.append(repr(recipe.audio_stream))
    text = f"({_array_text(recipe.array)}, ({', '.join(parts)}))"
    return f"hearbeam output {hashlib.sha256(text.encode()).hexdigest()[:12]}"


def old_repr(value: Any, key: str, classes: OldClasses) -> str:
    """Return the `repr` that 0.1.0 gave the value of a key.

    A field that 0.1.0 lacked is shown if it is set, so that the text then matches nothing that was stored.
    """
    if type(value) is tuple:
        items = [old_repr(item, key, classes) for item in value]
        return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"
    if isinstance(value, Array):
        return f"<Array {value.name}: {len(value)} microphones, {value.model}>"
    if key not in classes or value is None or isinstance(value, str):
        return repr(value)
    class_name, fields = classes[key]
    changed = changed_fields(value)
    shown = [field.rstrip("?") for field in fields.split() if not field.endswith("?") or field[:-1] in changed]
    shown += [field for field in changed if field not in shown]
    pairs = [f"{field}={old_repr(getattr(value, field), field, classes)}" for field in shown]
    return f"{class_name}({', '.join(pairs)})"


def _array_text(array: Array | None) -> str:
    if array is None:
        return "None"
    responses = np.round(array.response([1000, 3000], even_sphere(6)), 4) + 0
    return f"({array.channels!r}, {old_repr(array.targets, 'learnt', _CLASSES)}, {responses.tolist()!r})"
