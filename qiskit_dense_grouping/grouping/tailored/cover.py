"""Replacing circuits that cost more than their shots by fewer, which cover the same strings.

Every string needs a circuit, however small its coefficient. Where circuits are dear, most of the
bill is for those that are there only for that reason.
"""

from __future__ import annotations

import numpy as np

from ...algebra.bits import Indices
from ...synthesis.capping import split_under_cap
from .compatibility import Compatibility, as_set
from .design import Design
from .problem import Problem

# Random clusters that are tried for each group, beside those that served before.
_TRIES = 3
# Passes of first fit. None needs more groups than the one before.
_PASSES = 4
# Circuits that together make up less than this share of the bill are left as they are.
_LEAST_SAVING = 0.03


def recovered(
    problem: Problem, design: Design, ratio: float, widest: int, rng: np.random.Generator
) -> Design | None:
    """Return a design without the circuits whose shots cost under ``ratio`` times their price.

    Strings that only they hold get new circuits, with guessed gates on clusters of at most
    ``widest`` qubits. There is no such design unless that lowers the price of the circuits.
    """
    information = design.information
    prices = problem.circuit_prices(information.gates)
    is_kept = design.shares * problem.shots_of(design) >= ratio * prices
    is_left = np.ones(len(problem.strings), dtype=np.bool_)
    is_left[information.members[is_kept[information.circuit]]] = False
    if not is_left.any() or prices[~is_kept].sum() < _LEAST_SAVING * problem.spending(design):
        return None
    groups = under_cap(problem, _few_groups(problem, np.flatnonzero(is_left), widest, rng))
    if len(groups) >= np.count_nonzero(~is_kept):
        return None
    new = problem.guessed(information.covariance, [filled_up(problem, group) for group in groups])
    shares = np.full(len(new), design.shares[~is_kept].sum() / len(new))
    kept = information.chosen(np.flatnonzero(is_kept))
    return problem.design(kept.joined(new), np.append(design.shares[is_kept], shares))


def _few_groups(
    problem: Problem, strings: Indices, widest: int, rng: np.random.Generator
) -> list[Indices]:
    """Partition strings by first fit: block by block, and then group by group in other orders."""
    blocks = problem.strings.blocks
    places = rng.random(len(blocks.sizes)) - blocks.sizes
    order = strings[np.argsort(places[blocks.block[strings]], kind="stable")]
    served: dict[int, Compatibility] = {}
    groups = _first_fit(problem, order, widest, served, rng)
    for number in range(1, _PASSES):
        ordered = groups[::-1] if number % 2 else sorted(groups, key=len, reverse=True)
        groups = min(
            _first_fit(problem, np.concatenate(ordered), widest, served, rng), groups, key=len
        )
    return [np.sort(group) for group in groups]


def _first_fit(
    problem: Problem,
    order: Indices,
    widest: int,
    served: dict[int, Compatibility],
    rng: np.random.Generator,
) -> list[Indices]:
    """Return groups that each commute within the clusters which let them hold the most strings.

    ``served`` keeps the clusters of each string's last group.
    """
    model, general = problem.price, problem.strings.compatibility
    groups: list[Indices] = []
    is_left = np.ones(len(problem.strings), dtype=np.bool_)
    left = as_set(order, len(is_left))
    while strings := order.tolist():
        options = [general]
        if widest < len(model.qubits) or not model.joined or model.cap is not None:
            flipped = general.letters[strings[0]] & 1
            draws = (model.clusters(model.most_links, widest, flipped, rng) for _ in range(_TRIES))
            earlier = [strings[0], *(int(group[0]) for group in groups[-1:])]
            options = [served[one] for one in earlier if one in served]
            options += map(general.within, draws)
        fits = [(option.first_fit(strings, left)[0], option) for option in options]
        members, chosen = max(fits, key=lambda fit: len(fit[0]))
        served.update(dict.fromkeys(members, chosen))
        groups.append(np.array(members, dtype=np.intp))
        is_left[members] = False
        order, left = order[is_left[order]], left ^ as_set(groups[-1], len(is_left))
    return groups


def filled_up(problem: Problem, group: Indices) -> Indices:
    """Return a group with further strings; where gates count, they entangle no further qubit."""
    strings = problem.strings
    compatibility = strings.compatibility
    if not problem.ignores_gates:
        compatibility = compatibility.within(problem.price.clusters_of(strings.terms[group]))
    fitting = compatibility.around(group.tolist())
    filled = compatibility.filled(group.tolist(), fitting, strings.sizes)
    return filled if problem.price.cap is None or problem.gates_of(filled)[1] < np.inf else group


def under_cap(problem: Problem, groups: list[Indices]) -> list[Indices]:
    """Return the groups, split where their rotations have too many gates."""
    model, terms = problem.price, problem.strings.terms
    if model.cap is None:
        return groups
    place = (model.qubits, model.connectivity, model.cap, model.synthesis)
    pieces = [
        group[np.sort(index)]
        for group in groups
        for index, _ in split_under_cap(terms[group], *place)
    ]
    # A piece's own search may miss the short rotation that it was cut out with.
    return [
        part
        for piece in pieces
        for part in (
            [piece]
            if problem.gates_of(piece)[1] < np.inf
            else [piece[np.sort(i)] for i, _ in split_under_cap(terms[piece], *place[:2], 0)]
        )
    ]
