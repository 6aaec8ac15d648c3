"""Count, time and simulate the rotations beside other methods, as Markdown tables.

    python benchmarks/rotations.py [H8_bk.json H12_bk.json ...]

Each file is a JSON object from labels to coefficients. Times are CPU time, and a first plan is
timed in a process of its own. It needs the ``bench`` extra.
"""

import argparse
import platform
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import qiskit
from costs import in_new_process, timed
from htstabilizer.connectivity_support import get_available_connectivities, get_connectivity_graph
from htstabilizer.mub_circuits import get_mub_circuits
from numpy.typing import NDArray
from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2
from qiskit.quantum_info import (
    Clifford,
    Operator,
    PauliList,
    SparsePauliOp,
    StabilizerState,
    random_clifford,
)
from qiskit.synthesis import synth_circuit_from_stabilizers, synth_stabilizer_layers
from qiskit.transpiler import CouplingMap
from report import Row, print_table

from qiskit_dense_grouping import DensePartition, MeasurementPlan, plan_measurements, read_operator
from qiskit_dense_grouping.models import femtouniverse, random_dense

SIZES = (3, 4, 5, 6, 8)
GRAPHS = ("all-to-all", "line", "heavy-hex")

# What htstabilizer calls the graph that the first qubits around a heavy-hex junction form.
HEAVY_HEX_SHAPES = {3: "linear", 4: "star", 5: "T", 6: "E"}


def device(graph: str, size: int) -> tuple[CouplingMap | None, list[int]]:
    """Return a coupling map, and the qubits of it that an operator of this size sits on."""
    if graph == "all-to-all":
        return None, list(range(size))
    if graph == "line":
        return CouplingMap.from_line(size), list(range(size))
    coupling = CouplingMap.from_heavy_hex(7)
    if graph == "heavy-hex, scattered":
        return coupling, [3, 100, 50, 20, 70, 90][:size]
    junction = min(
        (q for q in coupling.physical_qubits if len(coupling.neighbors(q)) == 3),
        key=lambda q: coupling.distance_matrix[q].sum(),
    )
    return coupling, np.argsort(coupling.distance_matrix[junction], kind="stable")[:size].tolist()


def placed(operator: SparsePauliOp, graph: str) -> tuple[SparsePauliOp, CouplingMap | None]:
    coupling, qubits = device(graph, operator.num_qubits)
    return operator.apply_layout(qubits, coupling.size() if coupling else None), coupling


def rotations(
    operator: SparsePauliOp, coupling: CouplingMap | None = None, synthesis: str = "auto"
) -> list[QuantumCircuit]:
    plan = plan_measurements(operator, "dense", coupling_map=coupling, synthesis=synthesis)
    return [group.rotation for group in plan.groups]


def summary(circuits: list[QuantumCircuit]) -> str:
    """Return the two-qubit gates of all circuits, and their mean two-qubit depth."""
    gates = sum(c.num_nonlocal_gates() + 2 * c.count_ops().get("swap", 0) for c in circuits)
    depth = np.mean([c.depth(lambda instruction: len(instruction.qubits) == 2) for c in circuits])
    return f"{gates:,} ({depth:.1f})"


def generators(family: PauliList) -> list[str]:
    return [family[(1 << q) - 1].to_label() for q in range(family.num_qubits)]


def from_stabilizers(family: PauliList) -> QuantumCircuit:
    return synth_circuit_from_stabilizers(generators(family)).inverse()


def in_layers(family: PauliList) -> QuantumCircuit:
    state = StabilizerState(Clifford(synth_circuit_from_stabilizers(generators(family))))
    return synth_stabilizer_layers(state).decompose().inverse()


def routed_by_qiskit(circuits: list[QuantumCircuit], graph: str) -> list[QuantumCircuit]:
    coupling, qubits = device(graph, circuits[0].num_qubits)
    return transpile(
        circuits,
        basis_gates=["cx", "rz", "sx", "x"],
        coupling_map=coupling and coupling.reduce(qubits),
        initial_layout=coupling and list(range(len(qubits))),
        optimization_level=2,
        seed_transpiler=0,
        num_processes=1,
    )


