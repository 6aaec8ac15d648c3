"""The ``tailored`` strategy: overlapping circuits and split coefficients, chosen for a state."""
