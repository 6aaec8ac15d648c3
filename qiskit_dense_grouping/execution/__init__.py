"""Turning schemes into circuits for a primitive, and its results into estimates."""
