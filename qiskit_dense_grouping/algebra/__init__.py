"""Arithmetic on bits, Pauli strings and their partitions."""
