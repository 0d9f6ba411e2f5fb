"""How far a stretch of gains is from ideal. Everything is (steps, sequences, bands or cells)."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool1d

from hearbeam.engine import bands
from tools.training.examples import DIRECT, NOISE, OUTPUT, POOLS, TARGET, WANTED

LOWEST_GAIN = 0.04
COMPRESSION = 0.15
"""The power to which band powers are raised, roughly as loudness grows."""
DIRECT_SHARE, LOST_SPEECH = 0.85, 0.55
SEGMENT = 24
"""Frames of 16 ms over which envelopes are compared, as in STOI."""
SYLLABLE, NEIGHBOURS = 8, 6
"""A syllable is so many frames, and is set against so many on either side, half a syllable apart."""
WEAKEST, FAINTEST = 0.05, 0.003
"""A syllable has this share of its loudest neighbour's power, and this power in a band. The usual power is over 1."""
SPARED_DB = 3.0
WEIGHTS = {
    "spectrum": 7.0,
    "estoi": 1.5,
    "stoi": 1.0,
    "error_db": 0.025,
    "noise_db": 0.035,
    "balance_db": 0.02,
    "syllables_db": 0.15,
    "pauses_db": 0.03,
}

_THIRDS = torch.tensor(np.maximum(1 - abs(3 * np.log2(bands.CENTRES_HZ[:, None] / 150) - np.arange(15)), 0)).float()
_IMPORTANCE = torch.tensor(np.interp(bands.CENTRES_HZ, [100, 400, 1500, 4000, 7400], [0.1, 0.8, 1, 0.9, 0.4])).float()
_IMPORTANCE /= _IMPORTANCE.sum()
_POOLS = {kind: torch.tensor(pool.T) for kind, pool in POOLS.items()}


def terms(gains: Tensor, powers: Tensor, kind: str) -> dict[str, Tensor]:
    """For a kind of example. Short steps are of 4 ms, and the others of 16. Gains fade into each other in long ones."""
    output, target, noise, direct, wanted = (powers[k] for k in (OUTPUT, TARGET, NOISE, DIRECT, WANTED))
    if kind == "long":
        edged = torch.cat([gains[:1], gains, gains[-1:]])
        gains = 0.6 * gains + 0.2 * (edged[:-2] + edged[2:])
    passed = gains**2 + LOWEST_GAIN**2
    label = (1 - DIRECT_SHARE) * loudness(wanted + LOWEST_GAIN**2 * noise) + DIRECT_SHARE * loudness(direct)

    def in_frames(values: Tensor) -> Tensor:
        """In bands, and 16 ms apart."""
        values = values.unflatten(0, (-1, 4)).mean(1) if kind == "short" else values
        return values @ _POOLS[kind] if kind in _POOLS else values

    spectrum = in_frames(squared(loudness(passed * output) - label, LOST_SPEECH)).mean()
    matched = in_frames(passed.sqrt() * ((output + target - noise) / 2))
    result, kept, left = (in_frames(passed * each) for each in (output, target, noise))
    target, noise, direct, wanted = map(in_frames, (target, noise, direct, wanted))
    stoi, estoi = correlations(result, direct)
    syllables_db = lost_syllables_db(kept / (target + 1e-9), target, noise, direct)
    pauses_db = left_in_pauses_db(left, noise, direct)

    # The share of each band's result that is not the target, whatever its level; the noise in it; and its level.
    result, kept, left, matched, target, noise, wanted = (
        each.sum(0) + 1e-6 for each in (result, kept, left, matched, target, noise, wanted)
    )
    audible = target / (target + 0.02 * noise + 1e-4) * _IMPORTANCE
    error = 1 - matched**2 / (result * target)
    return {
        "spectrum": spectrum,
        "estoi": 1 - estoi,
        "stoi": 1 - stoi,
        "error_db": (audible * _decibels(error.relu() + 0.01)).sum(-1).mean(),
        "noise_db": (audible * _decibels(left / kept + 0.003)).sum(-1).mean(),
        "balance_db": (audible * (_decibels(kept / wanted) ** 2 + 1).sqrt()).sum(-1).mean(),
        "syllables_db": syllables_db,
        "pauses_db": pauses_db,
    }


