"""Opening a circuit's boxes, which no primitive takes."""

from __future__ import annotations

from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp

from .composites import find_operations, replace_operations


def unboxed(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with each box replaced by its contents, or itself if it has none."""
    return replace_operations(circuit, BoxOp, lambda box: unboxed(box.blocks[0]))


def has_box_settings(circuit: QuantumCircuit) -> bool:
    """Return whether any box says more than its contents do, which opening it would lose."""
    return any(
        box.annotations or box.label or box.duration is not None
        for box in find_operations(circuit, BoxOp)
    )
