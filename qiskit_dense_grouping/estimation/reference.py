"""A state that stands in for the measured one when shots are planned."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from ..algebra.bits import Floats, distinct_rows, pack, weight
from ..algebra.eigenbasis import eigenbases
from ..algebra.histogram import Histogram
from ..algebra.table import GroupedTable
from ..circuits.measurements import unmeasured
from ..circuits.states import LightCone, light_cone, reduced
from ..limits import MAX_STATE_QUBITS
from .state_moments import state_moments

OWN_CIRCUIT = "circuit"
"""As ``reference_state``: each pub's own circuit, simulated without noise."""

# Of a pub's parameter sets, at most this many are simulated, and fewer for a wide state.
_MAX_SIMULATED_SETS = 16
# How far a state's norm, or a density matrix's trace, symmetry and eigenvalues, may be off.
_TOLERANCE = 1e-4
# A density matrix is diagonalised, which takes the cube of its size.
_MAX_DENSITY_QUBITS = 11


def checked_reference(state: Any) -> Any:
    """Return a private copy of a ``reference_state`` argument, or say what is wrong with it."""
    if isinstance(state, str):
        if state != OWN_CIRCUIT and (not state or set(state) - {"0", "1"}):
            raise ValueError(
                f"reference_state={state!r} is not a bit string such as '0011', nor "
                f"{OWN_CIRCUIT!r}. For other product states, pass Statevector.from_label(...)."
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
        if state.num_qubits is None or not abs(norm - 1) < _TOLERANCE:
            raise ValueError(
                f"reference_state must be a normalised state of qubits, but has {state.dim} "
                f"amplitudes with norm {norm:.6g}."
            )
    elif isinstance(state, DensityMatrix):
        _check_density_matrix(state)
    elif isinstance(state, Mapping):
        return _checked_counts(state)
    elif state is not None:
        raise TypeError(
            "reference_state must be a Statevector, a DensityMatrix, a circuit, a bit string or "
            f"a mapping from bit strings to counts, not a {type(state).__name__}. For an array "
            "of amplitudes, pass Statevector(array)."
        )
    return copy.deepcopy(state)


def is_own_circuit(state: Any) -> bool:
    """Return whether a ``reference_state`` stands for each pub's own circuit."""
    return isinstance(state, str) and state == OWN_CIRCUIT


def _check_density_matrix(state: DensityMatrix) -> None:
    if state.num_qubits is None or state.num_qubits > _MAX_DENSITY_QUBITS:
        raise ValueError(
            f"A DensityMatrix as reference_state must be of at most {_MAX_DENSITY_QUBITS} qubits, "
            f"but has the dimensions {state.dims()}. Pass its probabilities_dict() instead."
        )
    matrix = state.data
    if not np.abs(matrix - matrix.conj().T).max() < _TOLERANCE:
        fault = "is not a finite Hermitian matrix"
    elif not abs(matrix.trace() - 1) < _TOLERANCE:
        fault = f"has the trace {matrix.trace().real:.6g}"
    elif (lowest := np.linalg.eigvalsh(matrix)[0]) < -_TOLERANCE:
        fault = f"has the eigenvalue {lowest:.6g}"
    else:
        return
    raise ValueError(
        f"The reference_state DensityMatrix {fault}. Pass a positive matrix with trace 1."
    )


def _checked_counts(counts: Mapping[Any, Any]) -> dict[str, float]:
    """Return counts or probabilities with plain keys: no spaces between registers."""
    checked: dict[str, float] = {}
    for key, value in counts.items():
        bits = str(key).replace(" ", "") if isinstance(key, str) else ""
        if not bits or bits.strip("01"):
            raise ValueError(
                f"reference_state has the key {key!r}, which is not a bit string such as '0011'. "
                "Pass what get_counts() or probabilities_dict() returns."
            )
        if len(bits) != len(first := next(iter(checked), bits)):
            raise ValueError(
                f"reference_state has the keys {first!r} and {key!r}, of different lengths. Give "
                "every key one bit for each qubit."
            )
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise ValueError(
                f"reference_state gives {key!r} the value {value!r}. Counts and probabilities "
                "must be finite real numbers from 0 up; clip negative quasi-probabilities to 0."
            )
        checked[bits] = checked.get(bits, 0.0) + float(value)
    if not any(checked.values()):
        raise ValueError(
            "reference_state has no outcome with a positive count or probability. Pass at least "
            "one, or None for no reference."
        )
    return checked


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference state, reduced to the *support*: the qubits that the observables act on.

    Attributes:
        data: Amplitudes of shape (states of the other qubits, states of the support), or a mixture
            of basis states.
    """

    data: NDArray[np.complex128] | Histogram

    @classmethod
    def on_support(cls, state: Any, supports: Mapping[int, Sequence[int]]) -> Reference:
        """Reduce a checked ``reference_state`` to the support.

        ``supports`` maps each width that the state may have to the support's qubits at that width.
        """
        if is_own_circuit(state):
            raise ValueError(
                f"reference_state={OWN_CIRCUIT!r} means the circuit of each pub that an estimator "
                "runs, and there is none here. Pass the circuit itself, with its parameters bound."
            )
        if isinstance(state, str):
            state = {state: 1.0}
        width = len(next(iter(state))) if isinstance(state, Mapping) else state.num_qubits
        if width not in supports:
            before = f", or {min(supports)} before it was laid out" if len(supports) > 1 else ""
            raise ValueError(
                f"reference_state has {width} qubits and the observable has {max(supports)}"
                f"{before}. Pass a state as wide as the observable; on a wide register, a circuit, "
                "a bit string or counts."
            )
        support = list(supports[width])
        if isinstance(state, Mapping):
            return cls(_histogram(state, support))
        if isinstance(state, Statevector):
            _check_width(width)
            return cls(_traced(state.data[None], support))
        if isinstance(state, DensityMatrix):
            values, vectors = np.linalg.eigh(state.data)
            kept = values > 1e-14
            return cls(reduced(_traced((vectors[:, kept] * np.sqrt(values[kept])).T, support)))
        return cls.of_circuit(state, support, np.zeros((1, 0)))

    @classmethod
    def of_circuit(
        cls, circuit: QuantumCircuit, support: Sequence[int], values: Floats
    ) -> Reference:
        """Return the equal mixture of a circuit's states, for rows of parameter values."""
        return cls.of_cone(light_cone(circuit, support), values)

    @classmethod
    def of_cone(cls, cone: LightCone | None, values: Floats) -> Reference:
        """Return the same from the circuit's :func:`light_cone`."""
        if cone is None or not cone.unitary:
            raise ValueError(
                "The reference_state circuit resets, measures or branches, so it has no one "
                "state. Pass a circuit of gates alone, or counts."
            )
        width = cone.circuit.num_qubits
        _check_width(width)
        count = min(len(values), _MAX_SIMULATED_SETS, max(1, 1 << 20 >> width))
        chosen = values[np.linspace(0, len(values) - 1, count).round().astype(np.intp)]
        return cls(reduced(np.vstack([cone.state(row) for row in chosen]) / math.sqrt(count)))

    def moments(self, grouped: GroupedTable) -> tuple[Floats, Floats]:
        """Return the mean and one shot's variance of each observable's part in each group."""
        if isinstance(self.data, Histogram):
            return _histogram_moments(grouped, self.data)
        return state_moments(grouped, eigenbases(grouped), self.data)


def _histogram(counts: Mapping[str, float], support: list[int]) -> Histogram:
    letters = np.frombuffer("".join(counts).encode(), np.uint8).reshape(len(counts), -1)
    outcomes = pack(letters[:, ::-1][:, support] == ord("1"))
    values = np.array(list(counts.values()), dtype=np.float64)
    are_counts = (values == np.round(values)).all() and values.max() < 2**53 and values.sum() > 1
    return Histogram.of(outcomes, values, len(support), int(values.sum()) if are_counts else None)


def _traced(rows: NDArray[Any], support: list[int]) -> NDArray[np.complex128]:
    """Return amplitudes (rest, support) for a mixture of states, each a row on all qubits."""
    width = rows.shape[1].bit_length() - 1
    rest = [qubit for qubit in range(width) if qubit not in support]
    axes = [width - qubit for qubit in reversed(support + rest)]
    return rows.reshape(-1, *[2] * width).transpose(0, *axes).reshape(-1, 1 << len(support))


def _histogram_moments(grouped: GroupedTable, histogram: Histogram) -> tuple[Floats, Floats]:
    """Return each part's mean and variance in a mixture of basis states, of any width.

    Strings with one X part send a basis state to one basis state, so their amplitudes add.
    """
    parts = grouped.parts
    count = len(parts.group)
    terms = grouped.terms[parts.term]
    part_of_term = parts.entries(slice(0, count))[1]
    first, numbers = distinct_rows(np.hstack([part_of_term[:, None].astype(np.uint64), terms.x]))
    diagonal = weight(terms.x) == 0
    values = parts.coeffs[diagonal] * histogram.means(terms.z[diagonal])
    means = np.bincount(part_of_term[diagonal], values, count).astype(np.float64)
    # The strings of one sum commute, so their phases i^y differ only in sign.
    signed = parts.coeffs * (1 - (weight(terms.x & terms.z) & 2))
    order = np.argsort(numbers, kind="stable")
    bounds = np.append(0, np.cumsum(np.bincount(numbers)))
    squares = histogram.mean_squares(terms.z[order], signed[order], bounds)
    spreads = squares - (means[part_of_term[first]] * diagonal[first]) ** 2
    spreads[spreads < 1e-14 * squares] = 0.0
    return means, np.bincount(part_of_term[first], np.maximum(spreads, 0), count).astype(np.float64)


def _check_width(num_qubits: int) -> None:
    if num_qubits > MAX_STATE_QUBITS:
        raise ValueError(
            f"reference_state needs {num_qubits} qubits simulated and the limit is "
            f'{MAX_STATE_QUBITS}. Pass a bit string or counts, or use allocation="adaptive".'
        )