def htstabilizer(graph: str, size: int) -> str:
    if size not in HEAVY_HEX_SHAPES:
        return "none"
    shape = {"all-to-all": "all", "line": "linear", "heavy-hex": HEAVY_HEX_SHAPES[size]}[graph]
    return summary(get_mub_circuits(size, shape))


def total_rows() -> Iterator[Row]:
    def by_qiskit(synthesis: Callable[[PauliList], QuantumCircuit]) -> Callable[[str, int], str]:
        return lambda graph, m: summary(
            routed_by_qiskit([synthesis(family) for family in DensePartition(m)], graph)
        )

    methods = {
        '`synthesis="auto"`': lambda graph, m: summary(rotations(*placed(random_dense(m), graph))),
        "htstabilizer": htstabilizer,
        "`synth_stabilizer_layers`": by_qiskit(in_layers),
        "`synth_circuit_from_stabilizers`": by_qiskit(from_stabilizers),
        '`synthesis="rotations"`': lambda graph, m: summary(
            rotations(*placed(random_dense(m), graph), "rotations")
        ),
        "the same, through Qiskit's transpiler": lambda graph, m: summary(
            routed_by_qiskit(rotations(random_dense(m), None, "rotations"), graph)
        ),
    }
    for graph in GRAPHS:
        for name, method in methods.items():
            yield graph, name, *(method(graph, size) for size in SIZES)


def peer_rows() -> Iterator[Row]:
    for size, name in get_available_connectivities():
        coupling = CouplingMap(get_connectivity_graph(size, name).get_edges())
        theirs = get_mub_circuits(size, name)
        free = sum(not circuit.num_nonlocal_gates() for circuit in theirs)
        yield size, name, summary(rotations(random_dense(size), coupling)), summary(theirs), free


def time_plans(
    operators: list[SparsePauliOp], strategy: str, graph: str
) -> tuple[list[float], int, int]:
    """Return each plan's seconds, and the last one's groups and two-qubit gates."""

    def with_rotations(
        operator: SparsePauliOp, coupling: CouplingMap | None
    ) -> tuple[MeasurementPlan, int]:
        plan = plan_measurements(operator, strategy, coupling_map=coupling)
        return plan, plan.num_two_qubit_gates

    times = []
    for operator in operators:
        (plan, gates), spent = timed(with_rotations, *placed(operator, graph))
        times.append(spent)
    return times, len(plan.groups), gates


def first_plan_rows() -> Iterator[Row]:
    _, peer = timed(lambda: random_dense(6).group_commuting())
    for graph in (*GRAPHS, "heavy-hex, scattered"):
        operators = [random_dense(6), random_dense(6)]
        ((first, later), *_), _ = in_new_process(time_plans, operators, "dense", graph)
        yield graph, *(f"{1e3 * t:,.0f}" for t in (first, later, peer)), f"{first / peer:.3f}"


def growth_rows(sizes: tuple[int, ...]) -> Iterator[Row]:
    times = []
    for size in sizes:
        operators = [random_dense(size)]
        ((seconds,), _, gates), peak = in_new_process(time_plans, operators, "dense", "line")
        times.append(seconds)
        yield size, f"{gates:,}", f"{seconds:.1f}", f"{seconds / times[0]:.1f}", f"{peak:.0f}"


def wide_rows(paths: list[Path]) -> Iterator[Row]:
    labels = random_clifford(100, seed=0).to_labels(mode="S")
    operators = {path.stem: read_operator(path) for path in paths}
    operators["one random family"] = SparsePauliOp(labels)
    for name, operator in operators.items():
        results = [
            in_new_process(time_plans, [operator], "sorted_insertion", graph)[0] for graph in GRAPHS
        ]
        cells = (f"{gates:,} in {seconds:.1f} s" for (seconds,), _, gates in results)
        yield name, operator.num_qubits, results[0][1], *cells


