"""A table's strings in blocks, with each observable's coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...algebra.bits import Floats, Indices, Words, distinct_rows, pack, parity
from ...algebra.table import TermTable
from ...algebra.terms import Terms
from ..strategy import NotApplicableError
from .compatibility import Compatibility

MAX_STRINGS = 1 << 17
"""Distinct strings in a table."""

MAX_WORK = 1 << 33
"""The sum of the cubes of the blocks' sizes, which is about the cost of one solve."""

MAX_COEFFICIENTS = 1 << 22
"""Distinct strings times observables."""

MAX_PRODUCTS = 1 << 13
"""Products of pairs of strings whose means an estimator is asked for."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """The layout of a block-diagonal matrix that is stored flat, block by block and row by row.

    Attributes:
        bounds: Block b has the rows from ``bounds[b]`` to ``bounds[b + 1]``. Sizes never fall.
    """

    bounds: Indices

    @cached_property
    def sizes(self) -> Indices:
        """Each block's number of rows."""
        return np.diff(self.bounds)

    @cached_property
    def block(self) -> Indices:
        """Each row's block."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def place(self) -> Indices:
        """Each row's number inside its block."""
        return np.arange(self.bounds[-1]) - self.bounds[self.block]

    @cached_property
    def row_starts(self) -> Indices:
        """Entry (i, k) is stored at ``row_starts[i] + place[k]``. The last value is the length."""
        return np.append(0, np.cumsum(self.sizes[self.block]))

    @cached_property
    def diagonal(self) -> Indices:
        """Where the diagonal is stored."""
        return self.row_starts[:-1] + self.place

    @property
    def work(self) -> float:
        """The sum of the cubes of the sizes, which is about the cost of one solve."""
        return float((self.sizes.astype(float) ** 3).sum())

    def runs(self) -> Iterator[tuple[int, slice, slice]]:
        """Yield each size of block, the rows of those blocks, and where they are stored."""
        edges = np.flatnonzero(np.diff(self.sizes, prepend=0, append=0))
        for first, last in pairwise(edges.tolist()):
            start, stop = self.bounds[first], self.bounds[last]
            stored = slice(self.row_starts[start], self.row_starts[stop])
            yield int(self.sizes[first]), slice(start, stop), stored


@dataclass(frozen=True, eq=False)
class Strings:
    """The strings to be measured, in an order that keeps each block together.

    A *block* holds the strings with one X part and one parity of the number of Y. They commute,
    and in a mixture of basis states no others that commute with them covary with them.

    Attributes:
        table: Where they come from.
        terms: The table's terms, reordered.
        source: Each one's place in the table.
        blocks: Which of them form a block.
        coeffs: Their coefficients, of shape (strings, observables).
    """

    table: TermTable
    terms: Terms
    source: Indices
    blocks: Blocks
    coeffs: Floats

    @classmethod
    def of(cls, table: TermTable) -> Strings:
        """Sort a table that has at least one string.

        Raises:
            NotApplicableError: The table is beyond one of this module's limits.
        """
        terms = table.terms
        observables = 1 if table.entries is None else int(table.entries[1].max()) + 1
        if len(terms) > MAX_STRINGS or len(terms) * observables > MAX_COEFFICIENTS:
            raise NotApplicableError(
                f"Strategy 'tailored' takes at most {MAX_STRINGS:,} strings, and at most "
                f"{MAX_COEFFICIENTS:,} strings times observables, but here {observables:,} "
                f"observable(s) have {len(terms):,} strings. Use 'auto', or fewer observables "
                "in a pub."
            )
        odd = parity(terms.x & terms.z)[:, None].astype(np.uint64)
        block = distinct_rows(np.hstack([terms.x, odd]))[1]
        sizes = np.bincount(block)
        blocks = Blocks(np.append(0, np.cumsum(np.sort(sizes))))
        if blocks.work > MAX_WORK:
            raise NotApplicableError(
                "Strategy 'tailored' solves a linear system for each set of strings with the same "
                f"X part. Here the largest set has {sizes.max():,} strings, and the cubes of the "
                f"sizes sum to {blocks.work:.3g}, above the limit of {MAX_WORK:.3g}. Use "
                "'x_pattern' or 'auto'."
            )
        order = np.lexsort((block, sizes[block]))
        coeffs = terms.coeffs[:, None]
        if table.entries is not None:
            coeffs = np.zeros((len(terms), observables))
            coeffs[table.entries[:2]] = table.entries[2]
        return cls(table, terms[order], order, blocks, coeffs[order])

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def sizes(self) -> Floats:
        """The size of each one's coefficients."""
        return np.abs(self.terms.coeffs)

    @cached_property
    def compatibility(self) -> Compatibility:
        """Which of them commute."""
        return Compatibility.among(self.terms)

    @cached_property
    def z_strings(self) -> Words:
        """The Z strings whose means can stand in for a histogram.

        They are each qubit's Z, the table's own Z strings, and the products of pairs in a block.
        Of too many products, those of the largest coefficients are kept.
        """
        terms, words = self.terms, self.terms.z.shape[1]
        sizes = self.sizes / self.sizes.max()
        products, worths = [], []
        for size, rows, _ in self.blocks.runs():
            left, right = np.triu_indices(size, 1)
            z, own = terms.z[rows].reshape(-1, size, words), sizes[rows].reshape(-1, size)
            products.append((z[:, left] ^ z[:, right]).reshape(-1, words))
            worths.append((own[:, left] * own[:, right]).reshape(-1))
        pairs = np.concatenate(products)[np.argsort(-np.concatenate(worths), kind="stable")]
        pairs = pairs[distinct_rows(pairs)[0][:MAX_PRODUCTS]]
        singles = pack(np.eye(terms.num_qubits, dtype=np.bool_))
        wanted = np.concatenate([singles, terms.z[~terms.x.any(axis=1)], pairs])
        return wanted[distinct_rows(wanted)[0]]
