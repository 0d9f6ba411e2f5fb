"""Simulated rooms, metrics and reports."""

from hearbeam.evaluation.metrics import iw_distortion_db, iw_snr_db, si_sdr_db
from hearbeam.evaluation.results import Evaluation
from hearbeam.evaluation.scene import Scene, load_scene
from hearbeam.evaluation.simulation import Simulation, simulate
from hearbeam.evaluation.sweeps import evaluate

__all__ = [
    "Evaluation",
    "Scene",
    "Simulation",
    "evaluate",
    "iw_distortion_db",
    "iw_snr_db",
    "load_scene",
    "si_sdr_db",
    "simulate",
]
