"""Plans: an operator's groups, rotations and split of shots, made without running any circuit."""

from .group import MeasurementGroup
from .measurement_plan import MeasurementPlan, plan_measurements

__all__ = ["MeasurementGroup", "MeasurementPlan", "plan_measurements"]
