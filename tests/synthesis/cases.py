"""Graphs and groups for the synthesis tests, and a check that relies on Qiskit alone."""

import numpy as np
from qiskit.quantum_info import Clifford, PauliList, SparsePauliOp, pauli_basis, random_clifford
from qiskit.transpiler import CouplingMap

from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates, diagonalize, to_circuit
from qiskit_dense_grouping.synthesis.image import dense_labels
from qiskit_dense_grouping.synthesis.rotation import synthesize

NAMES = {"h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cz", "barrier"}


def graph(pairs, errors=None):
    """Return a graph with both directions of each pair."""
    errors = errors or {}
    edges = {(*way, errors.get((a, b), 0.0)) for a, b in pairs for way in ((a, b), (b, a))}
    return Connectivity(max(max(pair) for pair in pairs) + 1, tuple(sorted(edges)))


def line(size):
    return graph([(q, q + 1) for q in range(size - 1)])


def ring(size):
    return graph([(q, (q + 1) % size) for q in range(size)])


def heavy_hex():
    return graph(list(CouplingMap.from_heavy_hex(7).get_edges()))


def renumber(connectivity, number):
    return graph([(int(number[a]), int(number[b])) for a, b in connectivity.pairs])


def random_graph(size, rng):
    """Return a connected graph with some one-way edges and with error rates."""
    order = rng.permutation(size).tolist()
    pairs = [(order[q], order[rng.integers(max(0, q - 3), q)]) for q in range(1, size)]
    pairs += [tuple(rng.permutation(size)[:2].tolist()) for _ in range(rng.integers(size))]
    ways = set(pairs) | {(b, a) for a, b in pairs if rng.random() < 0.5}
    return Connectivity(size, tuple((a, b, rng.uniform(0.001, 0.05)) for a, b in sorted(ways)))


def terms_of(labels):
    return Terms.from_operator(SparsePauliOp(labels))


def sparse_terms(strings, width):
    listed = [(letters, list(qubits), 1) for letters, qubits in strings]
    return Terms.from_operator(SparsePauliOp.from_sparse_list(listed, width))


def random_group(width, rank, rng, extra=0):
    """Return independent commuting strings, and up to ``extra`` of their products."""
    generators = random_clifford(width, seed=rng).stab[:rank, :-1].astype(int)
    sums = np.vstack([np.eye(rank, dtype=int), rng.integers(2, size=(extra, rank))])
    bits = np.unique(sums[sums.any(axis=1)] @ generators % 2, axis=0).astype(bool)
    paulis = PauliList.from_symplectic(bits[:, width:], bits[:, :width])
    return Terms.from_operator(SparsePauliOp(paulis, rng.normal(size=len(paulis))))


def every_string(width):
    return Terms.from_operator(SparsePauliOp(pauli_basis(width)[1:]))


def dense_groups(qubits, connectivity):
    terms = every_string(len(qubits))
    labels = dense_labels(terms, qubits, connectivity)
    return [terms[labels == family] for family in np.unique(labels)]


def dense_total(connectivity, qubits=None):
    qubits = qubits or tuple(range(connectivity.num_qubits))
    groups = dense_groups(qubits, connectivity)
    return sum(count_two_qubit_gates(synthesize(g, qubits, connectivity)) for g in groups)


def check_rotation(terms, qubits, connectivity, rotation):
    """Assert that the gates keep to the graph and give the stated diagonal, signs included."""
    assert {name for name, _ in rotation} <= NAMES
    if connectivity.edges is not None:
        used = {wires for name, wires in rotation if name in ("cx", "cz")}
        if any(name == "barrier" for name, _ in rotation):
            # Layers are made of CZ, which has no direction.
            assert used <= set(connectivity.pairs)
        else:
            assert used <= set(connectivity.errors)
    width = connectivity.num_qubits
    operator = terms.to_operator(qubits, width)
    evolved = operator.paulis.evolve(Clifford(to_circuit(rotation, width)), frame="s")
    assert not evolved.x.any()
    diagonal, measured = diagonalize(terms, qubits, rotation)
    assert diagonal.to_operator(measured, width) == SparsePauliOp(evolved, operator.coeffs)


def checked(terms, connectivity, qubits=None, method="auto"):
    """Return a rotation that has passed :func:`check_rotation`."""
    qubits = qubits or tuple(range(terms.num_qubits))
    rotation = synthesize(terms, qubits, connectivity, method)
    check_rotation(terms, qubits, connectivity, rotation)
    return rotation


def gates(terms, connectivity, qubits=None, method="auto"):
    return count_two_qubit_gates(checked(terms, connectivity, qubits, method))


def depth(rotation):
    width = max(max(wires) for _, wires in rotation) + 1
    return to_circuit(rotation, width).depth(lambda instruction: len(instruction.qubits) == 2)
