"""Channels that are not what a raw microphone would deliver.

- `silent`: A channel is 30 dB below the others.
- `duplicate`: A channel is a copy of another, at any level.
- `unrelated`: A channel has nothing in common with the others: it is broken, or carries something else.
- `processed`: A channel is later or earlier than the array's size explains, falls 6 dB further than the others in the
  pauses, or is a mixture of the others.
- `noisy`: A channel stays 10 dB above the others in the pauses.
- `inverted`: A channel has the opposite polarity.
- `order`: Another order of the channels fits the geometry clearly better. The message gives it as a `--channels`
  flag.
- `direction`: The talker is heard over 20° from `--target`. The message says how the array seems rotated or mirrored,
  and gives a `--channels` flag if one would put that right.
- `no-talker`: No direction stands out.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from hearbeam.arrays import Array
from hearbeam.arrays.models import SPEED_OF_SOUND, spacings
from hearbeam.calibration.excerpt import TINY, Excerpt, coherence
from hearbeam.engine.frontend import polarity
from hearbeam.errors import InputError
from hearbeam.stft.gcc_phat import gcc_phat, in_deviations, phase_transform

SILENT_DB = -30
COPY_COHERENCE = 0.9999
LONGEST_DELAY_S = 2.0
DELAY_MARGIN_S = 0.00015
CLEAR_PEAK = 8
"""In standard deviations of a cross-correlation. Unrelated signals reach about 4."""
GATED_DB = 6
NOISY_DB = 10
RAW_ADVICE = "Beamforming needs raw microphones: pick those with --channels, or turn the device's processing off."

Kind = Literal[
    "silent", "duplicate", "unrelated", "processed", "noisy", "inverted", "order", "direction", "no-talker", "no-array"
]


class Fault(NamedTuple):
    kind: Kind
    channels: tuple[int, ...]
    """Those at fault. For "order" and "direction", the order that would fit, if there is one."""
    message: str


def channel_faults(excerpt: Excerpt, array: Array) -> list[Fault]:
    """At most one fault per channel. Each check sees only the microphones that passed those before it."""
    faults: list[Fault] = []
    sound = list(range(len(array)))
    for check in (silent, duplicated, _out_of_step, _unlike_in_pauses, _mixed, inverted):
        for microphone, kind, text in list(check(excerpt, array, sound)) if len(sound) > 1 else ():
            channel = array.channels[microphone]
            faults.append(Fault(kind, (channel,), f"Channel {channel} {text}"))
            sound.remove(microphone)
    return faults


Findings = Iterator[tuple[int, Kind, str]]


def silent(excerpt: Excerpt, array: Array, microphones: list[int]) -> Findings:
    levels_db = 10 * np.log10(np.mean(excerpt.samples**2, axis=0, dtype=float) + TINY)
    for microphone in microphones:
        if levels_db[microphone] < np.quantile(levels_db, 0.75) + SILENT_DB:
            yield microphone, "silent", "is silent. Check its wiring and its gain, and that it is a microphone."


def duplicated(excerpt: Excerpt, array: Array, microphones: list[int]) -> Findings:
    alike = abs(np.median(coherence(excerpt.overall).real, axis=0)) > COPY_COHERENCE
    for place, microphone in enumerate(microphones):
        for original in [earlier for earlier in microphones[:place] if alike[earlier, microphone]][:1]:
            text = f"is a copy of channel {array.channels[original]}. Check the routing: record each input by itself."
            yield microphone, "duplicate", text


def delays_s(excerpt: Excerpt, array: Array, microphones: list[int]) -> dict[int, float | None]:
    """How late each microphone is, if by more than the array's size explains. None if it shares no sound.

    By GCC-PHAT against the microphone that has most in common with the others.
    """
    shared = abs(coherence(excerpt.overall)[excerpt.band(100, 2000)]).mean(axis=0)[microphones][:, microphones]
    anchor = microphones[shared.sum(axis=0).argmax()]
    rate = excerpt.sample_rate
    reach = min(round(LONGEST_DELAY_S * rate), len(excerpt.samples) // 2)
    lags = np.arange(-reach, reach)
    explained_s = 1.5 * spacings(array.positions_m).max() / SPEED_OF_SOUND + DELAY_MARGIN_S
    near = abs(lags) <= explained_s * rate
    size = 1 << len(excerpt.samples).bit_length()
    band = slice(0, size // 4)
    reference = phase_transform(excerpt.samples[:, anchor], size, band)
    found = {}
    for microphone in microphones:
        phases = phase_transform(excerpt.samples[:, microphone], size, band)
        correlation = in_deviations(gcc_phat(reference, phases, size)[lags])
        if correlation.max() > CLEAR_PEAK:
            found[microphone] = lags[np.argmax(correlation * (1 + near / 2))] / rate
    usual_s = np.quantile(list(found.values()) or 0, 0.5, method="lower")
    late_s = {microphone: found[microphone] - usual_s if microphone in found else None for microphone in microphones}
    return {microphone: each for microphone, each in late_s.items() if each is None or abs(each) > explained_s}


def _out_of_step(excerpt: Excerpt, array: Array, microphones: list[int]) -> Findings:
    delays = delays_s(excerpt, array, microphones)
    if len(microphones) - sum(late_s is None for late_s in delays.values()) < 2:
        raise InputError("The channels have nothing in common. Record a talker, with all microphones on one clock.")
    for microphone, late_s in delays.items():
        if late_s is None:
            text = "does not hear what the others do. It may be broken, or carry playback or another input."
            yield microphone, "unrelated", text
        else:
            yield microphone, "processed", f"{lateness(late_s)}: it seems processed. {RAW_ADVICE}"


def lateness(late_s: float) -> str:
    return f"is {1000 * abs(late_s):.1f} ms {'late' if late_s > 0 else 'early'}, more than the array's size explains"


def _unlike_in_pauses(excerpt: Excerpt, array: Array, microphones: list[int]) -> Findings:
    """Against the others, noise suppression lowers a channel in the pauses, and noise of its own raises it."""
    powers = abs(excerpt.spectra[excerpt.band(200, 1000)][:, microphones]) ** 2
    levels_db = 10 * np.log10(powers.mean(axis=0, dtype=float) + 1e-14)
    typical_db = np.quantile(levels_db, 0.5, axis=0, method="higher")
    ranked = np.argsort(typical_db)
    quiet, *_, loud = (np.mean((levels_db - typical_db)[:, frames], axis=1) for frames in np.array_split(ranked, 5))
    for microphone, contrast_db in zip(microphones, loud - quiet, strict=True):
        if contrast_db > GATED_DB:
            text = f"falls {contrast_db:.0f} dB further than the others in the pauses: it seems processed."
            yield microphone, "processed", f"{text} {RAW_ADVICE}"
        elif contrast_db < -NOISY_DB:
            text = f"stays {-contrast_db:.0f} dB above the others in the pauses: it is noisy, or has a gain control."
            yield microphone, "noisy", f"{text} Check its wiring and its settings."


def _mixed(excerpt: Excerpt, array: Array, microphones: list[int]) -> Findings:
    """A beam or a sum has no noise of its own, so one eigenvalue vanishes. Its eigenvector weighs that channel most."""
    matrices = excerpt.overall[excerpt.band(2000, 7000)][:, microphones][..., microphones]
    values, vectors = np.linalg.eigh(coherence(matrices))
    if len(microphones) > 2 and np.median(values[:, 0] / values[:, 1]) < 0.02 and np.median(values[:, 1]) > 0.003:
        mixture = microphones[abs(vectors[..., 0]).mean(axis=0).argmax()]
        yield mixture, "processed", f"is a mixture of the others: it seems processed. {RAW_ADVICE}"


def inverted(excerpt: Excerpt, array: Array, microphones: list[int]) -> Findings:
    """Wherever sound comes from, microphones within a quarter of a wavelength move together."""
    distances_m = spacings(array.positions_m)[microphones][:, microphones]
    near = excerpt.frequencies_hz[:, None, None] * distances_m < SPEED_OF_SOUND / 6
    usable = (near & (distances_m > 0))[excerpt.band(100, 600)]
    together = coherence(excerpt.overall).real[excerpt.band(100, 600)][:, microphones][..., microphones]
    agreement = (together * usable).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    for place in np.flatnonzero(polarity.inverted(agreement, -0.3)):
        yield microphones[place], "inverted", "has the opposite polarity to the others. Swap its two wires."
