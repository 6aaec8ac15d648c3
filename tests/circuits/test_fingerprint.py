import subprocess
import sys
from pathlib import Path

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate, QFTGate, RXGate, StatePreparation
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_clifford, random_unitary

from qiskit_dense_grouping.circuits.fingerprint import fingerprint


def inner(k):
    circuit = QuantumCircuit(1)
    circuit.rx(0.1 + k * 1e-13, 0)
    return circuit


def nested(k):
    circuit = QuantumCircuit(1)
    circuit.append(inner(k).to_gate(), [0])
    return circuit.to_instruction()


def wide_unitary(k):
    return np.diag([1] * 20 + [(-1) ** k] + [1] * 43)


def switch(circuit, k):
    circuit.switch(circuit.cregs[0], [(k, inner(0))], [0], [])


def store(circuit, k):
    circuit.add_var("flag", expr.equal(circuit.cregs[0], k))


# Each makes two circuits that differ in one detail.
DETAILS = [
    lambda c, k: c.cx(k, 1 - k),
    lambda c, k: c.measure(0, k),
    lambda c, k: c.rx(Parameter("a") * (k + 2) + Parameter("b"), 0),
    lambda c, k: c.append(inner(k).to_gate(), [0]),
    lambda c, k: c.append(nested(k), [1]),
    lambda c, k: c.append(inner(k).to_gate().control(1), [0, 1]),
    lambda c, k: c.append(RXGate(0.3).control(2, ctrl_state=k, annotated=False), [0, 1, 2]),
    lambda c, k: c.append(RXGate(0.3).control(2, ctrl_state=k, annotated=True), [0, 1, 2]),
    lambda c, k: c.append(Gate(["one", "other"][k], 1, []), [0]),
    lambda c, k: c.append(QFTGate(3).inverse() if k else QFTGate(3), [0, 1, 2]),
    lambda c, k: c.unitary(random_unitary(4, seed=k), [0, 1]),
    lambda c, k: c.unitary(wide_unitary(k), range(6)),
    lambda c, k: c.append(random_clifford(2, seed=k), [0, 1]),
    lambda c, k: c.append(StatePreparation([0.6, 0.8], inverse=bool(k)), [0]),
    lambda c, k: c.initialize([0.6, (-1) ** k * 0.8], 0),
    lambda c, k: c.append(PauliEvolutionGate(SparsePauliOp(["X", "Z"], [1, k]), 1), [0]),
    lambda c, k: c.append(PauliEvolutionGate(SparseObservable("+-"[k]), 1), [0]),
    lambda c, k: c.delay(5, 0, unit=["us", "ms"][k]),
    lambda c, k: c.box(inner(k), [0], []),
    lambda c, k: c.if_test((c.clbits[k], 1), inner(0), [1], []),
    lambda c, k: c.if_test((c.cregs[0], 1), inner(k), [2], []),
    lambda c, k: c.if_test(expr.equal(c.cregs[0], k), inner(0), [0], []),
    lambda c, k: c.for_loop(range(2 + k), None, inner(0), [0], []),
    switch,
    store,
]


def fingerprints():
    found = []
    for detail in DETAILS:
        for k in (0, 1):
            circuit = QuantumCircuit(QuantumRegister(6), ClassicalRegister(2))
            detail(circuit, k)
            found.append(fingerprint(circuit))
    return found


def test_every_detail_counts():
    assert len(set(fingerprints())) == 2 * len(DETAILS)


def test_automatic_names_and_uuids_do_not_count():
    assert fingerprints() == fingerprints()


def test_another_process_agrees():
    code = "from tests.circuits.test_fingerprint import *; print(*fingerprints())"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2])
    assert output.decode().split() == fingerprints()
