"""Which strings one circuit can measure together, as bit sets in Python integers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...algebra.bits import Indices, flags, row_integers, unpack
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
        codes: Each string as one integer, with the letter of qubit q in bits 2q and 2q + 1.
        clashes: For each bit of a code, the set of strings that anticommute with that letter.
        clusters: The bits of a code that belong to each cluster of several qubits.
        alone: The lower bit of each qubit that is a cluster by itself.
    """

    letters: NDArray[np.uint8]
    codes: Sequence[int]
    clashes: Sequence[int]
    clusters: Sequence[int]
    alone: int = 0
    # By the code of a string's part in one cluster, the strings that commute with that part.
    _commuting: dict[int, int] = field(default_factory=dict, repr=False)

    @classmethod
    def among(cls, terms: Terms) -> Compatibility:
        """Return which of these strings commute."""
        width = terms.num_qubits
        sets = Conflicts.among(terms).clash_sets()
        clashes = [one for pair in zip(sets[:width], sets[width:], strict=True) for one in pair]
        x, z = (unpack(part, width).view(np.uint8) for part in (terms.x, terms.z))
        rows = np.packbits(np.stack([x, z], axis=2).reshape(len(x), -1), axis=1, bitorder="little")
        return cls((x | z << 1).astype(np.uint8), row_integers(rows), clashes, [4**width - 1])

    def within(self, clusters: Sequence[int]) -> Compatibility:
        """Return the same for other clusters, given as a label for each qubit."""
        masks = dict.fromkeys(clusters, 0)
        for qubit, cluster in enumerate(clusters):
            masks[cluster] |= 3 << 2 * qubit
        joined = [mask for mask in masks.values() if mask.bit_count() > 2]
        alone = sum(mask for mask in masks.values() if mask.bit_count() == 2) // 3
        return replace(self, clusters=joined, alone=alone)

    @cached_property
    def everything(self) -> int:
        """The set of all strings."""
        return (1 << len(self.letters)) - 1

    def fitting(self, string: int) -> int:
        """Return the set of the other strings that can share a circuit with this one."""
        return self._fitting(self.codes[string], self.everything ^ 1 << string)

    def _fitting(self, code: int, strings: int) -> int:
        """Return those of some strings that commute with a code on every cluster."""
        known = self._commuting
        for mask in self.clusters:
            if part := code & mask:
                strings &= known.get(part) or self._commuting_with(part)
        acting = (code | code >> 1) & self.alone
        while acting:
            lowest = acting & -acting
            part = code & 3 * lowest
            strings &= known.get(part) or self._commuting_with(part)
            acting ^= lowest
        return strings

    def _commuting_with(self, part: int) -> int:
        commuting, rest = self.everything, part
        while rest:
            bit = rest.bit_length() - 1
            commuting ^= self.clashes[bit]
            rest ^= 1 << bit
        if len(self._commuting) * len(self.letters) < _MAX_KEPT_BITS:
            self._commuting[part] = commuting
        return commuting

    def around(self, strings: Iterable[int]) -> int:
        """Take each string that fits those taken before; return them and all that fit them."""
        return self.first_fit(strings, self.everything)[1]

    def filled(self, members: list[int], fitting: int, priority: NDArray[np.floating]) -> Indices:
        """Return the members, and as many of the ``fitting`` strings as fit, best first."""
        is_option = flags([fitting], len(self.letters))[0]
        is_option[members] = False
        options = is_option.nonzero()[0]
        ranked = options[np.argsort(-priority[options], kind="stable")].tolist()
        return np.sort(np.array(members + self.first_fit(ranked, fitting)[0], dtype=np.intp))

    def first_fit(self, strings: Iterable[int], fitting: int) -> tuple[list[int], int]:
        """Take each of these strings that is among the ``fitting`` and fits those taken before.

        Returns them, and those of the ``fitting`` that fit them all, themselves included.
        """
        taken, codes = [], self.codes
        # A product of earlier strings shuts no further one out, and nor do their lone letters.
        generators: dict[int, int] = {}
        unset = -1
        # Testing a bit of a long integer would copy it.
        size = -(-len(codes) // 8)
        octets = fitting.to_bytes(size, "little")
        for string in strings:
            if octets[string >> 3] >> (string & 7) & 1:
                taken.append(string)
                code = codes[string] & unset
                while (top := code.bit_length()) in generators:
                    code = (code ^ generators[top]) & unset
                if code:
                    fitting = self._fitting(code, fitting)
                    octets = fitting.to_bytes(size, "little")
                    unset ^= 3 * ((code | code >> 1) & self.alone)
                    if code := code & unset:
                        generators[code.bit_length()] = code
        return taken, fitting


def as_set(strings: Indices, count: int) -> int:
    """Return some of ``count`` strings as a bit set."""
    chosen = np.zeros(count, dtype=np.bool_)
    chosen[strings] = True
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")
