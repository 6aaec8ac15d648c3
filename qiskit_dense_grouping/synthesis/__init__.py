"""Rotations: Clifford circuits that turn commuting strings into Z strings."""
