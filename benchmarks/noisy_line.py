"""A line of noisy qubits, as a backend that is quick enough for millions of small circuits.

It holds a state as the values of all its Pauli strings, and applies each noisy gate as a matrix on
those. tests/test_noise_benchmark.py checks it against Aer.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.circuit.library import RZGate, RZZGate, get_standard_gate_name_mapping
from qiskit.providers import BackendV2, JobStatus, Options
from qiskit.quantum_info import PTM, SparsePauliOp, Statevector
from qiskit.result import Result
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer.noise import amplitude_damping_error, coherent_unitary_error, pauli_error
from qiskit_aer.noise.device import basic_device_gate_errors

KINDS = ("relaxation", "Pauli, biased to Z", "coherent ZZ")

_GATES = get_standard_gate_name_mapping()
_READ = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2


class NoisyLine(BackendV2):
    """Qubits in a line, whose real noise need not be what the target states.

    Args:
        target: What the backend says about itself.
        channels: The noise that follows each (gate name, qubits), as any of Qiskit's channels.
        misreading: For each qubit, the chances to misread 0 and 1.
    """

    def __init__(
        self, target: Target, channels: dict[Any, Any], misreading: Sequence[Sequence[float]]
    ) -> None:
        super().__init__(name="noisy_line")
        self._target, self.channels, self.misreading = target, channels, misreading
        self.rng: np.random.Generator | None = np.random.default_rng(0)
        """Draws the shots. With ``None``, counts are exactly the expected ones."""
        self._matrices: dict[Any, np.ndarray] = {}
        self._states: dict[str, np.ndarray] = {}

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024)

    def prepare(self, source: QuantumCircuit | np.ndarray) -> QuantumCircuit:
        """Return one gate that prepares these amplitudes, or a circuit's noisy state."""
        width = self.num_qubits
        if isinstance(source, QuantumCircuit):
            state = self._read_out(*self._evolved(source), [np.eye(4)] * width)
        else:
            matrix = Statevector(source).to_operator()
            operator = SparsePauliOp.from_operator(matrix, atol=0, rtol=0)
            state = np.zeros(4**width)
            state[_places(operator)] = operator.coeffs.real * 2**width
        name = f"state_{len(self._states)}"
        self._states[name] = state
        circuit = QuantumCircuit(width)
        circuit.append(Gate(name, width, []), circuit.qubits)
        return circuit

    def value(self, prepared: QuantumCircuit, operator: SparsePauliOp) -> float:
        """Return an operator's value in the state of one of :meth:`prepare`'s circuits."""
        state = self._states[prepared.data[0].name]
        return float(operator.coeffs.real @ state[_places(operator)])

    def chances(self, circuit: QuantumCircuit) -> np.ndarray:
        """Return the chance of each outcome of a circuit that ends by measuring rising qubits."""
        state, pending, measured = self._evolved(circuit)
        rows = [
            np.array([[1 - zero, one], [zero, 1 - one]]) @ _READ if q in measured else np.eye(1, 4)
            for q, (zero, one) in enumerate(self.misreading)
        ]
        chances = np.maximum(self._read_out(state, pending, measured, rows), 0)
        return chances / chances.sum()

    def run(self, run_input: Any, **options: Any) -> Any:
        shots, data = options.get("shots", self.options.shots), []
        for circuit in run_input:
            chances = self.chances(circuit)
            counts = shots * chances if self.rng is None else self.rng.multinomial(shots, chances)
            data.append({hex(k): count for k, count in enumerate(counts.tolist()) if count})
        result = _result(run_input, data, shots)
        return SimpleNamespace(
            job_id=lambda: "noisy-line", result=lambda: result, status=lambda: JobStatus.DONE
        )

    def _evolved(self, circuit: QuantumCircuit) -> tuple[np.ndarray, list[Any], set[int]]:
        """Return the state, the one-qubit gates that are still to act on it, and what is read."""
        width = self.num_qubits
        index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
        if "zero" not in self._states:
            self._states["zero"] = np.ones(1)
            for _ in range(width):
                self._states["zero"] = np.kron([1.0, 0, 0, 1], self._states["zero"])
        state, nothing, measured = self._states["zero"], np.eye(4), set()
        pending = [nothing] * width
        for step in circuit.data:
            name, qubits = step.name, tuple([index[qubit] for qubit in step.qubits])
            if name in self._states:
                state = self._states[name]
            elif name == "measure":
                measured.add(qubits[0])
            elif name == "barrier":
                continue
            elif len(qubits) == 1:
                pending[qubits[0]] = self._matrix(step, qubits).dot(pending[qubits[0]])
            else:
                low = min(qubits)
                both = pending[low + 1][:, None, :, None] * pending[low][None, :, None, :]
                matrix = self._matrix(step, qubits).dot(both.reshape(16, 16))
                state = _applied(matrix, state, 4**low)
                pending[low] = pending[low + 1] = nothing
        return state, pending, measured

    def _matrix(self, step: Any, qubits: tuple[int, ...]) -> np.ndarray:
        key = (step.name, qubits, *step.params)
        if key not in self._matrices:
            matrix = PTM(step.operation).data.real
            if (noise := self.channels.get(key[:2])) is not None:
                matrix = PTM(noise).data.real @ matrix
            if qubits[0] > qubits[-1]:
                matrix = matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
            self._matrices[key] = matrix
        return self._matrices[key]

    @staticmethod
    def _read_out(state: np.ndarray, pending: list[Any], _: Any, rows: list[Any]) -> np.ndarray:
        for qubit in reversed(range(len(rows))):
            state = _applied(rows[qubit] @ pending[qubit], state, 4**qubit)
        return state


