"""Measure observables with fewer circuits, shorter rotations and fewer shots."""

from . import models
from .algebra.partition import DensePartition
from .estimator import DenseEstimator
from .formats import read_operator
from .grouping.discovery import available_strategies
from .grouping.strategy import GroupingContext, NotApplicableError
from .job import DenseJob, IncompleteJobError
from .plan import MeasurementGroup, MeasurementPlan, plan_measurements
from .plan.group_paulis import group_paulis
from .progress import report_progress
from .tomography import estimate_density_matrix
from .transpiler import AppendRotation

__all__ = [
    "AppendRotation",
    "DenseEstimator",
    "DenseJob",
    "DensePartition",
    "GroupingContext",
    "IncompleteJobError",
    "MeasurementGroup",
    "MeasurementPlan",
    "NotApplicableError",
    "available_strategies",
    "estimate_density_matrix",
    "group_paulis",
    "models",
    "plan_measurements",
    "read_operator",
    "report_progress",
]
