"""Devices that are known only by what is stated about them, such as ``--error-rates``."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import InstructionProperties, Target

from .noisy_device import NoisyDevice


def uniform_target(num_qubits: int, is_line: bool, gate: float = 0, readout: float = 0) -> Target:
    """Return a line, or qubits that are all coupled, with the same error rates everywhere."""
    target, standard = Target(num_qubits=num_qubits), get_standard_gate_name_mapping()
    for name in ("rz", "sx", "x", "reset", "measure"):
        stated = InstructionProperties(error=readout * (name == "measure"))
        target.add_instruction(standard[name], {(qubit,): stated for qubit in range(num_qubits)})
    line = [ends for pair in pairwise(range(num_qubits)) for ends in (pair, pair[::-1])]
    pairs: list[Any] = line if is_line and line else [None]
    if num_qubits > 1:
        # Between two equally good gates, the transpiler would choose anew in each process.
        target.add_instruction(
            standard["cx"], dict.fromkeys(pairs, InstructionProperties(error=gate))
        )
    return target


class UniformDevice(NoisyDevice):
    """Such a target on Aer. Two-qubit gates depolarise, and a 0 is misread as often as a 1."""

    def __init__(self, num_qubits: int, is_line: bool, gate: float = 0, readout: float = 0) -> None:
        super().__init__("uniform", uniform_target(num_qubits, is_line, gate, readout), None)
        self._gate, self._readout = gate, readout

    def _noise_model(self, circuits: list[QuantumCircuit]) -> Any:
        from qiskit_aer.noise import NoiseModel, depolarizing_error

        model, wrong = NoiseModel(), self._readout
        if self._gate:
            # A gate that depolarises with the chance p has an average error of 3p/4.
            model.add_all_qubit_quantum_error(depolarizing_error(4 / 3 * self._gate, 2), ["cx"])
        if wrong:
            model.add_all_qubit_readout_error([[1 - wrong, wrong], [wrong, 1 - wrong]])
        return model


class QuotedDevice(BackendV2):
    """A target that is only asked for quotes.

    A simulator would not do: on many noisy qubits, long runs are cut up for the sake of its seeds.
    """

    def __init__(self, target: Target) -> None:
        super().__init__(name="quoted")
        self._stated = target

    @property
    def target(self) -> Target:
        """The device."""
        return self._stated

    @property
    def max_circuits(self) -> None:
        """A job may hold any number of circuits."""
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024)

    def run(self, run_input: Any, **options: Any) -> Any:
        """Refuse."""
        raise NotImplementedError("This device gives quotes, and runs nothing.")
