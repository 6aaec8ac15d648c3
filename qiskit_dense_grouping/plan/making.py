"""From a strategy and a table of terms to a plan."""

from __future__ import annotations

import math

import numpy as np

from ..algebra.bits import Indices, distinct_rows, row_keys
from ..algebra.symmetries import on_qubits
from ..algebra.table import GroupedTable, TermTable
from ..algebra.terms import Terms, concatenate
from ..estimation.weights import with_checks
from ..grouping.checking import run_checked
from ..grouping.qubit_wise import qubit_wise
from ..grouping.strategy import BuiltInStrategy, GroupingContext, Strategy, sort_by_label
from ..progress import track
from ..synthesis.capping import split_under_cap
from ..synthesis.gates import Rotation, count_two_qubit_gates
from ..synthesis.paths import NoPathError
from ..synthesis.rotation import synthesize
from .plan import GATE_FREE, Plan


def group_table(
    name: str, strategy: Strategy, table: TermTable, context: GroupingContext
) -> GroupedTable:
    """Run a strategy on a table that has at least one string."""
    if isinstance(strategy, BuiltInStrategy) and context.checks is not None:
        # A symmetry may act on qubits that no term does.
        support = table.terms.support()
        labels = strategy.assign(table.terms.restricted(support), context.restricted(support))
        return grouped_by(labels, table)
    if isinstance(strategy, BuiltInStrategy):
        return grouped_by(strategy.assign(table.terms, context), table)
    groups = run_checked(name, strategy, table.terms, context)
    terms = concatenate(groups)
    source = _indices_among(table.terms, terms)
    sizes = np.array([len(group) for group in groups])
    if table.entries is not None:
        # Strings that cancel between groups belong to no one observable, and are not needed.
        sizes = np.add.reduceat(source >= 0, np.cumsum(sizes) - sizes, dtype=np.intp)
        terms, source = terms[source >= 0], source[source >= 0]
    return GroupedTable(table, terms, np.append(0, np.cumsum(sizes[sizes > 0])), source)


def grouped_by(labels: Indices, table: TermTable) -> GroupedTable:
    """Return a table with a group for each label, in rising order."""
    order, bounds = sort_by_label(labels)
    return GroupedTable(table, table.terms[order], bounds, order)


def _indices_among(strings: Terms, terms: Terms) -> Indices:
    """Return each term's index in ``strings``, or -1 where its string is not there."""
    numbers = concatenate([strings, terms]).distinct()[1][len(strings) :]
    return np.where(numbers < len(strings), numbers, -1)


def make_plan(
    name: str,
    grouped: GroupedTable,
    context: GroupingContext,
    rotations: tuple[Rotation, ...] | None = None,
) -> Plan:
    """Return the plan for some groups, split where they exceed ``max_two_qubit_gates``.

    ``rotations`` are the groups' own, if they were made along with them.
    """
    cap = context.max_two_qubit_gates
    if context.checks is not None:
        return Plan(name, grouped if cap is None else _halved_to_fit(grouped, context), context)
    if cap is None or name in GATE_FREE:
        return Plan(name, grouped, context, fixed_rotations=rotations)
    place = (grouped.table.qubits, context.connectivity)
    pieces: list[tuple[Indices, Rotation]] = []
    for group in track(range(len(grouped)), "Fitting groups under the cap"):
        if rotations is not None and count_two_qubit_gates(rotations[group]) <= cap:
            subgroups = [(np.arange(len(grouped[group])), rotations[group])]
        else:
            subgroups = split_under_cap(grouped[group], *place, cap, context.synthesis)
        pieces += [(grouped.bounds[group] + index, rotation) for index, rotation in subgroups]
    if len(pieces) > len(grouped):
        pieces = _pooled(pieces, grouped, context)
    order = np.concatenate([index for index, _ in pieces])
    bounds = np.append(0, np.cumsum([len(index) for index, _ in pieces]))
    capped = GroupedTable(grouped.table, grouped.terms[order], bounds, grouped.source[order])
    return Plan(name, capped, context, fixed_rotations=tuple(gates for _, gates in pieces))


