"""The command ``dense-grouping``."""

from .start import main

__all__ = ["main"]
