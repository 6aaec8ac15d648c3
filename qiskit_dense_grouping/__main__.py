"""``python -m qiskit_dense_grouping`` is the command ``dense-grouping``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
