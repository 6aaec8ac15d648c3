"""Measure observables with fewer circuits, shorter rotations and fewer shots."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import models
    from .algebra.partition import DensePartition
    from .estimator import DenseEstimator
    from .formats import read_operator
    from .grouping.discovery import available_strategies
    from .grouping.strategy import GroupingContext, NotApplicableError
    from .job import DenseJob, IncompleteJobError
    from .plan import MeasurementGroup, MeasurementPlan, plan_measurements
    from .plan.group_paulis import group_paulis
    from .prices import Bill, Prices
    from .progress import report_progress
    from .record import CircuitCounts, Estimate, MeasurementRecord
    from .rounds.quote import Quote
    from .tomography import estimate_density_matrix
    from .transpiler import AppendRotation

__all__ = [
    "AppendRotation",
    "Bill",
    "CircuitCounts",
    "DenseEstimator",
    "DenseJob",
    "DensePartition",
    "Estimate",
    "GroupingContext",
    "IncompleteJobError",
    "MeasurementGroup",
    "MeasurementPlan",
    "MeasurementRecord",
    "NotApplicableError",
    "Prices",
    "Quote",
    "available_strategies",
    "estimate_density_matrix",
    "group_paulis",
    "models",
    "plan_measurements",
    "read_operator",
    "report_progress",
]

# Each name is imported when it is first used. Importing Qiskit takes a second, during which the
# command line must already answer Ctrl-C.
_MODULES = {
    "AppendRotation": ".transpiler",
    "Bill": ".prices",
    "CircuitCounts": ".record",
    "DenseEstimator": ".estimator",
    "DenseJob": ".job",
    "DensePartition": ".algebra.partition",
    "Estimate": ".record",
    "GroupingContext": ".grouping.strategy",
    "IncompleteJobError": ".job",
    "MeasurementGroup": ".plan",
    "MeasurementPlan": ".plan",
    "MeasurementRecord": ".record",
    "NotApplicableError": ".grouping.strategy",
    "Prices": ".prices",
    "Quote": ".rounds.quote",
    "available_strategies": ".grouping.discovery",
    "estimate_density_matrix": ".tomography",
    "group_paulis": ".plan.group_paulis",
    "plan_measurements": ".plan",
    "read_operator": ".formats",
    "report_progress": ".progress",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("_") and find_spec(f".{name}", __name__):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
