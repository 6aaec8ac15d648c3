"""Keeping a ``PauliEvolutionGate`` exact.

Qiskit gives this gate two meanings. Its matrix is exp(-i t H), and its definition, which the
transpiler and Aer use, is a product formula. The two agree only if the terms of H commute.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, ParameterExpression
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter

from ..algebra.bits import Floats, Indices, pack, parity
from ..limits import MAX_PROJECTOR_TERMS
from .composites import find_operations, hamiltonian_of, replace_operations
from .exponential import MAX_MATRIX_QUBITS, exponential_matrix

TOLERANCE = 1e-5
"""How far from the exact state a converged product formula may end, in norm."""

MAX_FORMULA_ROTATIONS = 1_000_000
"""Pauli rotations in one converged product formula."""

# Up to this many qubits, Aer takes an evolution as a matrix.
_UNITARY_QUBITS = 8
# Suzuki's fourth-order formula with r steps errs by less than this, times |t| sum |c| (L t / r)^4,
# where L is the most that the terms which anticommute with any one term add up to. Chains, dense
# operators and random strings come to a tenth of it at most, and X + Z to half.
_ERROR_CONSTANT = 0.01


def split_evolutions(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with the same exact state, whose evolutions are as narrow as can be.

    Each is out in the open, and holds a ``SparsePauliOp`` whose terms do not commute. Terms that
    commute with all others have become ordinary gates.
    """
    return replace_operations(circuit, PauliEvolutionGate, _split)


def _split(gate: PauliEvolutionGate) -> QuantumCircuit:
    free, factors = _factors(gate)
    circuit = QuantumCircuit(gate.num_qubits)
    if free.num_terms:
        circuit.compose(PauliEvolutionGate(free, gate.time, "").definition, inplace=True)
    for factor in factors:
        x, z = factor.paulis.x, factor.paulis.z
        qubits = np.flatnonzero((x | z).any(axis=0))
        paulis = PauliList.from_symplectic(z[:, qubits], x[:, qubits])
        narrow = SparsePauliOp(paulis, factor.coeffs)
        circuit.append(PauliEvolutionGate(narrow, gate.time, "", gate.synthesis), qubits.tolist())
    return circuit


def _factors(gate: PauliEvolutionGate) -> tuple[SparseObservable, list[SparsePauliOp]]:
    """Return the terms that commute with all others, and the rest as sums that commute."""
    operator = hamiltonian_of(gate)
    # The two low bits of a letter give its axis, and the others say that it is a projector.
    letters, qubits = np.asarray(operator.bit_terms[:]), np.asarray(operator.indices[:], np.int64)
    if len(np.unique(4 * qubits + (letters & 3))) == len(np.unique(qubits)):
        return operator, []
    projectors = np.diff(np.append(0, np.cumsum(letters > 3))[operator.boundaries[:]])
    if np.exp2(projectors[projectors > 0]).sum() > MAX_PROJECTOR_TERMS:
        raise ValueError(
            f"The projectors of a PauliEvolutionGate expand to more than {MAX_PROJECTOR_TERMS:,} "
            "strings. Choose a product formula for it, and pass circuit.decompose()."
        )
    terms = SparsePauliOp.from_sparse_observable(operator)
    terms = terms[terms.coeffs != 0]
    clusters = list(_clusters(terms))
    alone = [cluster[0] for cluster in clusters if len(cluster) == 1]
    free = SparseObservable(terms[alone]) if alone else SparseObservable.zero(gate.num_qubits)
    return free, [terms[cluster] for cluster in clusters if len(cluster) > 1]


def _clusters(operator: SparsePauliOp) -> Iterator[Indices]:
    """Yield the connected parts of the graph that joins terms which anticommute."""
    x, z = pack(operator.paulis.x), pack(operator.paulis.z)
    left = np.arange(len(operator))
    while len(left):
        cluster, left = [int(left[0])], left[1:]
        for term in cluster:
            if not len(left):
                break
            joined = parity((x[left] & z[term]) ^ (z[left] & x[term])).astype(np.bool_)
            cluster += left[joined].tolist()
            left = left[~joined]
        yield np.sort(cluster)


