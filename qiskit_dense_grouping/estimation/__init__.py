"""Weights, corrections and variances: how data become a value and its error."""
