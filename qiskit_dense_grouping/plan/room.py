"""How many circuits mitigation may add under a precision, where Qiskit's own count is the bound.

A call with fewer groups than Qiskit's estimator also sends fewer circuits and shots. One with as
many sends a few circuits more, to calibrate the readout.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

from ..algebra.table import TermTable
from ..grouping.bounds import fewest_qubit_wise_groups
from ..grouping.qubit_wise import qubit_wise
from ..grouping.strategy import GroupingContext
from .plan import Plan

MOST_CALIBRATION_CIRCUITS = 24
"""In one round, unless its shots are so many that the luck of the twirls would show."""

FEWEST_CALIBRATION_CIRCUITS = 6
"""Two twirled copies of a mirror and of a probe, and the two that read all 0 and all 1."""

_SPARE_CIRCUITS = 8
# With more terms than this, Qiskit's groups are not counted but bounded.
_MANY_TERMS = 1 << 14
_counts: WeakKeyDictionary[TermTable, int] = WeakKeyDictionary()


def qubit_wise_circuits(table: TermTable) -> int:
    """Return how many circuits Qiskit's grouping needs at least."""
    if table not in _counts:
        terms = table.terms
        if len(terms) > _MANY_TERMS:
            _counts[table] = fewest_qubit_wise_groups(terms)
        else:
            labels = qubit_wise.assign(terms, GroupingContext.plain(terms.num_qubits))
            _counts[table] = len(set(labels.tolist()))
    return _counts[table]


def room_for_calibration(plan: Plan, copies: int, sets: int = 1) -> int:
    """Return how many calibration circuits fit beside so many copies of each of a plan's."""
    ours, theirs = plan.num_circuits * sets, qubit_wise_circuits(plan.grouped.table) * sets
    if plan.gate_counts.any():
        return theirs - copies * ours - 1
    return _SPARE_CIRCUITS if ours >= theirs else min(_SPARE_CIRCUITS, theirs - ours - 1)


def copies_with_room(plan: Plan) -> int:
    """Return the most twirled copies that a first call makes: four if it still halves the count."""
    theirs = qubit_wise_circuits(plan.grouped.table)
    return 4 if 2 * (4 * plan.num_circuits + MOST_CALIBRATION_CIRCUITS) <= theirs else 2
