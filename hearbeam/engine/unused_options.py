"""Telling the user of a setting that their method cannot use."""

from hearbeam.engine.registry import BASELINES, METHODS
from hearbeam.engine.settings import Settings

_ADAPTIVE = [name for name in METHODS if name not in BASELINES]
_USERS = {
    "interferers": _ADAPTIVE,
    "auto_interferers": _ADAPTIVE,
    "direction_tolerance_deg": _ADAPTIVE,
    "gain_tolerance_db": ["rmvb", "dtpak", "general-rank", "steering-estimation"],
    "picmv": ["picmv"],
}
_NAMES = {
    "interferers": "named interferers",
    "auto_interferers": "located interferers",
    "direction_tolerance_deg": "the direction tolerance",
    "gain_tolerance_db": "the gain tolerance",
    "picmv": "the settings under picmv",
}


def unused_options(settings: Settings) -> list[str]:
    """A sentence for each setting that has been changed, and has no effect with the method."""
    if callable(settings.method):
        return []
    unused = [
        (_NAMES[key], users[0])
        for key, users in _USERS.items()
        if settings.method not in users and _plain(getattr(settings, key)) != _plain(Settings.model_fields[key].default)
    ]
    if settings.method in set(_ADAPTIVE) - {"picmv"} and any(each.priority != 1 for each in settings.interferers):
        unused.append(("the interferers' priorities", "picmv"))
    return [f"The method {settings.method} cannot use {name}. One that can is {user}." for name, user in unused]


def _plain(value: object) -> object:
    return getattr(value, "__dict__", value)
