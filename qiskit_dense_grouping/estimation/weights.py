"""What is asked of a circuit's shots: coefficients and shares, fixed before the shots are taken."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.bits import Floats, Indices
from ..algebra.table import GroupedTable
from ..algebra.terms import Terms, concatenate
from ..synthesis.gates import Rotation, diagonalize
from .diagonal import Diagonal
from .setting import Setting


@dataclass(frozen=True, eq=False)
class Weights:
    """What one circuit adds to each observable.

    Attributes:
        group: The number that the circuits of one rotation have in common. In a calibration of the
            readout, the state that is prepared.
        terms: What is read from the outcomes.
        observables: Those that have any of these terms.
        coeffs: For each of them, the coefficient of each term. The built-in simulation builds no
            circuit until one is asked for, and has just their 2-norm here.
        share: The part of the coefficients that these shots carry, relative to the group's other
            circuits.
        plan: The number of the group's plan in its batch.
        attempt: How often the batch had started afresh. Only its last attempt counts.
        corrects_readout: Whether the readout's noise is divided out.
        corrects_rotation: Whether the rotation's is.
        checks: The Z strings that the circuit turns the batch's symmetries into, with their signs.
    """

    group: int
    terms: Diagonal
    observables: Indices
    coeffs: Floats
    share: float = 1.0
    plan: int = 0
    attempt: int = 0
    corrects_readout: bool = False
    corrects_rotation: bool = False
    checks: Terms | None = None

    @classmethod
    def of_no_observable(cls, group: int, terms: Diagonal) -> Weights:
        """Return the weights of a circuit whose terms are read to calibrate or to steer."""
        return cls(group, terms, np.zeros(0, dtype=np.intp), np.zeros((0, len(terms))))


def grouped_coeffs(grouped: GroupedTable, group: int) -> tuple[Indices, Floats]:
    """Return the observables that have terms in a group, and their coefficients for each."""
    parts = grouped.parts
    in_group = parts.of_groups(group, group + 1)
    entries, rows = parts.entries(in_group)
    coeffs = np.zeros((in_group.stop - in_group.start, len(grouped[group])))
    coeffs[rows, parts.term[entries] - grouped.bounds[group]] = parts.coeffs[entries]
    return parts.observable[in_group], coeffs


def rotated_group(
    grouped: GroupedTable, group: int, rotation: Rotation, checks: Terms | None = None
) -> tuple[Setting, Weights]:
    """Return the circuit that measures a group with this rotation, and the weights on it.

    It also reads the ``checks``, which the rotation must turn into Z strings too.
    """
    strings, count = with_checks(grouped[group], checks).with_unit_coeffs(), len(grouped[group])
    rotated, qubits = diagonalize(strings, grouped.table.qubits, rotation)
    observables, coeffs = grouped_coeffs(grouped, group)
    terms, read = Diagonal(rotated.z[:count], len(qubits)), checks and rotated[count:]
    weights = Weights(group, terms, observables, coeffs * rotated.coeffs[:count], checks=read)
    return Setting(rotation, qubits), weights


def with_checks(terms: Terms, checks: Terms | None) -> Terms:
    """Return all the strings that a group's circuit reads."""
    return terms if checks is None else concatenate([terms, checks])
