"""Running a third party's strategy, and checking what it returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from ..algebra.bits import Floats, Indices, pack, parity
from ..algebra.terms import POWERS_OF_MINUS_I, Terms, concatenate
from .conflicts import not_qubit_wise
from .strategy import GroupingContext, Strategy

# The pieces of a term may miss it by this share of its own size, and by the rounding of their sum.
RELATIVE_TOLERANCE = 1e-10
_ROUNDING = 8 * np.finfo(np.float64).eps


def run_checked(
    name: str, strategy: Strategy, terms: Terms, context: GroupingContext
) -> list[Terms]:
    """Return the groups that a strategy makes of the terms, which it gets as a new operator.

    A term may be split over several groups, and strings may cancel between groups. In the result
    a group has each string once and has no zero or identity term, and no group is empty.

    Raises:
        ValueError: The answer is not a sequence of Hermitian operators of the right width whose
            strings commute, or it does not sum to the terms.
    """
    answer = strategy(terms.to_operator(), context)
    if not isinstance(answer, Iterable) or isinstance(
        answer, SparsePauliOp | PauliList | Mapping | str
    ):
        raise ValueError(
            f"Strategy '{name}' returned {type(answer).__name__}, but it must return a sequence "
            "of SparsePauliOp, one for each group."
        )
    parts = [_read(name, index, group, terms.num_qubits) for index, group in enumerate(answer)]
    everything = concatenate([terms, *parts])
    first, strings = everything.distinct()
    _check_sum(name, everything, len(terms), first, strings)

    group_of = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    merged, group_of = _merge(everything[len(terms) :], group_of, strings[len(terms) :])
    bounds = np.flatnonzero(np.diff(group_of, prepend=-1, append=-1))
    groups = [merged[start:stop] for start, stop in pairwise(bounds.tolist())]
    for index in np.flatnonzero(not_qubit_wise(merged, bounds[:-1])).tolist():
        _check_commuting(name, int(group_of[bounds[index]]), groups[index])
    return groups


def _read(name: str, index: int, group: object, num_qubits: int) -> Terms:
    if not isinstance(group, SparsePauliOp):
        raise ValueError(
            f"Strategy '{name}' returned {type(group).__name__} as group {index}, but each group "
            "must be a SparsePauliOp."
        )
    if group.num_qubits != num_qubits:
        raise ValueError(
            f"Strategy '{name}' returned group {index} on {group.num_qubits} qubits, but the "
            f"operator that it was given has {num_qubits}."
        )
    paulis = group.paulis
    coeffs = group.coeffs
    if coeffs.dtype == object:
        coeffs = np.array([_number_or_nan(value) for value in coeffs], dtype=complex)
    wrong = ~np.isfinite(coeffs)
    if not wrong.any():
        coeffs = coeffs * POWERS_OF_MINUS_I[paulis.phase]
        wrong = np.abs(coeffs.imag) > RELATIVE_TOLERANCE * np.abs(coeffs.real)
    if wrong.any():
        term = int(wrong.argmax())
        raise ValueError(
            f"Strategy '{name}' gave {paulis[term].to_label()} the coefficient "
            f"{group.coeffs[term]} in group {index}, but coefficients must be finite real numbers."
        )
    return Terms(pack(paulis.x), pack(paulis.z), coeffs.real, num_qubits)


def _number_or_nan(value: complex) -> complex:
    try:
        return complex(value)
    except (TypeError, ValueError, RuntimeError):
        return complex("nan")


def _check_sum(name: str, everything: Terms, given: int, first: Indices, strings: Indices) -> None:
    """Compare the first ``given`` terms, the operator, with the others, string by string."""

    def total(part: slice, values: Floats) -> Floats:
        return np.bincount(strings[part], values[part], minlength=len(first)).astype(np.float64)

    wanted = total(slice(given), everything.coeffs)
    found = total(slice(given, None), everything.coeffs)
    rounding = total(slice(given, None), _ROUNDING * np.abs(everything.coeffs))
    wrong = np.abs(found - wanted) > RELATIVE_TOLERANCE * np.abs(wanted) + rounding
    wrong |= (found == 0) & (wanted != 0)
    if wrong.any():
        string = int(wrong.argmax())
        raise ValueError(
            f"The groups of strategy '{name}' do not sum to the operator: "
            f"{everything.label(int(first[string]))} has the coefficient {float(wanted[string])} "
            f"in the operator and {float(found[string])} in the groups."
        )


def _merge(pieces: Terms, group_of: Indices, strings: Indices) -> tuple[Terms, Indices]:
    """Add up equal strings within each group, and drop zero and identity terms."""
    keys = group_of * (strings.max(initial=0) + 1) + strings
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    merged = replace(pieces[first], coeffs=np.bincount(inverse, pieces.coeffs).astype(np.float64))
    kept = np.flatnonzero((merged.coeffs != 0) & (merged.x | merged.z).any(axis=1))
    kept = kept[np.argsort(first[kept])]
    return merged[kept], group_of[first[kept]]


def _check_commuting(name: str, index: int, group: Terms) -> None:
    """Test generators, found by Gaussian elimination, against all strings of the group."""
    rows = np.arange(len(group))
    rest = np.hstack([group.x, group.z])
    while len(rows):
        row = int(rows[0])
        opposed = parity(group.x & group.z[row] ^ group.z & group.x[row])
        if opposed.any():
            raise ValueError(
                f"Strategy '{name}' put {group.label(row)} and {group.label(int(opposed.argmax()))}"
                f" in group {index}, but they anticommute."
            )
        word = int(rest[0].argmax())
        pivot = np.uint64(1 << (int(rest[0, word]).bit_length() - 1))
        rest = np.where(rest[:, word, None] & pivot, rest ^ rest[0], rest)
        independent = rest.any(axis=1)
        rows, rest = rows[independent], rest[independent]
