"""The shape of microphones that nobody has described, from a recording."""

import copy
import math

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array, Direction, unit_vectors
from hearbeam.arrays.directions import direction_of
from hearbeam.arrays.models import dimensions
from hearbeam.arrays.yaw import Yaw
from hearbeam.engine.shape.channels import largest_array, original_channels
from hearbeam.engine.shape.evidence import Evidence
from hearbeam.engine.shape.fit import THINNEST, fit_positions_m
from hearbeam.engine.tuning import TUNING

UPRIGHT_DEG = 45.0
"""A flat array that hears the talker this much higher than they are must be standing up, as a tablet's does.
A thin one hears too little of height to say."""


def learn_shape(samples: Samples, sample_rate: int) -> Array | None:
    """From (samples, channels), unless no two of them are microphones of one array."""
    channels = samples.shape[1]
    evidence = Evidence(channels, sample_rate, TUNING.shape)
    for start in range(0, len(samples) - evidence.length, evidence.step):
        evidence.hear(samples[start : start + evidence.length].T)
    members = largest_array(evidence, original_channels(evidence), TUNING.shape)
    if len(members) < 2:
        return None
    positions_m = fit_positions_m(*evidence.for_fitting(members), TUNING.shape).round(5)
    return Array(positions_m, channels=members, channel_count=channels, name="the learnt shape")


def facing(array: Array, heard: Direction, target: Direction) -> Array:
    """The array, turned so that the talker whom it `heard` is at the target's azimuth."""
    positions_m = array.positions_m
    if dimensions(positions_m) == 1 and heard.azimuth_deg * target.azimuth_deg < 0:  # the line runs the other way
        positions_m = positions_m * [1, -1, 1]
        heard = Direction(-heard.azimuth_deg, heard.elevation_deg)
    length, depth, _ = np.linalg.svd(np.r_[positions_m, np.zeros((1, 3))], compute_uv=False)
    if depth > THINNEST * length and heard.elevation_deg - target.elevation_deg > UPRIGHT_DEG:
        positions_m = positions_m[:, ::-1]
        heard = direction_of(unit_vectors(*heard)[::-1])
    turned = copy.copy(array)
    turn = Yaw(math.remainder(target.azimuth_deg - heard.azimuth_deg, 360))
    turned.positions_m = np.round(turn.vectors_to_room(positions_m), 5)
    return turned