def loudness(powers: Tensor) -> Tensor:
    return (COMPRESSION * (powers + 1e-5).log()).exp()


def squared(excess: Tensor, lost_speech: float) -> Tensor:
    """A shortfall counts `lost_speech` times as much as an excess."""
    return torch.nn.functional.leaky_relu(excess, lost_speech**0.5) ** 2


def lost_syllables_db(passed: Tensor, target: Tensor, noise: Tensor, direct: Tensor) -> Tensor:
    """By how much more than `SPARED_DB` a syllable is turned down, on average. A soft one counts as much as a loud one.

    The other terms weigh a voice by its level, and would give up a soft one to be rid of the noise round it. `passed`
    is the share of the target's power that is kept. Reverberation, and what lies over 10 dB below the noise, may go.
    """
    speech = torch.minimum(target, 2 * direct)
    audible = speech * speech / (speech + 0.1 * noise + 1e-9)
    level = syllables(direct)
    loudest = max_pool1d(level.T, 2 * NEIGHBOURS + 1, 1, NEIGHBOURS).T
    counts = (level > WEAKEST * loudest) * (level > FAINTEST) * syllables(audible) / (syllables(speech) + 1e-9)
    lost_db = _decibels((syllables(audible) + 1e-9) / (syllables(passed * audible) + 1e-9))
    return (counts * (lost_db - SPARED_DB).relu()).sum() / (counts.sum() + 1)


def left_in_pauses_db(left: Tensor, noise: Tensor, direct: Tensor) -> Tensor:
    """By how much the noise is less than 20 dB down while the target is silent. Bursts count most."""
    is_pause = syllables(direct) < 0.01 * FAINTEST
    passed = (is_pause * syllables(left)).sum(0) / ((is_pause * syllables(noise)).sum(0) + 1e-9)
    return (is_pause.sum(0) * (_decibels(passed + 1e-9) + 20).relu()).sum() / (is_pause.sum() + len(is_pause))


def syllables(powers: Tensor) -> Tensor:
    """The mean power in stretches that overlap by half."""
    return powers.mean(-1).unfold(0, SYLLABLE, SYLLABLE // 2).mean(-1)


def correlations(result: Tensor, direct: Tensor) -> tuple[Tensor, Tensor]:
    """Those of STOI and ESTOI, between third-octave envelopes. Frames in the talker's pauses do not count."""

    def segments(powers: Tensor) -> Tensor:
        return (powers @ _THIRDS + 1e-7).sqrt().unfold(0, SEGMENT, SEGMENT // 2).movedim(-1, 1)

    ours, theirs = segments(result), segments(direct)
    talking = ((theirs**2).mean(-1, keepdim=True) > 0.01).float()
    count = talking.sum(1, keepdim=True)

    def in_time(values: Tensor) -> Tensor:
        return _unit(talking * (values - (talking * values).sum(1, keepdim=True) / (count + 1e-3)), 1)

    ours, theirs = in_time(ours), in_time(theirs)
    weight = (count > SEGMENT / 3) * talking
    spectra = [_unit(each - each.mean(-1, keepdim=True), -1) for each in (ours, theirs)]
    stoi = (weight * count * ours * theirs).mean(-1).sum()
    return stoi / (weight.sum() + 1), (weight * spectra[0] * spectra[1]).sum() / (weight.sum() + 1)


def _unit(values: Tensor, axis: int) -> Tensor:
    return values * torch.rsqrt((values**2).sum(axis, keepdim=True) + 1e-6)


def _decibels(ratio: Tensor) -> Tensor:
    return 10 * ratio.log10()
