"""Clifford gates as plain tuples, and what they do to strings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import get_standard_gate_name_mapping

from ..algebra.bits import flags, pack, row_integers, unpack
from ..algebra.terms import Terms

Gate = tuple[str, tuple[int, ...]]
"""A name out of ``h s sdg sx sxdg x y z cx cz``, and the qubits it acts on.

A ``barrier`` may stand among the gates; it does nothing to strings.
"""

Rotation = tuple[Gate, ...]

_STANDARD = get_standard_gate_name_mapping()
_INVERSES = {"s": "sdg", "sdg": "s", "sx": "sxdg", "sxdg": "sx"}


def count_two_qubit_gates(rotation: Iterable[Gate]) -> int:
    """Return the number of entangling gates."""
    return sum(name in ("cx", "cz") for name, _ in rotation)


def inverse(rotation: Rotation) -> Rotation:
    """Return the gates that undo these."""
    return tuple((_INVERSES.get(name, name), qubits) for name, qubits in reversed(rotation))


def matrix_of(name: str) -> NDArray[np.complex128]:
    """Return a gate's matrix."""
    return np.asarray(_STANDARD[name].to_matrix())


def to_circuit(rotation: Iterable[Gate], num_qubits: int) -> QuantumCircuit:
    """Return the gates as a circuit of this width."""
    circuit = QuantumCircuit(num_qubits, name="rotation")
    wires = circuit.qubits
    for name, qubits in rotation:
        gate = Barrier(len(qubits)) if name == "barrier" else _STANDARD[name]
        circuit.append(CircuitInstruction(gate, [wires[q] for q in qubits]), copy=False)
    return circuit


def diagonalize(
    terms: Terms, qubits: Sequence[int], rotation: Iterable[Gate]
) -> tuple[Terms, tuple[int, ...]]:
    """Return U P U-dagger for each term P, where U is a rotation that makes it a Z string.

    Args:
        terms: Commuting terms, whose qubit i is the register's ``qubits[i]``.
        qubits: Where the terms sit.
        rotation: Gates on the register.

    Returns:
        The Z-only terms, signs in the coefficients, on just the qubits that they act on; and
        those qubits of the register, in rising order.
    """
    x = dict(zip(qubits, bit_columns(unpack(terms.x, terms.num_qubits)), strict=True))
    z = dict(zip(qubits, bit_columns(unpack(terms.z, terms.num_qubits)), strict=True))
    flipped = conjugate(x, z, rotation)
    if any(x.values()):
        raise RuntimeError(
            "A rotation left a string undiagonalised. This is a fault in qiskit-dense-grouping: "
            "please report it with the observable and the coupling map."
        )
    measured = tuple(sorted(qubit for qubit, column in z.items() if column))
    bits = flags([flipped, *(z[qubit] for qubit in measured)], len(terms)).T
    masks = pack(bits[:, 1:])
    coeffs = np.where(bits[:, 0], -terms.coeffs, terms.coeffs)
    return Terms(np.zeros_like(masks), masks, coeffs, len(measured)), measured


def conjugate(x: dict[int, int], z: dict[int, int], rotation: Iterable[Gate]) -> int:
    """Turn each string P into U P U-dagger, in place, and return the set that changes sign.

    One Python integer holds a qubit's bit for every string, so a gate is a few operations.
    """
    flipped = 0
    for name, wires in rotation:
        a, b = wires[0], wires[-1]
        xa, za, xb, zb = x.get(a, 0), z.get(a, 0), x.get(b, 0), z.get(b, 0)
        if name == "cx":
            flipped ^= xa & zb & ~(xb ^ za)
            x[b], z[a] = xb ^ xa, za ^ zb
        elif name == "cz":
            flipped ^= xa & xb & (za ^ zb)
            z[a], z[b] = za ^ xb, zb ^ xa
        elif name == "h":
            flipped ^= xa & za
            x[a], z[a] = za, xa
        elif name in ("s", "sdg"):
            flipped ^= xa & (za if name == "s" else ~za)
            z[a] = za ^ xa
        elif name in ("sx", "sxdg"):
            flipped ^= za & (~xa if name == "sx" else xa)
            x[a] = xa ^ za
        elif name != "barrier":
            flipped ^= {"x": za, "y": xa ^ za, "z": xa}[name]
    return flipped


def bit_columns(bits: NDArray[np.bool_]) -> list[int]:
    """Return each column of an array of bits as one integer, with row i in bit i."""
    return row_integers(np.packbits(bits.T, axis=1, bitorder="little"))
