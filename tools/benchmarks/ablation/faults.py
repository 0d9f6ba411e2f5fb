"""Short scenes with the faults that the rules exist for. Each fault is tried on three arrays, at 5 ms."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import soundfile
import soxr

from hearbeam import Array
from hearbeam.evaluation import simulate
from hearbeam.evaluation.speech import Speech
from tools.benchmarks.ablation.recordings import RECORDINGS
from tools.benchmarks.ablation.trials import Trial

RATE, SECONDS = 16000, 6
ARRAYS = "respeaker-usb", "hearing-aid", Array([[0, 0.03 * place - 0.075, 0] for place in range(6)])
TARGET, INTERFERER = {"azimuth_deg": 20}, {"azimuth_deg": -60, "sir_db": 5}
NONE = MappingProxyType({})


class Fault(NamedTuple):
    scene: Mapping[str, Any] = NONE
    spoil: Callable[[np.ndarray], None] | None = None
    settings: Mapping[str, Any] = NONE
    measure: str = "STOI"
    from_s: float = 1.0
    arrays: tuple[Any, ...] = ARRAYS
    is_named: bool = True
    """Whether hearbeam is told which array it is."""


def _offset(audio: np.ndarray) -> None:
    audio += np.resize([0.3, -0.1, 0.02, 0], audio.shape[1])


def _bang(audio: np.ndarray) -> None:
    burst = np.random.default_rng(0).normal(0, 1, (800, audio.shape[1])) * np.exp(-np.arange(800) / 200)[:, None]
    audio[20000:20800] += burst


def _overload(audio: np.ndarray) -> None:
    audio[8000:14000] = (audio[8000:14000] * 2 / abs(audio[8000:14000]).max() + 1) % 2 - 1


def _clipping(audio: np.ndarray) -> None:
    audio[8000:12000] = np.clip(audio[8000:12000] * 4 / abs(audio[8000:12000]).max(), -1, 1)


def _drift(audio: np.ndarray) -> None:
    audio[:, 1] = soxr.resample(audio[:, 1], RATE, RATE * 1.0001, "VHQ")[: len(audio)]


def _gap(audio: np.ndarray) -> None:
    audio[4000:15000] = 0


def _hiss(audio: np.ndarray) -> None:
    audio[:, 1] = np.random.default_rng(0).normal(0, 0.3, len(audio))


def _gust(audio: np.ndarray) -> None:
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=(RATE // 2, audio.shape[1])), axis=0)
    wind = np.fft.irfft(spectrum / (1 + (np.arange(len(spectrum))[:, None] / 75) ** 2), axis=0)
    audio[RATE // 2 : RATE] += 8 * audio.std() * wind / wind.std()


def _inverted(audio: np.ndarray) -> None:
    audio[:, 1] *= -1


def _static(audio: np.ndarray) -> None:
    audio[::700, 0] += 25 * audio.std()


def _mix_track(audio: np.ndarray) -> None:
    audio[:, -1] = audio[:, :-1].mean(axis=1)


def _swapped(audio: np.ndarray) -> None:
    audio[:, [1, 2]] = audio[:, [2, 1]]


def _loud_capsule(audio: np.ndarray) -> None:
    audio[:, 3] *= 2.5


def _processed(audio: np.ndarray) -> None:
    audio[:, -1] = 4 * np.roll(audio[:, :-1].mean(axis=1), 48)


def _opening(audio: np.ndarray) -> None:
    """For the first two seconds there is one dry source, which says little of the shape."""
    audio[: 2 * RATE] = np.transpose([np.roll(audio[: 2 * RATE, 0], k % 3) for k in range(audio.shape[1])])
    audio += np.random.default_rng(0).normal(0, 0.02 * audio.std(), audio.shape)


def _flipped(audio: np.ndarray) -> None:
    audio[4 * RATE :] = -np.roll(audio, 30, axis=0)[4 * RATE :]


def _muted(audio: np.ndarray) -> None:
    audio[4 * RATE :] = np.random.default_rng(0).normal(0, 0.01 * audio.std(), audio[4 * RATE :].shape)


def _call(**keys: Any) -> dict[str, Any]:
    """The near talker stops after two seconds."""
    loudspeaker = {"azimuth_deg": -50, "distance_m": 0.4, "headroom_db": 30} | keys
    near = TARGET | {"turns_s": [[0, 2]]}
    return {"duration_s": 8, "level_dbfs": -45, "target": near, "interferers": [], "loudspeaker": loudspeaker}


def _loop(past_howling_db: float, recording: str = "", **keys: Any) -> dict[str, Any]:
    """The sound is so soft that the amplifier does not clip."""
    target = TARGET | ({"recording": recording} if recording else {})
    scene = {"duration_s": 8, "level_dbfs": -45 - past_howling_db, "target": target, "interferers": []}
    feedback = {"howls_at_db": 20, "gain_db": 20 + past_howling_db} | keys
    return scene | {"babble": {"talkers": 4, "snr_db": 15}, "feedback": feedback}


IN_THE_ROOM = {"kind": "loudspeaker", "azimuth_deg": -100, "distance_m": 0.8, "delay_ms": 20}
CANCELLER, MOVED = {"ambience": 1}, [{"time_s": 4}, {"time_s": 4.2, "azimuth_deg": -90}]
NAMED = [{"azimuth_deg": 50}, {"azimuth_deg": -70}, {"azimuth_deg": -25, "sir_db": 5}]
FAN = {"azimuth_deg": 70, "sound": "pink-noise", "sir_db": 5}
FANS = [FAN | {"azimuth_deg": each, "sir_db": 10} for each in (55, 170, -80, -20)]
KNOCKS = {"knocks": {"snr_db": -20, "every_s": 1, "corner_hz": 400}}
LINEAR, EVERYONE = {"post_filter_db": 0}, {"target": "all"}
TABLE = {
    "duration_s": 10,
    "other_targets": [{"azimuth_deg": -25}, {"azimuth_deg": -70}],
    "turn_taking": {"turn_s": [0.6, 2]},
}
COMMANDS = {"target": TARGET | {"turns_s": [[3, 6]]}}
ANECHOIC = {"room": {"rt60_s": 0}}
HEADS, TABLES, FOLLOW = ("hearing-aid",) * 3, ("respeaker-usb", "uma-8", "respeaker-4-hat"), {"follow": True}
EARS = Array([[0, 0.0875, 0], [0, -0.0875, 0]], sphere_radius_m=0.0875)
WALKER = {"duration_s": 10, "target": {"azimuth_deg": -130, "moves": [{"time_s": 10, "azimuth_deg": 0}]}}
MOVING = {"sway": (("sway",), NONE), "following": (("sway", "glances"), FOLLOW)}
"""Faults that are heads of the movement benchmark, with their settings."""
FAULTS = dict.fromkeys(MOVING, Fault(arrays=())) | {
    "echo": Fault(_call(), settings=CANCELLER, measure="quiet", from_s=4),
    "drifting echo": Fault(_call(drift_ppm=120), settings=CANCELLER, measure="quiet", from_s=4),
    "moved loudspeaker": Fault(_call(moves=MOVED), settings=CANCELLER, measure="quiet", from_s=6),
    "inverted echo": Fault(_call(), _flipped, CANCELLER, "quiet", 5),
    "beeps": Fault(_call(recording="beeps"), settings=CANCELLER, measure="quiet", from_s=4),
    "open fit": Fault(_loop(24), arrays=HEADS),
    "far too loud": Fault(_loop(45), measure="ringing", arrays=HEADS * 2),
    "loudspeaker": Fault(_loop(18, **IN_THE_ROOM)),
    "loud loudspeaker": Fault(_loop(30, **IN_THE_ROOM), measure="ringing", arrays=ARRAYS * 2),
    "music in a loop": Fault(_loop(12, "chords"), measure="spectrum", arrays=HEADS),
    "whistle in a loop": Fault(_loop(12, "whistle"), measure="spectrum", arrays=HEADS),
    "muted loudspeaker": Fault(_call(), _muted, CANCELLER, "quiet", 4),
    "distorted echo": Fault(_call(headroom_db=12), settings=EVERYONE, measure="quiet", from_s=3),
    "echo from the start": Fault(_call(start_s=2.5), settings=EVERYONE, measure="quiet", from_s=3),
    "double talk": Fault(_call(level_db=15, headroom_db=14) | COMMANDS, settings=EVERYONE),
    "clipping": Fault(spoil=_clipping),
    "a source behind": Fault(
        {
            "duration_s": 10,
            "room": {"rt60_s": 0.25},
            "head": {"sway_deg": 10},
            "interferers": [{"azimuth_deg": 140, "sound": "pink-noise"}],
        },
        arrays=(EARS,) * 3,
    ),
    "turning to another": Fault(
        {"head": {"headings": "turn"}, "interferers": [{"azimuth_deg": -50}], "duration_s": 12},
        measure="other",
        from_s=3,
        arrays=HEADS,
    ),
    "array turned": Fault(
        {"duration_s": 10, "interferers": [{"azimuth_deg": 150}], "head": {"headings": "jerk"}, "target": TARGET},
        settings=FOLLOW,
        arrays=TABLES,
    ),
    "louder neighbour": Fault(
        {"duration_s": 10, "interferers": [{"azimuth_deg": -22, "sir_db": -4}, {"azimuth_deg": 140}]}, settings=FOLLOW
    ),
    "following in a call": Fault(_call(level_db=12) | COMMANDS, settings={"auto_interferers": True}),
    "typing": Fault(
        {"interferers": [INTERFERER, {"azimuth_deg": 130, "distance_m": 0.6, "recording": "clicks"}]},
        measure="STOI of blind",
    ),
    "walker": Fault(WALKER, measure="STOI of separate", arrays=TABLES),
    "two clocks": Fault(
        {"duration_s": 12}, _drift, measure="STOI of blind", arrays=(Array([[0, 0.2, 0], [0, -0.2, 0]]),) * 3
    ),
    "never alone": Fault({"sensor_noise": {"snr_db": 5}}, measure="STOI of blind", arrays=TABLES),
    "loud fan": Fault({"interferers": [FAN | {"sir_db": -8}]}, measure="STOI of blind"),
    "mix track": Fault(TABLE | {"interferers": []}, _mix_track, measure="STOI of blind"),
    "note in a file": Fault(
        {"interferers": [], "target": TARGET | {"recording": "note"}}, settings={"latency_ms": None}, measure="level"
    ),
    "large array": Fault(arrays=("uma-8", "matrix-creator", "uma-16")),
    "inverted": Fault(spoil=_inverted),
    "static": Fault(spoil=_static, arrays=(Array([[0, 0.032, 0], [0, -0.032, 0]]),) * 3),
    "offset": Fault(spoil=_offset),
    "rumble": Fault({"rumble": {"snr_db": -18, "top_hz": 70}}),
    "wind": Fault({"wind": {"snr_db": 0, "corner_hz": 200}}),
    "gust": Fault(spoil=_gust),
    "knocks": Fault(KNOCKS, measure="peak"),
    "echo of knocks": Fault(KNOCKS),
    "knocks under auto": Fault(KNOCKS, settings={"target": "auto"}),
    "bang": Fault(spoil=_bang),
    "overload": Fault(spoil=_overload),
    "gap": Fault(spoil=_gap),
    "faulty microphone": Fault(spoil=_hiss),
    "gain errors": Fault({"errors": {"gain_db": 3}}),
    "near a long line": Fault(
        {
            "target": TARGET | {"distance_m": 0.7},
            "interferers": [],
            "babble": {"talkers": 8, "snr_db": 4},
            "errors": {"gain_db": 4, "phase_deg": 8},
        },
        settings={"latency_ms": None},
        arrays=(Array([[0, 0.08 * place - 0.28, 0] for place in range(8)]),) * 3,
    ),
    "phase errors": Fault({"errors": {"phase_deg": 15}}),
    "aim error": Fault({"errors": {"aim_deg": 14}}),
    "wide tolerance": Fault({"errors": {"aim_deg": 25}}, settings={"direction_tolerance_deg": 30}),
    "late talker": Fault({"target": TARGET | {"start_s": 3}, "interferers": [{"azimuth_deg": -20}]}),
    "walking": Fault({"target": TARGET | {"moves": [{"azimuth_deg": 32, "time_s": 5}]}}),
    "near interferer": Fault({"interferers": [{"azimuth_deg": -10, "sir_db": -3}]}),
    "named interferers": Fault(
        {"interferers": NAMED} | ANECHOIC, settings=LINEAR | {"interferers": [50, -70, -25]}, measure="SI-SDR"
    ),
    "indistinct interferer": Fault(
        {"interferers": NAMED} | ANECHOIC, settings=LINEAR | {"interferers": [50, -70, -25, 32]}, measure="SI-SDR"
    ),
    "turns": Fault(
        {"interferers": [each | {"turns_s": [[k, k + 1], [k + 3, k + 4]]} for k, each in enumerate(NAMED)]},
        settings=LINEAR,
        measure="SI-SDR",
    ),
    "one note": Fault({"interferers": [], "target": TARGET | {"recording": "note"}}, measure="level"),
    "whistle": Fault(
        {"interferers": [FAN | {"sir_db": 20}], "target": TARGET | {"recording": "whistle"}}, measure="level"
    ),
    "long pause": Fault(
        {"duration_s": 26, "target": TARGET | {"turns_s": [[0.5, 5]]}, "interferers": FANS}, measure="quiet", from_s=22
    ),
    "conversation": Fault(TABLE | {"interferers": [FAN]}, settings=EVERYONE),
    "turns under auto": Fault(TABLE | {"interferers": [FAN | {"sir_db": 20}]}, settings={"target": "auto"}),
    "answer to a loud voice": Fault(
        {
            "target": TARGET | {"turns_s": [[3.3, 4.3]]},
            "interferers": [{"azimuth_deg": -60, "distance_m": 0.3, "sir_db": -15, "turns_s": [[0, 3]]}],
        },
        settings={"target": "auto"},
    ),
    "on a border": Fault(
        {
            "target": {"azimuth_deg": 30},
            "interferers": [{"azimuth_deg": -50, "distance_m": 0.4, "recording": "clicks"}],
        },
        settings={"target": "auto"},
    ),
    "television": Fault(COMMANDS, settings={"target": "auto"}),
    "zone": Fault(COMMANDS, settings=EVERYONE | {"interferers": [INTERFERER["azimuth_deg"]]}),
    "overhead": Fault({"target": {"elevation_deg": 80, "distance_m": 1}, "interferers": [FAN]}, settings=EVERYONE),
    "nobody talks": Fault(
        {"interferers": [], "target": TARGET | {"recording": "clicks"}}, settings=EVERYONE, measure="quiet"
    ),
    "high SNR": Fault({"interferers": [], "room": {"rt60_s": 0.6}}),
    "colouring": Fault({"room": {"rt60_s": 0.6}, "target": TARGET | {"distance_m": 2}}, measure="distortion"),
    "music": Fault({"interferers": [], "target": TARGET | {"recording": "chords"}}, measure="level"),
    "no pauses": Fault(
        {
            "target": TARGET | {"recording": "steady"},
            "interferers": [{"azimuth_deg": -60, "recording": "also-steady"}],
            "room": {"rt60_s": 0},
        },
        settings={"post_filter_db": 0},
        measure="SI-SDR",
    ),
}
AS_A_FILE = {"latency_ms": None}
UNNAMED = Fault(TABLE | {"interferers": [FAN]}, settings=EVERYONE, is_named=False)
NEAR_LONG_LINE = FAULTS["near a long line"]
FAULTS |= {
    "no array": UNNAMED,
    "no array, hearing aids": UNNAMED._replace(arrays=HEADS),
    "no array, a long line": NEAR_LONG_LINE._replace(settings=EVERYONE, is_named=False),
    "no array, a loud fan": UNNAMED._replace(
        scene={"duration_s": 10, "interferers": [FAN | {"sir_db": -8}, INTERFERER]}, arrays=("uma-8",) * 3
    ),
    "no array, noisy microphones": UNNAMED._replace(
        scene=UNNAMED.scene | {"sensor_noise": {"snr_db": 10}}, arrays=TABLES
    ),
    "no array, a poor start": UNNAMED._replace(spoil=_opening, arrays=TABLES),
    "no array, a mix": UNNAMED._replace(spoil=_mix_track, arrays=TABLES),
    "no array, a processed channel": UNNAMED._replace(spoil=_processed, arrays=TABLES),
    "no array, a hissing channel": UNNAMED._replace(spoil=_hiss, arrays=TABLES),
    "all, near a long line": NEAR_LONG_LINE._replace(settings=EVERYONE),
    "a file near a long line": NEAR_LONG_LINE._replace(settings=EVERYONE | AS_A_FILE),
    "a file on a tablet": Fault(
        {
            "target": {"azimuth_deg": 15, "elevation_deg": 30, "distance_m": 0.35},
            "interferers": [],
            "babble": {"talkers": 8, "snr_db": 5},
            "errors": {"gain_db": 4, "phase_deg": 8},
        },
        settings=EVERYONE | AS_A_FILE,
        arrays=(Array([[0, y, z] for z in (0.095, -0.095) for y in (0.1, 0, -0.1)]),) * 3,
    ),
    "a file in a crowd": Fault({"babble": {"talkers": 6, "snr_db": 0}, "room": {"rt60_s": 0.6}}, settings=AS_A_FILE),
    "swapped": UNNAMED._replace(spoil=_swapped, arrays=TABLES, is_named=True),
}
FAULTS["a loud capsule"] = FAULTS["a file on a tablet"]._replace(spoil=_loud_capsule)
FAULTS |= {name: Fault(measure=recording.measure, arrays=()) for name, recording in RECORDINGS.items()}


def trials(speech: Speech, folder: Path, needed: set[str]) -> Iterator[Trial]:
    """Sounds that are not speech are written in `folder`."""
    noise, time_s = np.random.default_rng(0).normal(0, 0.1, (2, SECONDS * RATE)), np.arange(SECONDS * RATE) / RATE
    made = {"chords": _chords(), "steady": noise[0], "also-steady": noise[1], "note": 0.1 * np.sin(2400 * time_s)}
    made["clicks"] = noise[0] * np.exp(-300 * (time_s**1.5 % 0.4))
    made["whistle"] = _whistle()
    made["beeps"] = 0.1 * np.sin(2000 * np.pi * time_s) * np.convolve(time_s % 0.5 < 0.3, np.hanning(160) / 80, "same")
    sounds = {name: folder / f"{name}.wav" for name in made}
    for name, sound in made.items():
        soundfile.write(sounds[name], sound, RATE, "FLOAT")

    for name, end_s in ("turn", 2.6), ("jerk", 2.2):
        (folder / name).write_text(f"0,0\n2,0\n{end_s},-70\n")

    def found(source: dict[str, Any]) -> dict[str, Any]:
        return source | ({"recording": sounds[source["recording"]]} if "recording" in source else {})

    for name, fault in FAULTS.items():
        for seed, array in enumerate(fault.arrays if name in needed else ()):
            keys = {"target": TARGET, "interferers": [INTERFERER]} | dict(fault.scene)
            keys |= {"target": found(keys["target"]), "interferers": list(map(found, keys["interferers"]))}
            keys |= (
                {"head": {"headings": folder / keys["head"]["headings"]}} if "headings" in keys.get("head", ()) else {}
            )
            keys |= {"loudspeaker": found(keys["loudspeaker"])} if "loudspeaker" in keys else {}
            heard = simulate({"array": array, "duration_s": SECONDS, "seed": seed} | keys, speech=speech)
            audio, scene = heard.mixture.copy(), heard.scene
            if fault.spoil:
                fault.spoil(audio)
            wanted, scored = heard.direct if fault.measure.startswith(("STOI", "SI-SDR")) else audio[:, 0], scene.scored
            wanted = heard.target[:, 0] if fault.measure in ("distortion", "spectrum") else wanted
            scored = slice(round(fault.from_s * RATE), None) if fault.measure in ("quiet", "other") else scored
            wanted = heard.interferers[0][:, 0] if fault.measure == "other" else wanted
            settings = {"target": scene.aim} | dict(fault.settings)
            settings |= {"playback": heard.playback} if scene.loudspeaker else {}
            named = scene.array if fault.is_named else None
            loop = scene.feedback and scene.feedback.loop(heard.feedback_paths, RATE)
            yield Trial(name, audio, named, RATE, settings, fault.measure, wanted, scored, loop)


def _whistle() -> np.ndarray:
    """Three notes that waver, each of two seconds."""
    hertz = np.repeat([900, 1700, 1250], 2 * RATE) * (1 + 0.004 * np.sin(2 * np.pi * 3 * np.arange(6 * RATE) / RATE))
    return 0.1 * np.sin(2 * np.pi * np.cumsum(hertz) / RATE)


def _chords() -> np.ndarray:
    """Held notes with eight partials, which change every second and a half."""
    generator, time_s = np.random.default_rng(1), np.arange(3 * RATE // 2) / RATE
    hertz = 196 * 2 ** (generator.integers(13, size=(4, 2, 1, 1)) / 12) * np.arange(1, 9)[:, None]
    partials = np.sin(2 * np.pi * hertz * time_s) / np.arange(1, 9)[:, None]
    return 0.1 * (partials.sum(axis=(1, 2)) * np.minimum(30 * np.minimum(time_s, time_s[::-1]), 1)).ravel()
