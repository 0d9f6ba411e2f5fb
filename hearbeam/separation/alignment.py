"""Channels of unknown origin, made fit to be one array: in step, at like levels, and each with a sound of its own."""

import copy
import itertools
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from hearbeam.aliases import Floats, Samples
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.separation.clocks import BAND_HZ, MARGIN, Clock, drift_of, read
from hearbeam.separation.mixes import mix_tracks, say_mixes
from hearbeam.stft.ring import LOUDEST

LISTEN_S, TRIES = 30.0, 3
FARTHEST_S, NEAREST_S = 1.05, 0.003
"""A smaller lag is left as it is, since sound takes that long to cross a metre."""
STRETCH_S, JUMP_S = 3.0, 0.02
SURE = 8.0
"""A peak of so many standard deviations is no chance."""
MOST_APART_DB = 6.0


def aligned(blocks: Iterable[Samples], sample_rate: int) -> tuple[Samples, Iterator[Samples]]:
    """The gains of the channels that are of use, and their samples on the first one's time line."""
    blocks, held, sounding = iter(blocks), list[Samples](), 0
    for attempt in range(1, TRIES + 1):
        for block in blocks:
            sounding += len(block) if sounding or block.any() else 0
            held.append(block if sounding else np.broadcast_to(np.float32(0), block.shape))
            if sounding > attempt * LISTEN_S * sample_rate:
                break
        if not sounding:
            raise InputError("The recording is silent. Check that it worked.")
        silent = list(itertools.takewhile(lambda block: not block.any(), held))
        head = np.concatenate(held[len(silent) :])[: round(attempt * LISTEN_S * sample_rate)]
        head = np.where(abs(head) <= LOUDEST, head, 0).T
        channels = _of_use(head, mixes := mix_tracks(head.T, sample_rate))
        first, start = head[channels[0]], sum(map(len, silent))
        clocks = {channel: _first_clock(first, head[channel], start, sample_rate) for channel in channels[1:]}
        if all(clocks.values()) or sounding < attempt * LISTEN_S * sample_rate:
            break
    if mixes:
        say_mixes(mixes)
    if useless := sorted({*range(len(head))} - {*channels, *mixes}):
        _warn(f"Channels {useless} are silent or copies of others, and are left out.")
    if strangers := [channel for channel, clock in clocks.items() if not clock]:
        _warn(
            f"Channels {strangers} have no sound in common with channel {channels[0]}, within a second either way. "
            "Check that they are of the same recording, and trim them to start together."
        )
    levels = head[channels].std(axis=1)
    gains = np.where(abs(20 * np.log10(levels / levels[0])) > MOST_APART_DB, levels[0] / levels, 1).astype(np.float32)
    picked = (
        np.where(abs(block) <= LOUDEST, block, 0)[:, channels] * gains
        for block in itertools.chain(_emptied(held), blocks)
    )
    running = {channel: clock or Clock(0, 0, sample_rate) for channel, clock in clocks.items()}
    return gains, _in_step(picked, running, sample_rate)


def _warn(message: str) -> None:
    warnings.warn(message, HearbeamWarning, stacklevel=2)


def _emptied(held: list[Samples]) -> Iterator[Samples]:
    while held:
        yield held.pop(0)


def _of_use(head: Samples, mixes: list[int]) -> list[int]:
    channels = [channel for channel in np.flatnonzero(np.ptp(head, axis=1) > 0).tolist() if channel not in mixes]
    if channels[1:]:
        copies = np.tril(np.abs(np.corrcoef(head[channels])) > 1 - 1e-7, -1).sum(axis=1)
        channels = [channel for channel, count in zip(channels, copies, strict=True) if not count]
    if len(channels) < 2:
        raise InputError("Fewer than two channels have a sound of their own. hearbeam needs two microphones or more.")
    return channels