def check_readable(table: TermTable, context: GroupingContext) -> None:
    """Refuse symmetries that no allowed rotation reads beside some term, even if it is alone."""
    checks, cap = context.checks, context.max_two_qubit_gates
    if checks is None or (cap is None and context.connectivity.connects(table.qubits)):
        return
    # A term's Z factors take gates only where a symmetry has X or Y.
    terms = table.terms
    shapes = np.hstack([terms.x, terms.z & np.bitwise_or.reduce(checks.x)])
    for row in distinct_rows(shapes)[0].tolist():
        term = terms[row : row + 1]
        if not _fits(with_checks(term, checks), table.qubits, context):
            raise _unreadable(term, table, context)


def _gates(strings: Terms, qubits: tuple[int, ...], context: GroupingContext) -> float:
    """Return the two-qubit gates that read some strings; infinite if the couplers cannot."""
    try:
        rotation = synthesize(strings, qubits, context.connectivity, context.synthesis)
    except NoPathError:
        return math.inf
    return count_two_qubit_gates(rotation)


def _fits(strings: Terms, qubits: tuple[int, ...], context: GroupingContext) -> bool:
    gates, cap = _gates(strings, qubits, context), context.max_two_qubit_gates
    return gates < math.inf if cap is None else gates <= cap


def _unreadable(term: Terms, table: TermTable, context: GroupingContext) -> ValueError:
    """Return the error that names a term, and the first symmetry that does not fit beside it."""
    checks = context.checks
    assert checks is not None
    growing = (with_checks(term, checks[: count + 1]) for count in range(len(checks)))
    strings = next(one for one in growing if not _fits(one, table.qubits, context))
    whole = on_qubits(TermTable(strings, table.qubits, table.num_qubits), range(table.num_qubits))
    what = (
        f"Reading the symmetry {whole.terms.label(len(strings) - 1)} beside the term "
        f"{whole.terms.label(0)}{' and the symmetries before it' * (len(strings) > 2)} takes"
    )
    if (gates := _gates(strings, table.qubits, context)) == math.inf:
        return ValueError(
            f"{what} a gate between qubits that no path of the coupling map joins. Use connected "
            "qubits, or leave that symmetry out."
        )
    return ValueError(
        f"{what} {gates} two-qubit gates, and max_two_qubit_gates is "
        f"{context.max_two_qubit_gates}. Raise it, or leave that symmetry out."
    )


def _halved_to_fit(grouped: GroupedTable, context: GroupingContext) -> GroupedTable:
    """Return the groups, each halved until its rotation reads the symmetries within the cap."""

    def pieces(index: Indices) -> list[Indices]:
        if _fits(with_checks(grouped.terms[index], context.checks), grouped.table.qubits, context):
            return [index]
        if len(index) == 1:
            raise _unreadable(grouped.terms[index], grouped.table, context)
        # Strings with X or Y on the same qubits need the same gates, so they stay together.
        index = index[np.argsort(row_keys(grouped.terms.x[index]), kind="stable")]
        return [piece for half in np.array_split(index, 2) for piece in pieces(half)]

    every = np.split(np.arange(len(grouped.terms)), grouped.bounds[1:-1])
    fitting = [piece for index in every for piece in pieces(index)]
    order, bounds = np.concatenate(fitting), np.cumsum([0, *map(len, fitting)])
    return GroupedTable(grouped.table, grouped.terms[order], bounds, grouped.source[order])


def _pooled(
    pieces: list[tuple[Indices, Rotation]], grouped: GroupedTable, context: GroupingContext
) -> list[tuple[Indices, Rotation]]:
    """Regroup the pieces that need no entangling gate, or all terms, if that saves circuits."""
    entangling = [piece for piece in pieces if count_two_qubit_gates(piece[1])]
    best = pieces
    for kept in [[], entangling] if entangling else [[]]:
        free = np.ones(len(grouped.terms), dtype=np.bool_)
        for index, _ in kept:
            free[index] = False
        pool = np.flatnonzero(free)[np.argsort(grouped.source[free], kind="stable")]
        terms = grouped.terms[pool]
        # Pieces of one string, which a third party split over groups, must stay apart.
        if not len(pool) or len(terms.distinct()[0]) < len(pool):
            continue
        support = terms.support()
        labels = qubit_wise.assign(terms.restricted(support), GroupingContext.plain(len(support)))
        order, bounds = sort_by_label(labels)
        if len(kept) + len(bounds) - 1 < len(best):
            place = (grouped.table.qubits, context.connectivity, "direct")
            indices = np.split(pool[order], bounds[1:-1])
            best = kept + [(index, synthesize(grouped.terms[index], *place)) for index in indices]
    return best
