"""Geometry, presets and response models."""

from hearbeam.arrays.array import Array
from hearbeam.arrays.directions import Direction, unit_vectors
from hearbeam.arrays.files import load_array

__all__ = ["Array", "Direction", "load_array", "unit_vectors"]
