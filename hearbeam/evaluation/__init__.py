"""Simulated rooms, metrics and reports."""

from hearbeam.evaluation.scene import Scene, load_scene
from hearbeam.evaluation.simulation import Simulation, simulate

__all__ = ["Scene", "Simulation", "load_scene", "simulate"]