def _first_clock(first: Samples, other: Samples, start: int, sample_rate: int) -> Clock | None:
    """From sound that begins at sample number `start`."""
    if (lag := _lag(first, other, sample_rate)) is None:
        return None
    if drift := drift_of(first, read(other, lag, len(first), 0), sample_rate):
        lag = _lag(first, read(other, 0, len(first), drift), sample_rate) or 0
    lag *= abs(lag) > NEAREST_S * sample_rate
    return Clock(lag - drift * start, drift, sample_rate)


def _lag(first: Samples, other: Samples, sample_rate: int) -> int | None:
    """How many samples later the sound comes in `other`, if that is clear."""
    lags, match = _correlation(first, other, sample_rate)
    return int(lags[match.argmax()]) if match.max() > SURE else None


def _correlation(first: Samples, other: Samples, sample_rate: int) -> tuple[NDArray[np.intp], Floats]:
    """Lags, and the cross-correlation with the phase transform (GCC-PHAT) at each, in standard deviations."""
    reach = round(FARTHEST_S * sample_rate)
    size = scipy.fft.next_fast_len(len(first) + 2 * reach + 1, real=True)
    frequencies_hz = np.fft.rfftfreq(size, 1 / sample_rate)
    cross = scipy.fft.rfft(np.diff(other), size) * scipy.fft.rfft(np.diff(first), size).conj()
    phases = ((frequencies_hz > BAND_HZ[0]) & (frequencies_hz < BAND_HZ[1])) * cross / (abs(cross) + 1e-30)
    match = abs(np.roll(scipy.fft.irfft(phases, size), reach)[: 2 * reach + 1])
    return np.arange(-reach, reach + 1), match / (np.sqrt(np.mean(match**2)) + 1e-30)


def _in_step(blocks: Iterator[Samples], clocks: dict[int, Clock], sample_rate: int) -> Iterator[Samples]:
    """There is a clock for every channel but the first, by its number in the recording."""
    stretch, spare = round(STRETCH_S * sample_rate), round(FARTHEST_S * sample_rate) + 2 * MARGIN
    held, place, done = np.zeros((0, 1 + len(clocks)), np.float32), 0, 0
    for block in itertools.chain(blocks, [None]):
        held = held if block is None else np.concatenate([held, block])
        ahead = spare + max(0, *(round(clock.lag) for clock in clocks.values()))
        while place < len(held) and (block is None or place + stretch + ahead <= len(held)):
            first = held[place : place + stretch, 0]
            pairs = zip(clocks.items(), held.T[1:], strict=True)
            others = [_follow(*each, first, own, place, done / sample_rate, sample_rate) for each, own in pairs]
            yield np.stack([first, *others], axis=1)
            place, done = place + len(first), done + len(first)
        spent = max(place - spare + min(0, *(round(clock.lag) for clock in clocks.values())), 0)
        held, place = held[spent:], place - spent


def _follow(
    channel: int, clock: Clock, first: Samples, samples: Samples, place: int, time_s: float, rate: int
) -> Samples:
    """A channel's next stretch. A jump that no talker's place could explain is undone, a smaller one reported."""
    own = read(samples, place + clock.lag, len(first), clock.drift)
    if len(first) < STRETCH_S * rate / 2:
        return own
    lags, match = _correlation(first, own, rate)
    jump, unmoved = int(lags[match.argmax()]), match[abs(lags) < JUMP_S * rate].max()
    if jumped := bool(match.max() > 2 * max(SURE, unmoved)):
        clock.lag += jump
        tried = copy.copy(clock)
        tried.advance(first, read(samples, place + clock.lag, len(first), clock.drift), snaps=True)
        clock.lag = tried.lag - clock.drift * len(first)
        own = read(samples, place + clock.lag, len(first), clock.drift)
    clock.advance(first, own)
    if jumped and time_s:
        _warn(f"Channel {channel} slipped by {abs(jump) / rate * 1000:.0f} ms near {time_s:.0f} s, and was realigned.")
    elif clock.slip_s:
        _warn(
            f"Channel {channel} seems to have slipped by {abs(clock.slip_s) * 1000:.1f} ms before {time_s:.0f} s. "
            "If samples were lost there, a talker may come out twice: separate the two parts by themselves."
        )
    return own
