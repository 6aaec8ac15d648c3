"""A device simulated on Aer, with a noise model for just the qubits in use.

Making and sending the noise model of a whole wide device takes far longer than a small job does.
"""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target


class NoisyDevice(BackendV2):
    """A target's gates and their errors, with readout errors from the device's properties.

    The properties, unlike the target, tell a misread 0 from a misread 1.
    """

    def __init__(self, name: str, target: Target, properties: Any) -> None:
        super().__init__(name=name)
        self._whole, self._calibration = target, properties
        self._covered: set[int] = set()
        self._noise: Any = None

    @property
    def target(self) -> Target:
        """The whole device."""
        return self._whole

    @property
    def max_circuits(self) -> None:
        """A job may hold any number of circuits."""
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, seed_simulator=None)

    def run(self, run_input: list[QuantumCircuit], **options: Any) -> Any:
        """Start a simulation of these circuits."""
        from qiskit_aer import AerSimulator

        return AerSimulator(noise_model=self._noise_model(run_input)).run(run_input, **options)

    def _noise_model(self, circuits: list[QuantumCircuit]) -> Any:
        from qiskit_aer.noise import NoiseModel
        from qiskit_aer.noise.device import basic_device_readout_errors

        used = {
            circuit.find_bit(qubit).index
            for circuit in circuits
            for step in circuit.data
            if step.name != "barrier"
            for qubit in step.qubits
        }
        if not used <= self._covered:
            self._covered |= used
            part = NoisyDevice(self.name, _restricted(self._whole, self._covered), None)
            self._noise = NoiseModel.from_backend(part, readout_error=False)
            for qubits, error in basic_device_readout_errors(self._calibration):
                if self._covered.issuperset(qubits):
                    self._noise.add_readout_error(error, qubits)
        return self._noise


def _restricted(target: Target, qubits: set[int]) -> Target:
    """Return an equally wide target with only the instructions among these qubits."""
    part = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in target.operation_names:
        kept = {on: found for on, found in target[name].items() if on and qubits.issuperset(on)}
        if kept:
            part.add_instruction(target.operation_from_name(name), kept, name=name)
    return part
