"""Covariances and steering vectors in, weights out.

Every solver takes one problem, or a batch on leading axes. A covariance is (..., n, n), a steering vector (..., n)
and a set of vectors (..., n, k), one per column. The beamformer's output is wᴴx.

docs/solvers.md says how far each result can be trusted.
"""

from hearbeam.solvers.calculus import ellipsoid_product, ellipsoid_sum
from hearbeam.solvers.classical import capon, diagonal_loading, eigenvalue_thresholding, mainbeam_constrained, mv_epc
from hearbeam.solvers.covering import ellipsoid_union, minimum_volume_ellipsoid, sample_ellipsoid
from hearbeam.solvers.dtpak import DTPAKSolution, dtpak, probability_constrained
from hearbeam.solvers.ellipsoid import Ellipsoid
from hearbeam.solvers.estimation.estimate import SteeringEstimate, estimate_steering
from hearbeam.solvers.estimation.sector import Sector
from hearbeam.solvers.general_rank import GeneralRankSolution, general_rank
from hearbeam.solvers.penalised import ConstrainedSolution, eigenspace_beamformer, icmv, lcmv, picmv, synthesise_pattern
from hearbeam.solvers.performance import output_power, power_estimate, sinr, worst_case_sinr
from hearbeam.solvers.rmvb import rmvb, rmvb_feasible

__all__ = [
    "ConstrainedSolution",
    "DTPAKSolution",
    "Ellipsoid",
    "GeneralRankSolution",
    "Sector",
    "SteeringEstimate",
    "capon",
    "diagonal_loading",
    "dtpak",
    "eigenspace_beamformer",
    "eigenvalue_thresholding",
    "ellipsoid_product",
    "ellipsoid_sum",
    "ellipsoid_union",
    "estimate_steering",
    "general_rank",
    "icmv",
    "lcmv",
    "mainbeam_constrained",
    "minimum_volume_ellipsoid",
    "mv_epc",
    "output_power",
    "picmv",
    "power_estimate",
    "probability_constrained",
    "rmvb",
    "rmvb_feasible",
    "sample_ellipsoid",
    "sinr",
    "synthesise_pattern",
    "worst_case_sinr",
]
