"""Minimum variance under inequality constraints, hard or penalised: Pu, Xiao, Zhang and Luo (2019).

docs/picmv.md states the problem and the algorithm.
"""

from hearbeam.solvers.penalised.inequality import ConstrainedSolution, icmv, picmv, synthesise_pattern
from hearbeam.solvers.penalised.linear import eigenspace_beamformer, lcmv

__all__ = ["ConstrainedSolution", "eigenspace_beamformer", "icmv", "lcmv", "picmv", "synthesise_pattern"]
