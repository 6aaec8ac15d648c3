"""What one shot of each circuit tells about the strings that it measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ...algebra.bits import Floats, Indices
from .covariance import Covariance

LARGE = 24
"""From this size on, LAPACK's routines for positive matrices repay being called one at a time."""

# Found by trial on a noisy line at a million shots.
_CHARGE = 1000.0


@dataclass(frozen=True, eq=False)
class Information:
    """Circuits, each with the inverse C_j^-1 of the covariance of its strings.

    An *entry* is one string in one circuit.

    Attributes:
        covariance: The state.
        members: Each entry's string, rising within a circuit.
        bounds: Circuit j has the entries from ``bounds[j]`` to ``bounds[j + 1]``.
        losses: The share of each circuit's signal that noise takes.
        gates: Each circuit's two-qubit gates, as far as they have a price or a noise.
        inverses: Each entry's row of C_j^-1, with a column for every string.
    """

    covariance: Covariance
    members: Indices
    bounds: Indices
    losses: Floats
    gates: Floats
    inverses: sparse.csr_array

    @classmethod
    def of(
        cls,
        covariance: Covariance,
        groups: Sequence[Indices],
        losses: Floats,
        gates: Floats,
        readout: float = 0.0,
    ) -> Information:
        """Invert the covariances of some groups, block by block.

        A circuit that keeps a share f of its signal measures the state mixed with 1 - f of the
        maximally mixed one, and its means are then divided by f. Any loss beyond that of
        the ``readout`` also puts a charge on each string's value; see :func:`charges`.
        """
        blocks = covariance.blocks
        members = np.concatenate(groups)
        counts = [len(group) for group in groups]
        circuit = np.repeat(np.arange(len(groups)), counts)
        keys = circuit * len(blocks.sizes) + blocks.block[members]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        sizes = np.diff(starts, append=len(members))
        rows = np.append(0, np.cumsum(np.repeat(sizes, sizes)))
        values, columns = np.empty(rows[-1]), np.empty(rows[-1], dtype=np.int32)
        for size in np.unique(sizes).tolist():
            firsts = starts[sizes == size]
            own = members[firsts[:, None] + np.arange(size)]
            stack = covariance.matrix[
                blocks.row_starts[own][:, :, None] + blocks.place[own][:, None, :]
            ]
            if losses.any():
                kept = 1 - losses[circuit[firsts], None, None]
                means = covariance.means[own]
                stack += (1 - kept) * (np.eye(size) / kept + means[:, :, None] * means[:, None, :])
                stack /= kept
                stack += charges(1 - kept, readout) * means[:, :, None] ** 2 * np.eye(size)
            places = (rows[firsts, None] + np.arange(size * size)).reshape(stack.shape)
            values[places], columns[places] = _inverted(stack), own[:, None, :]
        shape = (len(members), len(covariance.means))
        inverses = sparse.csr_array((values, columns, rows.astype(np.int32)), shape)
        return cls(covariance, members, np.append(0, np.cumsum(counts)), losses, gates, inverses)

    def __len__(self) -> int:
        return len(self.losses)

    @cached_property
    def groups(self) -> list[Indices]:
        """Each circuit's strings."""
        return np.split(self.members, self.bounds[1:-1])

    @cached_property
    def circuit(self) -> Indices:
        """Each entry's circuit."""
        return np.repeat(np.arange(len(self)), np.diff(self.bounds))

    @cached_property
    def diagonal(self) -> Floats:
        """Each entry's place on the diagonal of its C_j^-1."""
        starts = self.inverses.indptr[:-1]
        first = np.searchsorted(
            self._keys, self._keys - self.members + self.inverses.indices[starts]
        )
        return self.inverses.data[starts + np.arange(len(starts)) - first]

    def total(self, shares: Floats) -> Floats:
        """Return F, the sum of ``shares[j]`` C_j^-1, stored like the covariance."""
        return self._summing @ shares

    def gains(self, dual: Floats) -> Floats:
        """Return u' C_j^-1 u for each circuit, summed over the columns u of ``dual``."""
        products = np.einsum("ek,ek->e", self.inverses @ dual, dual[self.members])
        return np.maximum(np.add.reduceat(products, self.bounds[:-1]), 0.0)

    def chosen(self, circuits: Indices) -> Information:
        """Return only these circuits, whose numbers rise."""
        wanted = np.zeros(len(self), dtype=np.bool_)
        wanted[circuits] = True
        entries = np.flatnonzero(wanted[self.circuit])
        bounds = np.append(0, np.cumsum(np.diff(self.bounds)[circuits]))
        losses, gates = self.losses[circuits], self.gates[circuits]
        members, inverses = self.members[entries], self.inverses[entries]
        return Information(self.covariance, members, bounds, losses, gates, inverses)

    def joined(self, *others: Information) -> Information:
        """Return these circuits, followed by the others'."""
        parts = (self, *others)
        return Information(
            self.covariance,
            np.concatenate([part.members for part in parts]),
            np.append(0, np.cumsum(np.concatenate([np.diff(part.bounds) for part in parts]))),
            np.concatenate([part.losses for part in parts]),
            np.concatenate([part.gates for part in parts]),
            sparse.vstack([part.inverses for part in parts], format="csr"),
        )

    @cached_property
    def _keys(self) -> Indices:
        return self.circuit * len(self.covariance.means) + self.members

    @cached_property
    def _summing(self) -> sparse.csc_array:
        blocks, inverses = self.covariance.blocks, self.inverses
        # A row's columns are consecutive strings, so one shift takes them to their storage.
        shifts = blocks.row_starts[self.members] + blocks.place[self.members] - self.members
        places = np.repeat(shifts.astype(np.int32), np.diff(inverses.indptr)) + inverses.indices
        shape = (blocks.row_starts[-1], len(self))
        return sparse.csc_array((inverses.data, places, inverses.indptr[self.bounds]), shape)


def charges(losses: Floats, readout: float) -> Floats:
    """Return what each circuit adds to the variance that is minimised, for a term's squared value.

    The gates' loss is calibrated only so well, and what is wrong with that biases each term by a
    share of its value. So strings with large means had best be measured without entangling gates.
    """
    return _CHARGE * np.maximum(losses - readout, 0.0)


def cholesky(matrix: Floats) -> Floats:
    """Return the lower Cholesky factor of a positive matrix, which is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("A covariance matrix of the reference state is not positive.")
    return factor


def _inverted(stack: Floats) -> Floats:
    """Return the inverses of a stack of positive matrices."""
    size = stack.shape[1]
    if size == 1:
        return 1 / stack
    if size < LARGE:
        return np.asarray(np.linalg.inv(stack), dtype=np.float64)
    for matrix in stack:
        root = lapack.dtrtri(cholesky(matrix), lower=True)[0]
        matrix[:] = root.T @ root
    return stack
