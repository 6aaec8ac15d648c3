"""State tomography from 2^m + 1 circuits."""

from .density_matrix import estimate_density_matrix

__all__ = ["estimate_density_matrix"]