def warn_if_approximated(circuit: QuantumCircuit, receiver: str, stacklevel: int) -> None:
    """Warn if writing the circuit in gates, as ``receiver`` needs, would change its state."""
    for gate in find_operations(circuit, PauliEvolutionGate):
        if isinstance(gate.synthesis, MatrixExponential):
            continue
        if not isinstance(gate.synthesis, SuzukiTrotter | LieTrotter) or _factors(gate)[1]:
            warnings.warn(
                f"Circuit {circuit.name!r} has a PauliEvolutionGate, and {receiver} gets its "
                f"product formula ({type(gate.synthesis).__name__}), which only approximates the "
                "exponential. That error is not in stds. DenseEstimator() with nothing wrapped "
                "is exact. To accept the formula and silence this, decompose or transpile the "
                "circuit.",
                stacklevel=stacklevel + 1,
            )
            return


class MatrixEvolution(Gate):
    """exp(-i t H) with a matrix that is quick to make again for another t."""

    def __init__(self, operator: SparsePauliOp, time: Any) -> None:
        super().__init__("matrix_evolution", operator.num_qubits, [time])
        self.operator = operator

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(exponential_matrix(self.operator, float(self.params[0])), dtype=dtype)


def with_evolution_matrices(
    circuit: QuantumCircuit, receiver: str, stacklevel: int
) -> QuantumCircuit:
    """Return a circuit whose evolutions ``Statevector`` applies exactly, in any Qiskit version.

    One that is too wide for a matrix becomes its product formula, with a warning.
    """

    def as_matrix(gate: PauliEvolutionGate) -> QuantumCircuit:
        result = QuantumCircuit(gate.num_qubits)
        narrow = gate.num_qubits <= MAX_MATRIX_QUBITS
        result.append(MatrixEvolution(gate.operator, gate.time) if narrow else gate, result.qubits)
        return result

    circuit = replace_operations(split_evolutions(circuit), PauliEvolutionGate, as_matrix)
    warn_if_approximated(circuit, receiver, stacklevel + 1)
    return replace_operations(circuit, PauliEvolutionGate, lambda gate: gate.definition)


def with_converged_evolutions(circuit: QuantumCircuit, values: Floats) -> QuantumCircuit:
    """Return a circuit for Aer that ends in the exact state, for each row of parameter values.

    A narrow evolution becomes its matrix. Any other becomes a product formula with enough steps
    to keep within :data:`TOLERANCE`.
    """
    rows = [dict(zip(circuit.parameters, row.tolist(), strict=True)) for row in values]
    split = split_evolutions(circuit)
    tolerance = TOLERANCE / max(1, sum(1 for _ in find_operations(split, PauliEvolutionGate)))

    def rewritten(gate: PauliEvolutionGate) -> QuantumCircuit:
        times = [gate.time]
        if isinstance(gate.time, ParameterExpression) and gate.time.parameters:
            if not gate.time.parameters <= set(circuit.parameters):
                raise ValueError(
                    "The time of a PauliEvolutionGate depends on a loop's variable. Unroll the "
                    "loop, or choose a product formula and decompose the gate."
                )
            times = [gate.time.bind({p: row[p] for p in gate.time.parameters}) for row in rows]
        elif gate.num_qubits <= _UNITARY_QUBITS:
            result = QuantumCircuit(gate.num_qubits)
            result.unitary(exponential_matrix(gate.operator, float(gate.time)), result.qubits)
            return result
        steps = _steps_needed(gate.operator, max(abs(float(time)) for time in times), tolerance)
        formula = SuzukiTrotter(order=4, reps=steps)
        return PauliEvolutionGate(gate.operator, gate.time, "", formula).definition

    return replace_operations(split, PauliEvolutionGate, rewritten)


def _steps_needed(operator: SparsePauliOp, time: float, tolerance: float) -> int:
    """Return how many steps of the fourth-order formula keep within a tolerance."""
    x, z = pack(operator.paulis.x), pack(operator.paulis.z)
    angles = time * np.abs(operator.coeffs)
    # A step has ten rotations for each term.
    most = MAX_FORMULA_ROTATIONS // (10 * len(angles))
    factor = max(1.0, (_ERROR_CONSTANT * angles.sum() / tolerance) ** 0.25)
    steps = 1.0
    for own_x, own_z in zip(x, z, strict=True):
        steps = max(steps, factor * (angles @ parity((x & own_z) ^ (z & own_x))))
        if steps > most:
            raise ValueError(
                f"An exact PauliEvolutionGate of {len(angles):,} terms on {operator.num_qubits} "
                f"qubits needs more than {MAX_FORMULA_ROTATIONS:,} rotations here. Choose a "
                "product formula for it, and pass circuit.decompose()."
            )
    return int(np.ceil(steps))
