"""Telling the user of a setting that their method or target cannot use."""

from hearbeam.engine.hearing_aid import fitting_of, is_starved
from hearbeam.engine.registry import BASELINES, METHODS
from hearbeam.engine.settings import Settings

_ADAPTIVE = [name for name in METHODS if name not in BASELINES]
_USERS = {
    "interferers": _ADAPTIVE,
    "auto_interferers": _ADAPTIVE,
    "direction_tolerance_deg": _ADAPTIVE,
    "gain_tolerance_db": ["rmvb", "dtpak", "general-rank", "steering-estimation"],
    "picmv": ["picmv"],
    "interferer_level_db": ["picmv"],
}
_NEED_AN_AIM = "also", "auto_interferers", "direction_tolerance_deg", "interferer_level_db"
_NAMES = {
    "also": "the talkers to keep as well",
    "interferers": "named interferers",
    "auto_interferers": "located interferers",
    "direction_tolerance_deg": "the direction tolerance",
    "gain_tolerance_db": "the gain tolerance",
    "picmv": "the settings under picmv",
    "interferer_level_db": "the interferers' level",
}
_NEED_A_FITTING = "input_full_scale_db_spl", "output_full_scale_db_spl", "max_output_db_spl"


def unused_options(settings: Settings) -> list[str]:
    """A sentence for each setting that has been changed, and has no effect with the method or the target."""
    fields = Settings.model_fields
    changed = [key for key, field in fields.items() if _plain(getattr(settings, key)) != _plain(field.default)]
    by_target = [
        f"The target {settings.target} cannot use {_NAMES[key]}. Give a direction for that."
        for key in (() if settings.aim else _NEED_AN_AIM)
        if key in changed
    ]
    if settings.post_filter_model and not (settings.post_filter_kind == "learned" and settings.post_filter_db):
        by_target.append("The post-filter's model is not used, since that is classic or off.")
    if settings.keeps_interferers and not (settings.interferers or settings.auto_interferers):
        by_target.append("The interferers' level is not used, since none is named. Name some with --interferer.")
    if not settings.audiogram and isinstance(settings.fitting, str):
        by_target += [
            f"{key} is not used without an audiogram or a fitting." for key in _NEED_A_FITTING if key in changed
        ]
    if (fitting := fitting_of(settings)) and is_starved(fitting):
        by_target.append(
            "The fitting's gains cannot all be given, even to a conversation. "
            "Raise output_full_scale_db_spl and max_output_db_spl, if your output can play that loud."
        )
    if callable(settings.method):
        return by_target
    unused = [
        (_NAMES[key], users[0])
        for key, users in _USERS.items()
        if settings.method not in users
        and key in changed
        and (bool(settings.aim) or key not in ("interferers", *_NEED_AN_AIM))
    ]
    if settings.method in set(_ADAPTIVE) - {"picmv"} and any(each.priority != 1 for each in settings.interferers):
        unused.append(("the interferers' priorities", "picmv"))
    return by_target + [
        f"The method {settings.method} cannot use {name}. One that can is {user}." for name, user in unused
    ]


def _plain(value: object) -> object:
    return getattr(value, "__dict__", value)
