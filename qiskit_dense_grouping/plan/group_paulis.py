"""``group_paulis``: a stand-in for ``SparsePauliOp.group_commuting``."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from ..algebra.bits import Indices, pack
from ..algebra.observables import check_size, read_observable
from ..algebra.table import TermTable
from ..algebra.terms import Terms, coefficients_of, operator_from_bits
from ..grouping.checking import run_checked
from ..grouping.discovery import find_strategy
from ..grouping.strategy import BuiltInStrategy, GroupingContext, Strategy, sort_by_label
from ..synthesis.connectivity import Connectivity
from .auto import auto, leading_plans
from .budget import Budget


def group_paulis(operator: Any, strategy: str | Strategy = "dense") -> list[SparsePauliOp]:
    """Return groups of commuting terms that sum to the operator.

    The built-in strategies keep every term as it is, complex or symbolic coefficients and
    repeated strings included. The identity joins a group of Z strings if there is one.

    Args:
        operator: A ``SparsePauliOp``, or any other observable.
        strategy: A name from :func:`available_strategies`, or a callable. ``"dense"`` gives the
            families of :class:`DensePartition` on the operator's support.
    """
    name, strategy_function = find_strategy(strategy)
    if isinstance(operator, PauliList):
        operator = SparsePauliOp(operator)
    if not isinstance(strategy_function, BuiltInStrategy) and strategy_function is not auto:
        return _by_third_party(name, strategy_function, operator)
    if not isinstance(operator, SparsePauliOp):
        operator = read_observable(operator).to_operator()
    check_size(operator.size)
    x, z, coeffs = operator.paulis.x, operator.paulis.z, coefficients_of(operator)
    sizes = np.ones(len(coeffs)) if coeffs.dtype == object else np.abs(coeffs)
    if not np.isfinite(sizes).all():
        term = operator[int(np.argmin(np.isfinite(sizes)))]
        raise ValueError(f"The coefficient of {term.paulis[0]} is {term.coeffs[0]}: not finite.")
    labels = _labels(Terms(pack(x), pack(z), sizes, operator.num_qubits), strategy_function)
    order, bounds = sort_by_label(labels)
    x, z, coeffs = x.take(order, axis=0), z.take(order, axis=0), coeffs[order]
    return [operator_from_bits(x[a:b], z[a:b], coeffs[a:b]) for a, b in pairwise(bounds.tolist())]


def _labels(terms: Terms, strategy: Strategy) -> Indices:
    """Return each term's group number. The identity joins a Z string's group if there is one."""
    first, string_of_term = terms.distinct()
    strings = terms if len(first) == len(terms) else terms[first]
    non_identity = np.flatnonzero((strings.x | strings.z).any(axis=1))
    labels = np.zeros(len(strings), dtype=np.intp)
    if not len(non_identity):
        return labels[string_of_term]
    support = strings.support()
    table = TermTable(
        strings[non_identity].restricted(support), tuple(support.tolist()), terms.num_qubits
    )
    context = GroupingContext(table.qubits, Connectivity(terms.num_qubits), synthesis="direct")
    if isinstance(strategy, BuiltInStrategy):
        assigned = strategy.assign(table.terms, context)
    else:
        grouped = leading_plans(table, context, Budget())[0].grouped
        assigned = np.empty_like(non_identity)
        assigned[grouped.source] = np.repeat(np.arange(len(grouped)), np.diff(grouped.bounds))
    labels[:] = assigned[np.argmin(table.terms.x.any(axis=1))]
    labels[non_identity] = assigned
    return labels[string_of_term]


def _by_third_party(name: str, strategy: Strategy, operator: Any) -> list[SparsePauliOp]:
    observable = read_observable(operator)
    width = observable.num_qubits
    identity = SparsePauliOp("I" * width, observable.offset)
    if not len(observable.terms):
        return [identity]
    table = TermTable.of([observable])
    context = GroupingContext(table.qubits, Connectivity(width), synthesis="direct")
    groups = [
        terms.to_operator(table.qubits, width)
        for terms in run_checked(name, strategy, table.terms, context)
    ]
    if observable.offset:
        groups[0] = identity + groups[0]
    return groups
