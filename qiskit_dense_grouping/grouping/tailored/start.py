"""The circuits that a search starts from: a partition, with each group filled up."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np

from ...algebra.bits import Indices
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
from .information import Information
from .problem import Problem

# Sorted insertion takes quadratic time, and is no use where a quarter of all strings occur.
_MANY_TERMS = 5000
# A partition with this many times the groups of another is not worth solving for.
_TOO_MANY = 3


def start(problem: Problem, covariance: Covariance) -> Design:
    """Return the filled partition with the least bill; where gates count, perhaps a mix of them."""
    options = _filled(problem, _plain_partitions(problem))
    guesses = [problem.guessed(covariance, groups) for groups in options]
    if not problem.ignores_gates and len(options) > 1 and sum(map(len, options)) <= problem.most():
        guesses.append(reduce(Information.joined, guesses))
    return balanced(problem, cheapest(problem, [problem.design(one) for one in guesses]), 2)


def all_partitions(problem: Problem, covariance: Covariance) -> Design:
    """Return the plain partitions, filled, all together; or the best if they are too many."""
    options = _filled(problem, _plain_partitions(problem))
    groups = _distinct(group for groups in options for group in groups)
    if len(groups) > problem.most():
        return start(problem, covariance)
    return balanced(problem, problem.design(problem.information(covariance, groups)), 6)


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


def _filled(problem: Problem, partitions: list[list[Indices]]) -> list[list[Indices]]:
    """Fill up the groups of the partitions that are small enough, or else of the smallest."""
    small = [groups for groups in partitions if len(groups) <= problem.most()]
    return [
        _distinct(filled_up(problem, group) for group in groups)
        for groups in small or [min(partitions, key=len)]
    ]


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
