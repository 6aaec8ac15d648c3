"""The pass that appends rotations, its stage plugin, and fitting circuits to a target."""

from .append_rotation import AppendRotation

__all__ = ["AppendRotation"]
