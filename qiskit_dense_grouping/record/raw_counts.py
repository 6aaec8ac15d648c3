"""``CircuitCounts``: one circuit of a record with its counts, in Qiskit's forms."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from ..algebra.bits import unpack
from ..estimation.data import Outcomes
from ..estimation.runs import CALIBRATIONS, Run
from ..primitives.adapter import outcome_register_name
from ..synthesis.gates import to_circuit
from .ledger import Ledger


class CircuitCounts:
    """One circuit that was run for one parameter set, and what it gave.

    Attributes:
        purpose: ``"main"`` for the estimate; ``"pilot"`` or ``"histogram"`` for shots that steered
            later ones; ``"calibration"``, ``"mirror"`` or ``"probe"`` for those of mitigation.
        round: How many rounds of the job came before it.
        parameter_set: The index of the pub's parameter set, or ``None`` for a calibration.
        qubits: The measured qubits of ``circuit``.
        shots: How many shots were counted.
    """

    def __init__(
        self, ledger: Ledger, batch: int, run: Run, row: int, parameter_set: tuple[int, ...] | None
    ) -> None:
        """Not for users: these come from :meth:`MeasurementRecord.counts`."""
        self._ledger, self._batch, self._run, self._row = ledger, batch, run, row
        self.purpose, self.round, self.parameter_set = run.purpose, run.round, parameter_set
        self.qubits, self.shots = run.setting.qubits, run.shots

    @cached_property
    def counts(self) -> dict[str, int | float]:
        """How often each outcome came, with the reading of ``qubits[0]`` as a key's last bit."""
        data, index = self._run.data, self._row - self._run.start
        assert isinstance(data, Outcomes)
        digits = unpack(data.outcomes[index], len(self.qubits))[:, ::-1] + np.uint8(ord("0"))
        counts: dict[str, int | float] = {}
        for key, count in zip(map(bytes, digits), data.counts[index].tolist(), strict=True):
            # Only a device that discards shots leaves counts that had to be scaled to agree.
            counts[key.decode()] = counts.get(key.decode(), 0) + (
                count if count % 1 else int(count)
            )
        return counts

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The bound circuit, its rotation and twirl in standard gates, and the measurements."""
        start = self._ledger.circuit(self._batch)
        if self.purpose in CALIBRATIONS:
            circuit = QuantumCircuit(start.num_qubits)
        else:
            circuit = start.assign_parameters(self._ledger.batches[self._batch].values[self._row])
        circuit.compose(to_circuit(self._run.setting.gates, start.num_qubits), inplace=True)
        register = ClassicalRegister(len(self.qubits), outcome_register_name(circuit))
        circuit.add_register(register)
        circuit.measure(self.qubits, register)
        return circuit

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the counts and the circuit, without the job that they are made from."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return {**public, "counts": self.counts, "circuit": self.circuit}

    def __repr__(self) -> str:
        return f"<CircuitCounts: {self.purpose}, round {self.round}, {self.shots} shots>"
