"""The transpiler pass that appends a group's rotation to a circuit."""

from __future__ import annotations

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Target, TransformationPass, TranspilerError

from ..circuits.tags import TAG
from .native import Translator


class AppendRotation(TransformationPass):
    """Append the rotation that a circuit's tag asks for; see :meth:`MeasurementPlan.tag`.

    Untagged circuits, and those that have their rotation already, are left alone. The pass must
    come before layout, which ``init_method="dense_grouping"`` sees to.

    Args:
        target: If given, rotations are appended in its own gates. They must have been planned for
            it, and the circuits must be on its physical qubits.
    """

    def __init__(self, target: Target | None = None) -> None:
        super().__init__()
        self._translator = Translator(target)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Append the rotation, and note in the tag that this is done."""
        tag = dict((dag.metadata or {}).get(TAG) or {})
        if "rotation" not in tag:
            return dag
        if dag.num_qubits() != tag["num_qubits"] or self.property_set["layout"] is not None:
            raise TranspilerError(
                f"Circuit {dag.name!r} was laid out before its rotation was appended, so the "
                "rotation's qubits are no longer known. Transpile plan.tag(circuit) once, with "
                'init_method="dense_grouping".'
            )
        rotation = tuple((name, tuple(qubits)) for name, qubits in tag.pop("rotation"))
        wires = dag.qubits
        for operation, qubits in self._translator.translate(rotation):
            dag.apply_operation_back(operation, [wires[qubit] for qubit in qubits], check=False)
        dag.metadata = {**dag.metadata, TAG: tag}
        return dag
