"""Reading any of Qiskit's observables, exactly, into terms on their support."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from ..cache import digest
from ..limits import MAX_PROJECTOR_TERMS, MAX_TERMS
from .bits import pack
from .projectors import AXIS, Letters, Projectors, can_expand, label_of
from .terms import Terms, coefficients_of

# An imaginary part this far below the largest coefficient is rounding.
_ROUNDING = 1e-10
# Variances square the coefficients, and must stay finite.
_LARGEST = 1e140
_FROM_OUTCOMES = "Give it to DenseEstimator with a sampler or a backend, which reads it whole."


@dataclass(frozen=True, eq=False)
class Observable:
    """A Hermitian operator as distinct non-zero terms on its support, and a multiple of identity.

    Qubit i of ``terms`` is qubit ``qubits[i]`` of a register of ``num_qubits``. Terms with a
    projector in them are kept apart, in ``projectors``, unless they have been expanded.
    """

    terms: Terms
    qubits: tuple[int, ...]
    num_qubits: int
    offset: float
    projectors: Projectors | None = None

    @property
    def support(self) -> tuple[int, ...]:
        """The qubits that any term acts on."""
        if self.projectors is None:
            return self.qubits
        return tuple(sorted({*self.qubits, *self.projectors.qubits}))

    @cached_property
    def key(self) -> str:
        """A digest of the content."""
        terms, more = self.terms, self.projectors
        strings = (terms.x, terms.z, terms.coeffs, self.qubits, self.num_qubits, self.offset)
        return digest(*strings, *((more.letters, more.qubits, more.coeffs) if more else ()))

    def scaled(self, factor: float) -> Observable:
        """Return a multiple of the observable."""
        if factor == 1:
            return self
        terms, more = replace(self.terms, coeffs=factor * self.terms.coeffs), self.projectors
        more = replace(more, coeffs=factor * more.coeffs) if more else None
        return Observable(terms, self.qubits, self.num_qubits, factor * self.offset, more)

    def expanded(self, way_out: str = _FROM_OUTCOMES) -> Observable:
        """Return the observable in Pauli strings alone, or say that they would be too many."""
        if self.projectors is None:
            return self
        _check_expansion(self.projectors.letters, way_out)
        strings = SparseObservable.from_sparse_pauli_op(self.to_operator())
        return _from_sparse(strings + self.projectors.to_observable(self.num_qubits).as_paulis())

    def to_operator(self) -> SparsePauliOp:
        """Return the strings and the identity on the whole register."""
        identity = SparsePauliOp("I" * self.num_qubits, self.offset)
        if not len(self.terms):
            return identity
        operator = self.terms.to_operator(self.qubits, self.num_qubits)
        return identity + operator if self.offset else operator


def read_observable(observable: Any, keep_projectors: bool = False) -> Observable:
    """Return an observable with its duplicates merged. No term is dropped for being small.

    Projectors are expanded into strings, unless they are to be kept.

    Raises:
        TypeError: If it is of no kind that an estimator takes.
        ValueError: If it is not Hermitian, not finite, symbolic or too large.
    """
    if isinstance(observable, Pauli):
        observable = SparsePauliOp(observable)
    elif isinstance(observable, str | Mapping):
        observable = _from_labels({observable: 1} if isinstance(observable, str) else observable)
    if isinstance(observable, SparsePauliOp):
        check_size(observable.size)
        x, z = observable.paulis.x, observable.paulis.z
        return _merged(x, z, _numbers(observable), np.arange(x.shape[1]), observable.num_qubits)
    if isinstance(observable, SparseObservable):
        result = _from_sparse(observable)
        return result if keep_projectors else result.expanded()
    raise TypeError(
        f"An observable cannot be of type {type(observable).__name__}. Pass a SparsePauliOp, a "
        "SparseObservable, a Pauli, a label or a mapping from labels to coefficients. For a "
        "matrix, pass SparsePauliOp.from_operator(matrix, atol=0, rtol=0)."
    )


def check_size(num_terms: int) -> None:
    """Refuse an operator with more terms than the limit."""
    if num_terms > MAX_TERMS:
        raise ValueError(
            f"The observable has {num_terms:,} terms and the limit is {MAX_TERMS:,}. "
            "Split it into several observables and add their values."
        )


def _symbolic(label: object, coeff: object) -> ValueError:
    return ValueError(
        f"The coefficient of {label} is {coeff}, which is not a number. "
        "Bind it first, with observable.assign_parameters(...)."
    )


def _numbers(operator: SparsePauliOp) -> NDArray[np.complex128]:
    coeffs = coefficients_of(operator)
    if coeffs.dtype != object:
        return np.asarray(coeffs, dtype=complex)
    numbers = np.empty(operator.size, dtype=complex)
    for index, coeff in enumerate(coeffs):
        try:
            numbers[index] = complex(coeff)
        except (TypeError, RuntimeError):
            raise _symbolic(operator.paulis[index], coeff) from None
    return numbers


def _from_labels(mapping: Mapping[Any, Any]) -> SparseObservable:
    if not mapping:
        raise ValueError("The observable is an empty mapping. For zero, pass {'II...I': 0}.")
    pairs = []
    for label, coeff in mapping.items():
        try:
            number = complex(coeff)
        except (TypeError, ValueError, RuntimeError):
            raise _symbolic(label, coeff) from None
        if isinstance(label, Pauli):
            pairs.append((Pauli((label.z, label.x)).to_label(), number * (-1j) ** label.phase))
        elif isinstance(label, str):
            pairs.append((label, number))
        else:
            raise TypeError(f"An observable's keys are labels or Paulis, not {label!r}.")
    try:
        return SparseObservable.from_list(pairs)
    except ValueError as error:
        shown = ", ".join(repr(label) for label, _ in pairs[:4])
        raise ValueError(
            f"Cannot read the observable with labels {shown}: {error}. Labels are equally long "
            "and made of I, X, Y, Z and the projectors 0, 1, +, -, r, l."
        ) from None


def _from_sparse(observable: SparseObservable) -> Observable:
    check_size(observable.num_terms)
    letters = np.asarray(observable.bit_terms, dtype=np.uint8)
    owner = np.repeat(np.arange(observable.num_terms), np.diff(observable.boundaries).astype(int))
    qubits, columns = np.unique(np.asarray(observable.indices), return_inverse=True)
    grid = np.zeros((observable.num_terms, len(qubits)), dtype=np.uint8)
    grid[owner, columns] = letters
    coeffs, width = np.asarray(observable.coeffs, dtype=complex), observable.num_qubits
    has_projector = (grid > AXIS).any(axis=1)
    if not has_projector.any():
        return _merged(grid & 2 > 0, grid & 1 > 0, coeffs, qubits, width)

    distinct, numbers = np.unique(grid[has_projector], axis=0, return_inverse=True)
    sums = np.zeros(len(distinct), dtype=complex)
    np.add.at(sums, numbers.reshape(-1), coeffs[has_projector])
    rounding = _ROUNDING * np.abs(coeffs).max()
    if not (is_sound := (np.abs(sums) < _LARGEST) & ~(np.abs(sums.imag) > rounding)).all():
        if can_expand(distinct):
            # Imaginary parts may cancel between the strings, and if not, those show the fault.
            return _from_sparse(observable.as_paulis())
        term = int(np.argmin(is_sound))
        raise ValueError(
            f"The observable is not Hermitian or not finite: the coefficient of "
            f"{label_of(distinct[term], qubits.tolist(), width)} is {sums[term]}. Give it a "
            "real number."
        )
    grid, coeffs = grid[~has_projector], coeffs[~has_projector]
    strings = _merged(grid & 2 > 0, grid & 1 > 0, coeffs, qubits, width)
    distinct, real = distinct[sums.real != 0], sums.real[sums.real != 0]
    used = distinct.any(axis=0)
    projectors = Projectors(distinct[:, used], tuple(qubits[used].tolist()), real)
    return replace(strings, projectors=projectors if len(projectors) else None)


def _check_expansion(letters: Letters, way_out: str) -> None:
    if not can_expand(letters):
        raise ValueError(
            f"The observable's projectors (up to {(letters > AXIS).sum(axis=1).max()} in a term) "
            f"expand to more than the limit of {MAX_PROJECTOR_TERMS:,} strings. {way_out}"
        )


def _merged(
    x: NDArray[np.bool_],
    z: NDArray[np.bool_],
    coeffs: NDArray[np.complex128],
    qubits: NDArray[Any],
    num_qubits: int,
) -> Observable:
    def describe(index: int, coeff: complex) -> str:
        letters = ["I"] * num_qubits
        for qubit, code in zip(qubits, x[index] + 2 * z[index], strict=True):
            letters[-1 - int(qubit)] = "IXZY"[code]
        return f"the coefficient of {''.join(letters)} is {coeff if coeff.imag else coeff.real}"

    sizes = np.abs(coeffs)
    largest = sizes.max(initial=0)
    if not largest < _LARGEST:
        index = int(np.argmax(~(sizes < _LARGEST)))
        raise ValueError(
            f"The observable is not finite: {describe(index, coeffs[index])}. Coefficients must "
            f"be numbers below {_LARGEST:g}; check where this one was computed."
        )
    terms = Terms(pack(x), pack(z), coeffs.real.copy(), len(qubits))
    imag = coeffs.imag
    first, numbers = terms.distinct()
    if len(first) < len(terms):
        sums = np.zeros(len(first), dtype=complex)
        np.add.at(sums, numbers, coeffs)
        terms, imag = Terms(terms.x[first], terms.z[first], sums.real, x.shape[1]), sums.imag
    if np.abs(imag).max(initial=0) > _ROUNDING * largest:
        index = int(np.argmax(np.abs(imag)))
        shown = describe(first[index], complex(terms.coeffs[index], imag[index]))
        raise ValueError(
            f"The observable is not Hermitian: {shown}. Estimate its Hermitian parts, "
            "(A + A.adjoint()) / 2 and (A - A.adjoint()) / 2j, as two observables."
        )
    identity = ~(terms.x | terms.z).any(axis=1)
    offset = float(terms.coeffs[identity].sum())
    terms = terms[np.flatnonzero(~identity & (terms.coeffs != 0))]
    support = terms.support()
    return Observable(
        terms.restricted(support), tuple(qubits[support].tolist()), num_qubits, offset
    )
