"""A fake device that simulates each distinct circuit once, and draws all its shots from that.

Aer applies readout errors shot by shot, which is slow for the billion shots that the paper takes.
The exact distribution of outcomes under the same noise model gives the same statistics at a cost
that does not depend on the shots.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities
from qiskit_aer.noise import NoiseModel


class ReplayBackend(BackendV2):
    """Stands in for a fake device, for circuits that measure each classical bit once at the end."""

    def __init__(self, device: BackendV2, noise: NoiseModel | None = None) -> None:
        super().__init__(name=f"replay({device.name})")
        self._device = device
        noise = _own_noise(device) if noise is None else noise
        self._simulator = AerSimulator(
            method="density_matrix", noise_model=noise, max_parallel_threads=1
        )
        self._readout = {
            error["gate_qubits"][0][0]: np.array(error["probabilities"])
            for error in noise.to_dict()["errors"]
            if error["type"] == "roerror"
        }
        self._known: dict[tuple[Any, ...], NDArray[np.float64]] = {}

    @property
    def target(self) -> Target:
        return self._device.target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, seed_simulator=None)

    def distributions(self, circuits: Sequence[QuantumCircuit]) -> list[NDArray[np.float64]]:
        """Return each circuit's probability for every outcome, readout errors included."""
        keys = [tuple((step.name, *step.params, *step.qubits) for step in c.data) for c in circuits]
        new = {key: c for key, c in zip(keys, circuits, strict=True) if key not in self._known}
        if new:
            split = [_saving_probabilities(circuit) for circuit in new.values()]
            result = self._simulator.run([circuit for circuit, _ in split], shots=1).result()
            for index, (key, (_, qubits)) in enumerate(zip(new, split, strict=True)):
                self._known[key] = self._misread(result.data(index)["probabilities"], qubits)
        return [self._known[key] for key in keys]

    def run(self, run_input: Sequence[QuantumCircuit], **options: Any) -> JobV1:
        shots = options.get("shots", self.options.shots)
        rng = np.random.default_rng(options.get("seed_simulator"))
        results = []
        for distribution in self.distributions(run_input):
            drawn = rng.multinomial(shots, distribution).tolist()
            counts = {hex(outcome): count for outcome, count in enumerate(drawn) if count}
            results.append(ExperimentResult(shots, True, ExperimentResultData(counts=counts)))
        job_id = rng.bytes(16).hex()
        result = Result(
            backend_name=self.name,
            backend_version="1",
            job_id=job_id,
            success=True,
            results=results,
        )
        return _FinishedJob(self, job_id, result=result)

    def _misread(self, true: NDArray[np.float64], qubits: Sequence[int]) -> NDArray[np.float64]:
        confusion = np.ones((1, 1))
        for qubit in qubits:
            confusion = np.kron(self._readout[qubit], confusion)
        read = true @ confusion
        return read / read.sum()


class _FinishedJob(JobV1):
    def submit(self) -> None:
        pass

    def result(self) -> Result:
        return self.metadata["result"]

    def status(self) -> JobStatus:
        return JobStatus.DONE


def _own_noise(device: BackendV2) -> NoiseModel:
    """Return the noise model that a fake device builds on its first run.

    Its readout errors differ between 0 and 1, and those of ``NoiseModel.from_backend`` do not.
    """
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    device.run(circuit, shots=1).result()
    return device.options.noise_model


def _saving_probabilities(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """Return a circuit that saves probabilities in place of measuring, and the measured qubits."""
    bare = circuit.copy_empty_like()
    qubits = [0] * circuit.num_clbits
    for step in circuit.data:
        if step.name == "measure":
            qubits[circuit.find_bit(step.clbits[0]).index] = circuit.find_bit(step.qubits[0]).index
        elif step.name != "barrier":
            bare.append(step)
    bare.append(SaveProbabilities(len(qubits)), qubits)
    return bare, qubits