def bias(
    pairs: list[tuple[SparsePauliOp, QuantumCircuit]],
    state: NDArray[np.complex128],
    backend: BackendV2,
    simulator: BackendV2,
) -> str:
    """Return the exact shift of the mean for (operator, rotation) pairs, and its sum unsigned."""
    shifts = []
    for operator, circuit in pairs:
        noisy = QuantumCircuit(backend.num_qubits)
        noisy.set_density_matrix(np.outer(state, state.conj()))
        noisy.compose(circuit, inplace=True)
        noisy.save_probabilities()
        probabilities = simulator.run(noisy).result().data()["probabilities"]
        unitary, matrix = Operator(circuit).data, operator.to_matrix()
        outcomes = np.diag(unitary @ matrix @ unitary.conj().T)
        shifts.append((probabilities @ outcomes - state.conj() @ matrix @ state).real)
    return f"{sum(shifts):+.3f} ({np.abs(shifts).sum():.3f})"


def bias_rows() -> Iterator[Row]:
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel
    from qiskit_ibm_runtime.fake_provider import FakeNairobiV2

    backend = FakeNairobiV2()
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(backend))

    def fitted(circuit: QuantumCircuit, level: int) -> QuantumCircuit:
        layout = list(range(circuit.num_qubits))
        return transpile(
            circuit, backend, initial_layout=layout, optimization_level=level, seed_transpiler=0
        )

    models = {"femtouniverse": femtouniverse, "random": lambda size: random_dense(size, seed=0)}
    for name, size in product(models, (4, 6)):
        small = models[name](size)
        energies, vectors = np.linalg.eigh(small.to_matrix())
        state = np.zeros(2**backend.num_qubits, dtype=complex)
        state[: 2**size] = vectors[:, 0]
        operator = small.apply_layout(None, backend.num_qubits)
        methods = []
        for strategy, how in (("qubit_wise", "auto"), ("dense", "auto"), ("dense", "rotations")):
            plan = plan_measurements(operator, strategy, target=backend.target, synthesis=how)
            methods.append([(group.operator, fitted(group.rotation, 1)) for group in plan.groups])
        partition = DensePartition(size)
        labels = partition.family_of(small.paulis)
        labels[~(small.paulis.x | small.paulis.z).any(axis=1)] = -1
        for synthesis in (in_layers, from_stabilizers):
            methods.append(
                [
                    (operator[labels == j], fitted(synthesis(partition[j]), 2))
                    for j in np.unique(labels[labels >= 0])
                ]
            )
        biases = (bias(pairs, state, backend, simulator) for pairs in methods)
        yield name, size, f"{energies[0]:.3f}", *biases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    paths = parser.parse_args().files
    print(
        f"Python {platform.python_version()}, Qiskit {qiskit.__version__}, NumPy {np.__version__}"
    )
    print_table(
        "A dense 6-qubit plan, in ms (target: the first is quicker than `group_commuting`)",
        ["Graph", "First", "Later", "`group_commuting`", "First / `group_commuting`"],
        first_plan_rows(),
    )
    print_table(
        "A first dense plan on a line (target: at most 40 times, under 1,000 MB)",
        ["m", "Two-qubit gates", "Seconds", "Times m = 8", "Peak MB"],
        growth_rows((8, 10)),
    )
    print_table(
        "Two-qubit gates and time of a first `sorted_insertion` plan",
        ["Operator", "Qubits", "Groups", *GRAPHS],
        wide_rows(paths),
    )
    print_table(
        "Two-qubit gates of all 2^m + 1 circuits (mean two-qubit depth)",
        ["Graph", "Method", *(f"m = {size}" for size in SIZES)],
        total_rows(),
    )
    print_table(
        "The same on each of htstabilizer's graphs",
        ["m", "Graph", '`synthesis="auto"`', "htstabilizer", "Its circuits without such gates"],
        peer_rows(),
    )
    print_table(
        "Bias from the rotations on FakeNairobiV2, in the ground state (summed without signs)",
        [
            "Operator",
            "m",
            "Energy",
            "`qubit_wise`",
            '`dense`, `"auto"`',
            '`dense`, `"rotations"`',
            "`synth_stabilizer_layers`",
            "`synth_circuit_from_stabilizers`",
        ],
        bias_rows(),
    )


if __name__ == "__main__":
    main()
