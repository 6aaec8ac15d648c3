"""Measure observables with fewer circuits, shorter rotations and fewer shots."""
