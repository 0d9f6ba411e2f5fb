"""The seeded scenes of the clarity benchmark, in a half to tune on and a half to report."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hearbeam.arrays import load_array
from hearbeam.audio.names import audio_files
from hearbeam.errors import InputError
from hearbeam.evaluation import Scene
from hearbeam.evaluation.speech import Speech, find_speech
from tools.benchmarks import devices, measured_scenes, simulated_scenes

HALVES = ("tuning", "reporting")
SEEDS = 0, 7
"""For each half. Once a scene of the reporting half has guided a change, give that half a new seed."""
SNR_RANGE_DB, MEASURED_SNR_RANGE_DB = (-10, 25), (-5, 20)
MEASURED_HEAD_SNRS_DB = 4, -5, 22, 13
MEASURED_SCENES = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("half", choices=HALVES)
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    parser.add_argument("--noise", type=Path, metavar="DIR", help="recordings; default: babble and pink noise")
    parser.add_argument("--head", metavar="FILE", help="a SOFA file: adds scenes in which it is taken for a sphere")
    parser.add_argument("--rooms", type=Path, metavar="DIR", help="measured impulse responses: adds scenes in them")


def scenes(arguments: argparse.Namespace) -> Iterator[Scene]:
    """Each device twice, at evenly spread signal-to-noise ratios. A measured head and measured rooms follow."""
    half, number, kinds = arguments.half, HALVES.index(arguments.half), simulated_scenes.KINDS
    noises = recordings(arguments.noise, half) if arguments.noise else []
    shuffle, modelled = np.random.default_rng(SEEDS[number]).permutation, 2 * len(devices.DEVICES)
    head = load_array(arguments.head) if arguments.head else None
    ratios_db = [*shuffle(np.linspace(*SNR_RANGE_DB, modelled)), *(MEASURED_HEAD_SNRS_DB if head else ())]
    for index, snr_db in enumerate(ratios_db):
        generator, kind = np.random.default_rng([SEEDS[number], index]), kinds[(index + 5 * number) % len(kinds)]
        if head and index >= modelled:
            device = devices.taken_for_a_sphere(head)
        else:
            device = devices.listener(devices.DEVICES[index % len(devices.DEVICES)], generator)
        yield simulated_scenes.scene(f"{half}-{index:02}", device, kind, snr_db, noises, generator)
    for index, snr_db in enumerate(shuffle(np.linspace(*MEASURED_SNR_RANGE_DB, MEASURED_SCENES))):
        if arguments.rooms:
            room = arguments.rooms / measured_scenes.ROOMS[index % len(measured_scenes.ROOMS)]
            generator = np.random.default_rng([SEEDS[number], index, 1])
            yield measured_scenes.scene(f"{half}-measured-{index:02}", room, number, snr_db, noises, generator)


def recordings(folder: Path, half: str) -> list[Path]:
    """Every fourth is kept for the reporting half."""
    return [path for index, path in enumerate(audio_files(folder)) if (index % 4 == 1) == (half == "reporting")]


def speakers(arguments: argparse.Namespace) -> Speech:
    """Every other speaker, so that the halves share none."""
    speech = find_speech(arguments.speech)
    if len(speech.speakers) < 4:
        raise InputError(f"{speech.origin} holds {len(speech.speakers)} speakers, and the two halves need 4.")
    return speech._replace(speakers=speech.speakers[HALVES.index(arguments.half) :: 2])
