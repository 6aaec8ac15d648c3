"""The command ``dense-grouping``."""

from .program import main

__all__ = ["main"]
