"""A state that stands in for the measured one when shots are planned."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ..algebra.bits import Floats, pack
from ..algebra.eigenbasis import eigenbases
from ..algebra.table import GroupedTable
from ..circuits.measurements import unmeasured
from ..circuits.states import light_cone
from ..limits import MAX_STATE_QUBITS
from .moments import basis_state_moments, state_moments


def checked_reference(state: Any) -> Any:
    """Return a private copy of a ``reference_state`` argument, or say what is wrong with it."""
    if isinstance(state, str):
        if not state or set(state) - {"0", "1"}:
            raise ValueError(
                f"reference_state={state!r} is not a bit string such as '0011'. For other "
                "product states, pass Statevector.from_label(...)."
            )
    elif isinstance(state, QuantumCircuit):
        if state.num_parameters:
            raise ValueError(
                f"The reference_state circuit has {state.num_parameters} unbound parameters. "
                "Pass circuit.assign_parameters(values)."
            )
        return unmeasured(state)[0]
    elif isinstance(state, Statevector):
        norm = np.linalg.norm(state.data)
        if state.num_qubits is None or not abs(norm - 1) < 1e-4:
            raise ValueError(
                f"reference_state must be a normalised state of qubits, but has {state.dim} "
                f"amplitudes with norm {norm:.6g}."
            )
    elif state is not None:
        raise TypeError(
            "reference_state must be a Statevector, a circuit or a bit string, not a "
            f"{type(state).__name__}. For an array of amplitudes, pass Statevector(array)."
        )
    return copy.deepcopy(state)


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference state on a table's support: amplitudes of shape (rest, support), or bits."""

    data: NDArray[Any]

    @classmethod
    def on_support(cls, state: Any, supports: Mapping[int, Sequence[int]]) -> Reference:
        """Cut a checked state down to the support, which is given for each width it may have."""
        width = len(state) if isinstance(state, str) else state.num_qubits
        if width not in supports:
            raise ValueError(
                f"reference_state has {width} qubits and the observable has {max(supports)}. "
                "Pass a state as wide as the observable; on a wide register, a circuit or a "
                "bit string."
            )
        support = list(supports[width])
        if isinstance(state, str):
            return cls(pack(np.array([[state[-1 - qubit] == "1" for qubit in support]])))
        if isinstance(state, Statevector):
            _check_width(width)
            rest = [qubit for qubit in range(width) if qubit not in support]
            axes = [width - 1 - qubit for qubit in reversed(support + rest)]
            return cls(
                state.data.reshape([2] * width).transpose(axes).reshape(-1, 1 << len(support))
            )
        cone = light_cone(state, support)
        if cone is None or not cone.unitary:
            raise ValueError(
                "The reference_state circuit resets, measures or branches, so it has no one "
                "state. Pass a circuit of gates alone."
            )
        _check_width(cone.circuit.num_qubits)
        return cls(cone.state(np.zeros(0)))

    def moments(self, grouped: GroupedTable) -> tuple[Floats, Floats]:
        """Return the mean and the variance of one shot of each part."""
        if self.data.dtype == np.uint64:
            return basis_state_moments(grouped, self.data)
        return state_moments(grouped, eigenbases(grouped), self.data)


def _check_width(num_qubits: int) -> None:
    if num_qubits > MAX_STATE_QUBITS:
        raise ValueError(
            f"reference_state needs {num_qubits} qubits simulated and the limit is "
            f'{MAX_STATE_QUBITS}. Pass a bit string, or use allocation="adaptive".'
        )
