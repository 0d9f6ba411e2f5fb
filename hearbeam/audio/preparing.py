"""An open recording made ready for the engine: at a rate that it takes, matched with its array, and checked."""

import dataclasses
from collections.abc import Callable, Iterator

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, load_array
from hearbeam.arrays.ambisonics import Ambisonic
from hearbeam.arrays.channels import microphone_channels
from hearbeam.arrays.samples import array_for, microphone_samples
from hearbeam.arrays.unknown import refuse_too_many
from hearbeam.audio.recording import Recording, warn
from hearbeam.audio.takes import without_mixes
from hearbeam.calibration.set_up import SetUpCheck, silence_advice
from hearbeam.errors import InputError, notes
from hearbeam.stft.resampling import Decimation


class Progress:
    """Shares one bar out among a recording's passes. Each method takes a number of samples at the engine's rate."""

    def __init__(self, advance: Callable[[float], None], factor: int, *, has_analysis: bool) -> None:
        self._advance = advance
        self._factor = factor
        self._reading_share = 0.05 if has_analysis else 0.5

    def read(self, samples: float) -> None:
        self._advance(self._reading_share * self._factor * samples)

    def heard(self, samples: float) -> None:
        self._advance((0.5 - self._reading_share) * self._factor * samples)

    def written(self, samples: float) -> None:
        self._advance(0.5 * self._factor * samples)


def decimated(recording: Recording) -> tuple[Recording, Decimation]:
    """The recording at a rate that the engine takes, and the way back from that rate."""
    decimation = Decimation(recording.sample_rate)
    if decimation.factor == 1:
        return recording, decimation

    def blocks(frames: int) -> Iterator[Samples]:
        return decimation.down(recording.blocks(frames, at_once=True))

    expected = recording.expected_frames and recording.expected_frames // decimation.factor
    slower = dataclasses.replace(recording, sample_rate=decimation.rate, expected_frames=expected, _blocks=blocks)
    return slower, decimation


def fitted(recording: Recording, array: Array | None, *, may_assume: bool = False) -> tuple[Recording, Array | None]:
    """The recording without its mix tracks, and its array, or an error. A header that says FuMa is believed."""
    is_ambisonic = isinstance(array.model, Ambisonic) if array else may_assume
    if recording.is_fuma and recording.channels in (4, 9, 16) and is_ambisonic:
        whole = recording
        named = array
        array = load_array("fuma")
        recording = dataclasses.replace(whole, channels=4, _blocks=lambda n: (each[:, :4] for each in whole.blocks(n)))
        if named is not array or whole.channels > 4:
            notes.info("The header of %s says that it is FuMa, so its first order is read as that.", whole.name)
    if not array:
        refuse_too_many(recording.channels)
        return recording, None
    if recording.channels == 1:
        raise InputError(
            f"{recording.name} has 1 channel (mono), but {array.name} has {len(array)} microphones. "
            "If each microphone has its own file, name them all, or their folder."
        )
    array = array_for(array, (recording := without_mixes(recording, array)).channels)
    microphone_channels(array, recording.channels)
    return recording, array


def heard_blocks(
    recording: Recording, array: Array | None, advance: Callable[[float], None], *, at_once: bool = False
) -> Iterator[Samples]:
    """The first pass over a recording. With an array, or `at_once`, a pipe's samples are passed on as they come."""
    for block in _checked(recording, array) if array else recording.blocks(at_once=at_once):
        advance(len(block))
        yield block


def _checked(recording: Recording, array: Array) -> Iterator[Samples]:
    """The recording's blocks, with warnings of a wrong set-up."""
    found: list[str] = []
    check = SetUpCheck(array, recording.sample_rate, found.append)
    any_sound = False
    for block in recording.blocks(at_once=True):
        check.add(microphone_samples(block, array))
        any_sound = any_sound or bool(block.any())
        yield block
        while found:
            warn(found.pop(0))
    check.finish()
    for message in [silence_advice(array, any_sound)] if check.heard_nothing else found:
        warn(message)
