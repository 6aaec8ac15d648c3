"""What the command calls itself, and how it exits when it is interrupted."""

PROGRAM = "dense-grouping"
INTERRUPTED = 130
