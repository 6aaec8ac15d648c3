"""What DenseEstimator must get right on any maker's backend, sampler or estimator.

Each check takes a :class:`Subject`. The ordinary tests run them on small backends of their own, and
``other_makers.py`` on the makers' offline simulators.
"""

from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector, pauli_basis

from qiskit_dense_grouping import DenseEstimator


@dataclass
class Subject:
    """A primitive or backend to wrap, with the backend that circuits are transpiled for.

    Attributes:
        shrinkage: The share of a value that the device's noise may take away.
        counts_shots: Whether it gives outcomes, which readout mitigation needs.
        options: What ``DenseEstimator`` is given in every check.
    """

    wrapped: object
    backend: object
    shrinkage: float = 0.0
    counts_shots: bool = True
    options: dict = field(default_factory=dict)

    def estimate(self, circuit, observable, values=None, **options):
        native = transpile(circuit, self.backend, optimization_level=1, seed_transpiler=1)
        pub = (native, SparsePauliOp(observable).apply_layout(native.layout), values)
        return DenseEstimator(self.wrapped, **self.options, **options).run([pub]).result()[0]

    def check(self, result, exact, most_std):
        evs, stds = result.data.evs, result.data.stds
        allowed = 5 * stds + self.shrinkage * np.abs(exact) + 1e-9
        assert np.all(np.abs(evs - exact) <= allowed), f"{evs} +/- {stds}, not {exact}"
        # Where the noise is stated, some shots go to mitigating it.
        most_std *= 1 + 2 * self.shrinkage
        assert np.all(stds <= most_std), f"the error {stds} is over {most_std}"


def _entangled():
    """Return a state, and an operator of all 63 strings for which it has the value 7."""
    circuit = QuantumCircuit(3)
    for qubit, angle in enumerate((0.7, 1.9, 2.4)):
        circuit.ry(angle, qubit)
    circuit.cx(0, 1)
    circuit.rx(0.9, 1)
    circuit.cx(1, 2)
    strings = pauli_basis(3)[1:]
    means = [Statevector(circuit).expectation_value(string).real for string in strings]
    return circuit, SparsePauliOp(strings, means)


def reads_the_right_bit(subject):
    """Bits of the user's that are never written do not shift the measured ones."""
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    result = subject.estimate(circuit, "IZ")
    subject.check(result, -1, 0.05)
    subject.check(subject.estimate(circuit, "ZI"), 1, 0.05)


def entangling_rotations_run(subject):
    result = subject.estimate(*_entangled(), strategy="dense")
    subject.check(result, 7, 0.1)


def a_budget_of_shots_is_spent(subject):
    """Each of the two circuits needs more shots than some devices take at once."""
    for allocation in ("uniform", "adaptive"):
        circuit = QuantumCircuit(1)
        circuit.ry(np.pi / 4, 0)
        options = {"total_shots": 9000, "allocation": allocation}
        result = subject.estimate(circuit, SparsePauliOp(["X", "Z"]), **options)
        subject.check(result, np.sqrt(2), 0.02)
        assert result.data.stds > 0.01, f"{result.data.stds} is too small for 9,000 shots"


def a_target_error_is_met(subject):
    result = subject.estimate(*_entangled(), strategy="dense", target_error=0.03)
    subject.check(result, 7, 0.03)


def many_parameter_sets_run(subject):
    """They make more circuits than some devices take in a job."""
    circuit, angles = QuantumCircuit(1), np.linspace(0.1, 3, 30)
    circuit.ry(Parameter("a"), 0)
    result = subject.estimate(
        circuit, SparsePauliOp(["X", "Z"]), angles[:, None], total_shots=24_000
    )
    exact = np.sin(angles) + np.cos(angles)
    error = np.abs(result.data.evs - exact)
    assert np.all(error <= 5 * result.data.stds + 2 * subject.shrinkage), f"{error} is too large"


def mitigation_runs(subject):
    if subject.counts_shots:
        for option in ("readout_mitigation", "rotation_mitigation"):
            options = {"strategy": "dense", "total_shots": 20_000, option: True}
            subject.check(subject.estimate(*_entangled(), **options), 7, 0.3)


def shots_have_an_error(subject):
    """An estimator may sample and still report no error."""
    circuit = QuantumCircuit(1)
    circuit.rz(0.3, 0)
    # Now and then, an unknown sampler's shots look drifting by chance, which widens the error.
    runs = [subject.estimate(circuit, "X", default_precision=0.05) for _ in range(3)]
    result = sorted(runs, key=lambda run: float(run.data.stds))[1]
    subject.check(result, 0, 0.06)
    assert result.data.stds > 0.045, f"the error is {result.data.stds}, not 0.05"


def the_error_is_the_spread(subject):
    """Six circuits with equal outcomes would vary together if they shared random numbers."""
    observable = SparsePauliOp(["XII", "YII", "IXI", "IYI", "IIX", "IIY"])
    circuit = QuantumCircuit(3)
    circuit.rz(0.3, range(3))
    runs = [
        subject.estimate(circuit, observable, strategy="naive", total_shots=600).data
        for _ in range(25)
    ]
    ratio = np.std([run.evs for run in runs], ddof=1) / np.mean([run.stds for run in runs])
    # Chance takes it outside these bounds once in 2,000 times.
    assert 0.52 < ratio < 1.55, f"the spread is {ratio:.2f} times the stated error"


CHECKS = [
    reads_the_right_bit,
    entangling_rotations_run,
    a_budget_of_shots_is_spent,
    a_target_error_is_met,
    many_parameter_sets_run,
    mitigation_runs,
    shots_have_an_error,
    the_error_is_the_spread,
]
