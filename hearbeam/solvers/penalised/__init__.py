"""Minimum variance under inequality constraints, hard or penalised: Pu, Xiao, Zhang and Luo (2019).

1. Solve for w with the Cholesky factor of R + σI + Σρᵢaᵢaᵢᴴ. The paper needs an eigendecomposition and a bisection.
2. Shrink each response into its disc and the copy into a ball. The radii are linear in two numbers, the worst
  interferer's level and ‖w‖, each of which is a weighted mean over the discs that bind.
3. Update the dual variables, over-relaxed by 1.4.
4. Every few iterations, set each penalty ρᵢ to its constraint's multiplier over its radius, and factorise again.

The kernels work on all bins at once: in float32 in the engine, and in float64 in the functions. From 48 sensors, the
first step goes to BLAS instead.
"""

from hearbeam.solvers.penalised.inequality import ConstrainedSolution, icmv, picmv, synthesise_pattern
from hearbeam.solvers.penalised.linear import eigenspace_beamformer, lcmv

__all__ = ["ConstrainedSolution", "eigenspace_beamformer", "icmv", "lcmv", "picmv", "synthesise_pattern"]
