"""Reading operators from files."""

from .reader import read_operator

__all__ = ["read_operator"]
