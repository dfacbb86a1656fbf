"""Checked pole placement for python-control.

Every design is a case of one law, u = v - Kp x - Ki int(x) - Kd dx/dt. Matrices in, gain out;
system in, system out.
"""

from .design.compare import compare
from .design.derivative import sdf_place
from .design.eigstruct import eigstruct_place
from .design.given import close_loop, with_derivatives
from .design.lqr import sdf_lqr
from .design.ltv import ltv_place
from .design.observer import observer_place
from .design.pid import PIDGains, pid_place
from .design.spec import spec_place
from .design.state import state_place
from .design.structure import (
    Controllability,
    controllability,
    coprime_factors,
    frobenius_form,
    unimodular_reduction,
)
from .errors import (
    AccuracyWarning,
    FragilityWarning,
    PlacementError,
    PlacementWarning,
    PoleSetError,
    SingularPlantError,
    UncontrollableError,
    UnstableWarning,
)
from .loop.closed_loop import ClosedLoop
from .loop.comparison import Comparison, ComparisonRow
from .loop.locus import RootLocus
from .loop.margins import Margins
from .loop.observer import Observer
from .loop.report import Report
from .loop.varying import TimeVaryingLoop
from .numerics.polynomial import PolynomialMatrix
from .parse.hardware import Hardware
from .specs import Specs

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "ClosedLoop",
    "Comparison",
    "ComparisonRow",
    "Controllability",
    "FragilityWarning",
    "Hardware",
    "Margins",
    "Observer",
    "PIDGains",
    "PlacementError",
    "PlacementWarning",
    "PoleSetError",
    "PolynomialMatrix",
    "Report",
    "RootLocus",
    "SingularPlantError",
    "Specs",
    "TimeVaryingLoop",
    "UncontrollableError",
    "UnstableWarning",
    "close_loop",
    "compare",
    "controllability",
    "coprime_factors",
    "eigstruct_place",
    "frobenius_form",
    "ltv_place",
    "observer_place",
    "pid_place",
    "sdf_lqr",
    "sdf_place",
    "spec_place",
    "state_place",
    "unimodular_reduction",
    "with_derivatives",
]
