"""Hamiltonians to try the package on."""

from .gaussian import random_dense

__all__ = ["random_dense"]
