"""The symmetries that a batch's circuits check, and the sector that its values are projected on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats, Indices, Words, pack, parity, weight
from ..algebra.gf2 import span
from ..algebra.symmetries import Span, as_integers, from_integers
from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..algebra.walsh import walsh_hadamard
from .data import Outcomes
from .runs import Reading

# A sign is clear if its string's mean is this far from 0. Noise may take a share for each qubit.
_CLEAR, _KEPT_A_QUBIT, _SCORE = 0.6, 0.92, 3


@dataclass(eq=False)
class Sector:
    """What the batches that have the same symmetries share.

    Attributes:
        checked: Independent strings that every circuit reads, on the pub's qubits, without signs.
        chosen: Those of their products that the state is projected on, on the same qubits, with
            their signs as coefficients. ``None`` until a pilot has shown the signs.
        key: A digest of the observables that they were found for, if they were not given.
        memory: The estimator's choices by such keys, which hold for all its calls. No file has it.
    """

    checked: TermTable
    chosen: Terms | None = None
    key: str = ""
    memory: dict[str, TermTable] | None = None

    @classmethod
    def named(cls, signed: TermTable) -> Sector:
        """Return the sector of strings that the user gave, which are read just as they are."""
        return cls(replace(signed, terms=signed.terms.with_unit_coeffs()), signed.terms)

    @property
    def table(self) -> TermTable:
        """The chosen strings, with their qubits."""
        assert self.chosen is not None
        return replace(self.checked, terms=self.chosen)

    def settle(self, pilots: Sequence[Reading]) -> None:
        """Choose the strings whose signs are clear in some runs, unless a choice has been made."""
        if self.chosen is not None:
            return
        counts = np.zeros(1 << len(self.checked.terms))
        for run, weights in pilots:
            assert isinstance(run.data, Outcomes) and weights.checks is not None
            for outcomes, numbers in zip(run.data.outcomes, run.data.counts, strict=True):
                fails = failed_checks(weights.checks, outcomes)
                np.add.at(counts, pack(fails)[:, 0].astype(np.intp), numbers)
        shots = max(counts.sum(), 1)
        self.chosen = clear_strings(self.checked.terms, walsh_hadamard(counts) / shots, shots)
        if self.memory is not None:
            # Another call may have chosen in the meantime, from the same strings.
            self.chosen = self.memory.setdefault(self.key, self.table).terms

    def checks_of(self, read: Terms) -> Terms:
        """Return the chosen strings as a circuit reads them, given what it makes of the checked.

        An outcome is in the sector if each of these Z strings has the value of its coefficient.
        """
        assert self.chosen is not None
        generators = Span(as_integers(self.checked.terms))
        masks = np.zeros((len(self.chosen), read.z.shape[1]), dtype=np.uint64)
        signs = self.chosen.coeffs.copy()
        for row, string in enumerate(as_integers(self.chosen)):
            factors = generators.factors(string) or 0
            for column in (k for k in range(len(read)) if factors >> k & 1):
                masks[row] ^= read.z[column]
                signs[row] *= read.coeffs[column]
        return Terms(np.zeros_like(masks), masks, signs, read.num_qubits)


def failed_checks(checks: Terms, outcomes: Words) -> np.ndarray:
    """Return, for each outcome and each Z string, whether its value differs from its sign."""
    return np.asarray(parity(outcomes[:, None] & checks.z).astype(np.bool_) ^ (checks.coeffs < 0))


def products_of(strings: Terms) -> tuple[Words, Floats]:
    """Return all products of some Z strings, and their signs. Bit i of a row says if i is in it."""
    masks = np.stack([span(column) for column in strings.z.T], axis=1)
    return masks, 1.0 - 2.0 * span((strings.coeffs < 0).astype(np.uint8))


def clear_strings(generators: Terms, means: Floats, shots: float | None) -> Terms:
    """Return independent products of some Z strings whose signs are clear, the clearest first.

    ``means`` has one entry for each of :func:`products_of`, from shots or else exact.
    """
    masks = products_of(generators)[0]
    weights = weight(masks)
    is_clear = np.abs(means) >= (
        _CLEAR if shots is None else least_mean(weights) + error(means, shots)
    )
    taken = Span()
    order = np.lexsort([weights, -np.abs(means).round(9)]).tolist()
    rows = np.array([row for row in order if is_clear[row] and taken.add(row)], dtype=np.intp)
    strings = Terms(np.zeros_like(masks), masks, np.sign(means), generators.num_qubits)
    return strings[rows] if len(rows) else from_integers([], generators.num_qubits)


def least_mean(weights: Indices) -> Floats:
    """Return the least that noise is expected to leave of symmetries on so many qubits."""
    return np.asarray(_CLEAR * _KEPT_A_QUBIT**weights)


def error(means: Floats, shots: float) -> Floats:
    """Return how far chance may have moved the means of strings."""
    return np.asarray(_SCORE * np.sqrt(np.maximum(1 - means**2, 1 / shots) / shots))