def _applied(matrix: np.ndarray, state: np.ndarray, below: int) -> np.ndarray:
    if below == 1:
        return state.reshape(-1, matrix.shape[1]).dot(matrix.T).reshape(-1)
    return (matrix @ state.reshape(-1, matrix.shape[1], below)).reshape(-1)


def _places(operator: SparsePauliOp) -> np.ndarray:
    x, z = operator.paulis.x, operator.paulis.z
    return np.where(z, 3 - x, x) @ 4 ** np.arange(operator.num_qubits)


def _result(circuits: Sequence[QuantumCircuit], counts: list[Any], shots: int) -> Any:
    results = [
        {"shots": shots, "success": True, "data": {"counts": own}, "header": {"memory_slots": bits}}
        for own, bits in zip(counts, (circuit.num_clbits for circuit in circuits), strict=True)
    ]
    names = {"backend_name": "noisy_line", "backend_version": "1", "job_id": "noisy-line"}
    return Result.from_dict({**names, "success": True, "results": results})


def _target(one_qubit: dict[str, Any], entangler: str, edges: Any, readout: Any) -> Target:
    def stated(errors: dict[Any, float]) -> dict[Any, InstructionProperties]:
        return {qubits: InstructionProperties(error=error) for qubits, error in errors.items()}

    target = Target(num_qubits=len(readout))
    target.add_instruction(RZGate(Parameter("angle")), stated(dict.fromkeys(readout, 0.0)))
    for name, errors in one_qubit.items():
        target.add_instruction(_GATES[name], stated(errors))
    target.add_instruction(_GATES[entangler], stated(edges))
    target.add_instruction(Measure(), stated(readout))
    return target


def understated_line(width: int, kind: str, gate: str = "cz") -> NoisyLine:
    """Return a line with 1% error a gate and 1.5% a reading, whose target states 0.7% and 1%."""
    # An average error of 1% on two qubits is a process infidelity of 1.25%.
    lost = 0.0125
    if kind == "relaxation":
        one = amplitude_damping_error(1 - (2 * (1 - lost) ** 0.25 - 1) ** 2)
        noise = one.tensor(one)
    elif kind == "Pauli, biased to Z":
        others = [a + b for a in "IXYZ" for b in "IXYZ" if {a, b} - {"I", "Z"}]
        errors = [(label, 0.3 * lost) for label in ("IZ", "ZI", "ZZ")]
        errors += [(label, 0.1 * lost / len(others)) for label in others]
        noise = pauli_error([("II", 1 - lost), *errors])
    else:
        noise = coherent_unitary_error(RZZGate(2 * np.arcsin(lost**0.5)).to_matrix())
    pairs = [pair for a, b in pairwise(range(width)) for pair in ((a, b), (b, a))]
    qubits = [(qubit,) for qubit in range(width)]
    exact = {name: dict.fromkeys(qubits, 0.0) for name in ("sx", "x")}
    target = _target(exact, gate, dict.fromkeys(pairs, 0.007), dict.fromkeys(qubits, 0.01))
    channels = {(gate, pair): noise.to_quantumchannel() for pair in pairs}
    return NoisyLine(target, channels, [(0.01, 0.02)] * width)


def device_line(device: Any, path: Sequence[int], width: int) -> NoisyLine:
    """Return a line with a fake device's noise, going back and forth along a path of its qubits."""
    whole = device.target
    walk = ([*path, *path[-2:0:-1]] * width)[:width]
    entangler = next(name for name in ("cx", "cz") if name in whole)
    places = {(k,): (qubit,) for k, qubit in enumerate(walk)}
    for k, (a, b) in enumerate(pairwise(walk)):
        places[k, k + 1], places[k + 1, k] = (a, b), (b, a)
    small = Target(
        num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties
    )
    errors: dict[str, dict[Any, float]] = {}
    for name in ("sx", "x", entangler, "measure"):
        own = {here: there for here, there in places.items() if there in whole[name]}
        errors[name] = {here: whole[name][there].error for here, there in own.items()}
        small.add_instruction(_GATES[name], {there: whole[name][there] for there in own.values()})
    noise = {(name, tuple(on)): error for name, on, error in basic_device_gate_errors(target=small)}
    channels = {
        (name, here): noise[name, there].to_quantumchannel()
        for name in ("sx", "x", entangler)
        for here, there in places.items()
        if noise.get((name, there)) is not None
    }
    target = _target(
        {n: errors[n] for n in ("sx", "x")}, entangler, errors[entangler], errors["measure"]
    )
    return NoisyLine(target, channels, [(error, error) for error in errors["measure"].values()])
