"""Count the layers that IBM Runtime's PEC would learn for a dense operator's rotations.

    python benchmarks/layers.py

The count is Runtime's own ``find_unique_layers``, less the layers that only the state's preparation
has. It needs the ``ibm`` extra.
"""

from collections.abc import Iterator

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import EstimatorV2
from report import Row, print_table

from qiskit_dense_grouping import MeasurementPlan, plan_measurements
from qiskit_dense_grouping.models import random_dense
from qiskit_dense_grouping.synthesis.brickwork import brickwork_rotations
from qiskit_dense_grouping.synthesis.gates import Rotation, count_two_qubit_gates
from qiskit_dense_grouping.transpiler.native import Translator


def summary(rotations: tuple[Rotation, ...], target: Target) -> str:
    """Return the distinct layers and the two-qubit gates of some rotations."""
    size, translator = target.num_qubits, Translator(target)
    # The preparation reaches every qubit, by gates that no rotation has.
    start = QuantumCircuit(size)
    start.cx(range(size - 1), range(1, size))
    start.barrier()
    pubs = []
    for rotation in rotations:
        circuit = start.copy()
        for operation, qubits in translator.translate(rotation):
            circuit.append(operation, qubits)
        pubs.append((circuit, "Z" * size))
    find = EstimatorV2(AerSimulator(), {"resilience": {"pec_mitigation": True}}).find_unique_layers
    layers = len(find(pubs)) - len(find([(start, "Z" * size)]))
    return f"{layers}, {sum(map(count_two_qubit_gates, rotations)):,}"


def in_whole_layers(plan: MeasurementPlan) -> tuple[Rotation, ...]:
    groups = [plan.grouped[group] for group in range(plan.num_circuits)]
    qubits, graph = plan.grouped.table.qubits, plan.context.connectivity
    return brickwork_rotations(groups, qubits, plan.rotations, graph)


def rows() -> Iterator[Row]:
    for size, line in ((4, True), (5, True), (6, True), (6, False), (7, True)):
        coupling = CouplingMap.from_line(size) if line else None
        target = Target.from_configuration(["rz", "sx", "x", "cz"], size, coupling)
        plan = plan_measurements(random_dense(size, seed=0), "dense", target=target)
        name = f"Line of {size}" if line else f"{size} qubits, all-to-all"
        yield name, summary(plan.rotations, target), summary(in_whole_layers(plan), target)


if __name__ == "__main__":
    header = ["Fully dense operator", "Shortest: layers, gates", "Whole layers: layers, gates"]
    print_table("Layers to learn (target: 2 on a line)", header, rows())
