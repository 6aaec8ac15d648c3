"""``symmetries="auto"``: the Z strings that commute with observables and are worth checking."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..algebra.bits import Indices, unpack, weight
from ..algebra.histogram import Histogram
from ..algebra.symmetries import Span, as_integers, commuting_z_strings, from_integers
from ..algebra.table import TermTable
from ..algebra.terms import Terms, concatenate
from ..grouping.sorted_insertion import sorted_insertion
from ..grouping.strategy import GroupingContext
from ..limits import MAX_CORRECTED_SYMMETRIES
from ..synthesis.rotation import synthesize
from .symmetries import clear_in

# The gates that checks take are judged on so many groups of so many of the largest terms.
_GROUPS_TRIED, _TERMS_TRIED = 6, 300
# What checks detect is judged on flips of single qubits that are about this likely.
_FLIP = 0.02


def found_symmetries(table: TermTable, context: GroupingContext, gate_price: float) -> Terms:
    """Return the symmetries of a table that are worth their gates.

    With a reference state, they are those whose sign it shows clearly, and have it as their
    coefficient. Otherwise a pilot has to choose among their products.

    Raises:
        ValueError: If the table is diagonal.
    """
    terms = table.terms
    if not terms.x.any():
        raise ValueError(
            'symmetries="auto" cannot be used on an observable that has only I and Z: every Z '
            "string commutes with it, and the result would be that of one basis state. Name the "
            'symmetries, as in symmetries={"ZZ": 1}, or put it in one pub with the Hamiltonian.'
        )
    generators = commuting_z_strings(terms)[:MAX_CORRECTED_SYMMETRIES]
    strings, reference = from_integers(generators, terms.num_qubits), context.reference
    if reference is not None and generators:
        shots = reference.data.shots if isinstance(reference.data, Histogram) else None
        strings = clear_in(reference, strings, table.qubits, shots)
    return strings[_worth_their_gates(strings, terms, context, gate_price)]


def canonical(strings: Terms) -> Terms:
    """Return generators without signs that are the same for all strings with these products."""
    return from_integers(Span(as_integers(strings)).canonical(), strings.num_qubits)


def _worth_their_gates(
    strings: Terms, terms: Terms, context: GroupingContext, gate_price: float
) -> Indices:
    """Return the strings that remove a larger share of the errors than their gates cost."""
    graph, cap, every = context.connectivity, context.max_two_qubit_gates, np.arange(len(strings))
    is_free = not (graph.noisy or gate_price) and cap is None and graph.connects(context.qubits)
    if is_free or not len(strings):
        return every
    groups = _typical_groups(terms, context)
    shares = np.array([np.linalg.norm(group.coeffs) for group in groups])

    def cost(chosen: Indices) -> float:
        costs = [_cost(concatenate([one, strings[chosen]]), context, gate_price) for one in groups]
        return float(np.average(costs, weights=shares))

    undetected = [_undetected(strings[every[:count]]) for count in range(len(strings) + 1)]
    before = cost(every[:0])
    if cost(every) - before < (1 - np.divide(undetected[1:], undetected[:-1])).min():
        return every
    kept = every[:0]
    for number in every:
        after = cost(more := np.append(kept, number))
        if after - before < 1 - _undetected(strings[more]) / _undetected(strings[kept]):
            kept, before = more, after
    return kept


def _typical_groups(terms: Terms, context: GroupingContext) -> list[Terms]:
    """Return some groups such as a plan will have; where gates are limited, lone terms."""
    if context.max_two_qubit_gates is not None or not context.connectivity.connects(context.qubits):
        first = np.unique(terms.x, axis=0, return_index=True)[1]
        widest = first[np.argsort(-weight(terms.x[first]), kind="stable")[:_TERMS_TRIED]]
        return [terms[row : row + 1] for row in widest.tolist()]
    largest = terms[np.argsort(-np.abs(terms.coeffs), kind="stable")[:_TERMS_TRIED]]
    labels = sorted_insertion.assign(largest, replace(context, short_rotations=False))
    return [largest[labels == label] for label in np.unique(labels)[:_GROUPS_TRIED]]


def _cost(strings: Terms, context: GroupingContext, gate_price: float) -> float:
    """Return the logarithm of what a rotation's gates multiply the bill for a given error by."""
    graph, cap = context.connectivity, context.max_two_qubit_gates
    try:
        rotation = synthesize(strings, context.qubits, graph, context.synthesis)
    except ValueError:
        return math.inf
    errors = [graph.pair_error(*on) * graph.noisy for _, on in rotation if len(on) == 2]
    if cap is not None and len(errors) > cap:
        return math.inf
    kept = np.maximum(1 - 4 / 3 * np.array(errors), 1e-3)
    return float(-2 * np.log(kept).sum() + math.log1p(gate_price * len(errors)))


def _undetected(strings: Terms) -> float:
    """Return the chance of a flip of one or two qubits that fails none of some Z strings."""
    syndromes = unpack(strings.z, strings.num_qubits).T
    sizes = (
        np.unique(syndromes, axis=0, return_counts=True)[1]
        if len(strings)
        else np.array([len(syndromes)])
    )
    pairs = (sizes * (sizes - 1)).sum() / 2
    return float(_FLIP * (~syndromes.any(axis=1)).sum() + _FLIP**2 * pairs + _FLIP**3)
