"""Covariances and steering vectors in, weights out.

Every solver takes one problem, or a batch on leading axes. A covariance is (..., n, n), a steering vector (..., n)
and a set of vectors (..., n, k), one per column. The beamformer's output is wᴴx.
"""

from hearbeam.solvers.calculus import ellipsoid_product, ellipsoid_sum
from hearbeam.solvers.ellipsoid import Ellipsoid
from hearbeam.solvers.ellipsoidal import rmvb, rmvb_feasible

__all__ = ["Ellipsoid", "ellipsoid_product", "ellipsoid_sum", "rmvb", "rmvb_feasible"]
