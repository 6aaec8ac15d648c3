"""What a job has measured, and the answers that it holds."""

from .measurement_record import MeasurementRecord
from .raw_counts import CircuitCounts
from .values import Estimate

__all__ = ["CircuitCounts", "Estimate", "MeasurementRecord"]
