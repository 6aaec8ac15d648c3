"""Which strings one circuit can measure together, as bit sets in Python integers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...algebra.bits import Indices, flags, unpack
from ...algebra.terms import Terms
from ..conflicts import Conflicts

# Bits of the sets that are remembered.
_MAX_KEPT_BITS = 1 << 30


@dataclass(frozen=True, eq=False)
class Compatibility:
    """Tells which strings commute with a given one on each of some clusters of qubits.

    A rotation for such strings needs no gate between clusters. With a cluster for each qubit they
    commute qubit-wise, and with one cluster they merely commute.

    Attributes:
        letters: For each string and qubit, 0 to 3 for I, X, Z and Y.
        clashes: For each qubit and letter, the set of strings that anticommute with it there.
        clusters: Each qubit's cluster.
    """

    letters: NDArray[np.uint8]
    clashes: Sequence[tuple[int, int, int, int]]
    clusters: Sequence[int]
    _kept: dict[int, int] = field(default_factory=dict, repr=False)

    @classmethod
    def among(cls, terms: Terms) -> Compatibility:
        """Return which of these strings commute."""
        width = terms.num_qubits
        sets = Conflicts.among(terms).clash_sets()
        clashes = [(0, x, z, x ^ z) for x, z in zip(sets[:width], sets[width:], strict=True)]
        x, z = (unpack(part, width).view(np.uint8) for part in (terms.x, terms.z))
        return cls((x | z << 1).astype(np.uint8), clashes, [0] * width)

    def within(self, clusters: Sequence[int]) -> Compatibility:
        """Return the same for other clusters."""
        if clusters == self.clusters:
            return self
        return Compatibility(self.letters, self.clashes, clusters)

    @property
    def everything(self) -> int:
        """The set of all strings."""
        return (1 << len(self.letters)) - 1

    def fitting(self, string: int) -> int:
        """Return the set of the other strings that can share a circuit with this one."""
        found = self._kept.get(string)
        if found is None:
            odd: dict[int, int] = {}
            letters = self.letters[string]
            qubits = letters.nonzero()[0]
            for qubit, letter in zip(qubits.tolist(), letters[qubits].tolist(), strict=True):
                cluster = self.clusters[qubit]
                odd[cluster] = odd.get(cluster, 0) ^ self.clashes[qubit][letter]
            found = 1 << string
            for clashing in odd.values():
                found |= clashing
            found ^= self.everything
            if len(self._kept) * len(self.letters) < _MAX_KEPT_BITS:
                self._kept[string] = found
        return found

    def around(self, strings: Iterable[int]) -> int:
        """Take each string that fits those taken before; return them and all that fit them."""
        taken, fitting = 0, self.everything
        for string in strings:
            if fitting >> string & 1:
                taken |= 1 << string
                fitting &= self.fitting(string)
        return taken | fitting

    def filled(self, members: list[int], fitting: int, priority: NDArray[np.floating]) -> Indices:
        """Return the members, and as many of the ``fitting`` strings as fit, best first."""
        options = np.flatnonzero(flags([fitting], len(self.letters))[0])
        ranked = options[np.argsort(-priority[options], kind="stable")].tolist()
        return np.sort(np.array(members + self.first_fit(ranked, fitting), dtype=np.intp))

    def first_fit(self, strings: Iterable[int], fitting: int) -> list[int]:
        """Take each of these strings that is among the ``fitting`` and fits those taken before."""
        taken = []
        for string in strings:
            if fitting >> string & 1:
                taken.append(string)
                fitting &= self.fitting(string)
                if not fitting:
                    break
        return taken


def as_set(strings: Indices, count: int) -> int:
    """Return some of ``count`` strings as a bit set."""
    chosen = np.zeros(count, dtype=np.bool_)
    chosen[strings] = True
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")
