"""``tailored`` as a plain strategy, from an operator to groups."""

from __future__ import annotations

from qiskit.quantum_info import SparsePauliOp

from ...algebra.observables import read_observable
from ...algebra.table import TermTable
from ...estimation.reference import Reference, checked_reference
from ..strategy import GroupingContext
from .covariance import reference_covariance
from .gate_model import GateModel
from .problem import Problem
from .search import tailor
from .strings import Strings

NAME = "tailored"


def tailored(
    operator: SparsePauliOp, context: GroupingContext | None = None
) -> list[SparsePauliOp]:
    """Return overlapping groups that sum to a Hermitian operator; an identity joins the first.

    They suit the context's reference state, or else a maximally mixed one.
    """
    observable = read_observable(operator)
    table, width = TermTable.of([observable]), observable.num_qubits
    if not len(table.terms):
        return [operator.copy()]
    context = context or GroupingContext.plain(width)
    reference = context.reference if len(table.qubits) == width else None
    if reference is None and context.reference_state is not None:
        state = checked_reference(context.reference_state)
        reference = Reference.on_support(state, {width: table.qubits})
    context = context.restricted(table.qubits)
    strings = Strings.of(table)
    problem = Problem(strings, GateModel.of(context), context.max_circuits)
    grouped = tailor(problem, reference_covariance(strings, reference)).grouped
    groups = [grouped[group].to_operator(table.qubits, width) for group in range(len(grouped))]
    if observable.offset:
        groups[0] = SparsePauliOp("I" * width, observable.offset) + groups[0]
    return groups
