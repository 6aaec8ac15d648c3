"""Variances, shot allocation and readout correction."""
