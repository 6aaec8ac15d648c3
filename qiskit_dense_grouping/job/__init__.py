"""The job that ``DenseEstimator.run`` returns, and its file."""

from .dense_job import DenseJob
from .errors import IncompleteJobError

__all__ = ["DenseJob", "IncompleteJobError"]
