"""The sizes above which a file is refused, so that none can exhaust memory; and tolerances."""

MAX_TEXT_BYTES = 64 * 2**20
MAX_LINES = 2**22
MAX_TERMS = 2**21
MAX_DEPTH = 100  # Of brackets.
MAX_MATRIX_QUBITS = 12
MAX_QUBITS = 10_000
MAX_LETTERS = 2**27  # Terms times qubits; only explicit indices get there from a small file.
MAX_DIGITS = 200  # In one run. It bounds the backtracking of every pattern for a number.
MAX_ARRAY_BYTES = 2**29  # One array, unpacked: the largest matrix in the widest type.
MAX_COPY_BYTES = 2**30  # A packed or piped HDF5, .mat or zip file, which is copied to disk.
MAX_PACKINGS = 2  # Compressed files, one inside another.
MAX_PRODUCT_FACTORS = 2**22  # Made by multiplying out parentheses.
# A mismatch with the Hermitian conjugate is rounding if it is below the sum of these shares.
ROUNDING_OF_ENTRY = 1e-6  # The seventh printed digit.
ROUNDING_OF_LARGEST = 1e-12  # Arithmetic in double precision.
