"""Hamiltonians to try the package on."""

from .gauge_theory import femtouniverse
from .gaussian import random_dense

__all__ = ["femtouniverse", "random_dense"]
