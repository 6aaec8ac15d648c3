"""The circuits that a search starts from: a partition, with each group filled up."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from ...algebra.bits import Indices
from ...synthesis.classes import MAX_EXACT_QUBITS
from ..blocks import blocks
from ..dense import dense
from ..largest_first import largest_first
from ..qubit_wise import qubit_wise
from ..real import real
from ..sorted_insertion import sorted_insertion
from ..strategy import BuiltInStrategy, GroupingContext, NotApplicableError, sort_by_label
from ..x_pattern import x_pattern
from .covariance import Covariance
from .cover import filled_up, under_cap
from .design import Design
from .fitting import balanced, cheapest
from .problem import Problem
from .strings import Strings

# Sorted insertion takes quadratic time, and is no use where a quarter of all strings occur.
_MANY_TERMS = 5000
# A partition with this many times the groups of another is not worth solving for.
_TOO_MANY = 3

_filled: WeakKeyDictionary[Strings, dict[Hashable, Indices]] = WeakKeyDictionary()


def start(problem: Problem, covariance: Covariance) -> Design:
    """Return the filled partition with the least bill; where gates count, perhaps a mix of them."""
    options = filled_partitions(problem)
    guesses = [problem.guessed(covariance, groups) for groups in options]
    if not problem.ignores_gates and len(guesses) > 1:
        every = guesses[0].joined(*guesses[1:])
        widths = np.array(
            [problem.price.widest(problem.strings.terms[one]) for one in every.groups]
        )
        mix = every.chosen(np.flatnonzero(widths <= MAX_EXACT_QUBITS))
        if len(mix) <= problem.most() and len(np.unique(mix.members)) == len(problem.strings):
            guesses.append(mix)
    return balanced(problem, cheapest(problem, [problem.design(one) for one in guesses]), 2)


def all_partitions(problem: Problem, covariance: Covariance) -> Design:
    """Return the plain partitions, filled, all together; or the best if they are too many."""
    groups = _distinct(group for groups in filled_partitions(problem) for group in groups)
    if len(groups) > problem.most():
        return start(problem, covariance)
    return balanced(problem, problem.design(problem.information(covariance, groups)), 6)


def filled_partitions(problem: Problem) -> list[list[Indices]]:
    """Return the partitions that are small enough, or else the smallest, with their groups filled.

    Filling does not depend on the state, and is remembered for as long as the strings are kept.
    """
    found = _plain_partitions(problem)
    small = [one for one in found if len(one) <= problem.most()] or [min(found, key=len)]
    known = _filled.setdefault(problem.strings, {})

    def filled(group: Indices) -> Indices:
        key = (problem.price, problem.ignores_gates, group.tobytes())
        if key not in known:
            known[key] = filled_up(problem, group)
        return known[key]

    return [_distinct(map(filled, groups)) for groups in small]


def _plain_partitions(problem: Problem) -> list[list[Indices]]:
    """Return the partitions of other strategies that may be worth starting from."""
    terms = problem.strings.terms
    first = [x_pattern, sorted_insertion]
    others = [qubit_wise, dense, real, blocks, largest_first]
    if 4 * len(terms) > 4**terms.num_qubits:
        first = [x_pattern, dense] + [sorted_insertion] * (len(terms) <= _MANY_TERMS)
        others = [qubit_wise, real] + [blocks, largest_first] * (len(terms) <= _MANY_TERMS)
    elif len(terms) <= _MANY_TERMS:
        first += [dense] + [qubit_wise] * problem.ignores_gates
    if not problem.price.joined:
        first, others = [], []
    found = list(_partitions(problem, first))
    found = [groups for groups in found if len(groups) <= _TOO_MANY * min(map(len, found))]
    if not problem.ignores_gates:
        found = [under_cap(problem, groups) for groups in found]
        found += _partitions(problem, [qubit_wise])
    if min(map(len, found)) > problem.most():
        found += (under_cap(problem, groups) for groups in _partitions(problem, others))
    return found


def _distinct(groups: Iterable[Indices]) -> list[Indices]:
    return list({group.tobytes(): group for group in groups}.values())


def _partitions(problem: Problem, strategies: list[BuiltInStrategy]) -> Iterator[list[Indices]]:
    model = problem.price
    short = not problem.ignores_gates and model.synthesis == "auto"
    context = GroupingContext(model.qubits, model.connectivity, short_rotations=short)
    for strategy in strategies:
        try:
            order, bounds = sort_by_label(strategy.assign(problem.strings.terms, context))
        except NotApplicableError:
            continue
        yield np.split(order, bounds[1:-1])
