"""Noiseless shots that are drawn in each group's eigenbasis, with no circuit.

Making a rotation takes far longer than drawing its shots. So the outcomes are kept as they were
drawn, and get their circuit only when a record or a file asks for it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..algebra import gf2
from ..algebra.bits import Floats, pack, unpack
from ..algebra.eigenbasis import Eigenbases, eigenbases
from ..algebra.table import GroupedTable
from ..synthesis.connectivity import Connectivity
from ..synthesis.gates import diagonalize
from ..synthesis.rotation import synthesize
from .data import Outcomes, SimulatedCircuit
from .rare import PLENTY, deviant_share
from .setting import Setting
from .state_moments import weighted_moments
from .weights import rotated_group

# Up to this many qubits, a table of every outcome's value is always cheap.
_TABLE_QUBITS = 14
_BASES: WeakKeyDictionary[GroupedTable, list[Eigenbases]] = WeakKeyDictionary()


class Tally(NamedTuple):
    """The outcomes that came in a run of groups, numbered group after group, and their counts."""

    outcomes: NDArray[Any]
    counts: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Draw:
    """The shots of one state. A *part* is what one observable has in one group.

    Attributes:
        means: Each part's mean.
        variances: The variance of its shots, divided by n and not by n - 1.
        reaches: How far from that mean the value of any outcome can lie, or a bound on that.
        events: How many of its shots carry its variance.
        tallies: For each run of groups that was drawn, by its first group.
    """

    means: Floats
    variances: Floats
    reaches: Floats
    events: Floats
    tallies: dict[int, Tally]


def draw_shots(
    grouped: GroupedTable,
    state: NDArray[np.complex128],
    shots: NDArray[np.integer],
    rng: np.random.Generator,
    advance: Callable[[int], None] | None = None,
) -> Draw:
    """Draw each group's shots from a state of shape (rest, support).

    Args:
        grouped: The groups to measure.
        state: The amplitudes.
        shots: Each group's count. A group with none is skipped, and its parts get zeros.
        rng: The source of the shots.
        advance: Is told how many more groups are done, not counting the skipped ones.
    """
    parts, tallies = grouped.parts, {}
    means, variances, reaches, events = np.zeros((4, len(parts.group)))
    for basis in _bases(grouped):
        wanted = shots[basis.groups.start : basis.groups.stop]
        if not wanted.any():
            continue
        probabilities = basis.probabilities(state)
        in_basis = parts.of_groups(basis.groups.start, basis.groups.stop)
        terms_a_part = np.diff(parts.bounds[in_basis.start : in_basis.stop + 1]).mean()
        # With far more outcomes than shots, only those that were drawn are given a value.
        is_wide = len(wanted) == 1 and grouped.terms.num_qubits > _TABLE_QUBITS
        if is_sparse := is_wide and wanted[0] * terms_a_part < probabilities.size:
            drawn = rng.choice(probabilities.size, wanted[0], p=probabilities[0])
            outcomes, counts = np.unique(drawn, return_counts=True)
            frequencies, values = counts[None] / wanted[0], basis.weights_at(grouped, outcomes)
        else:
            table = rng.multinomial(wanted, probabilities)
            outcomes = np.flatnonzero(table)
            counts = table.reshape(-1)[outcomes]
            frequencies, values = table / np.maximum(wanted, 1)[:, None], basis.weights(grouped)
        tallies[basis.groups.start] = Tally(_compact(outcomes), _compact(counts))
        for run, weights in values:
            rows = parts.group[run] - basis.groups.start
            mean, variances[run] = weighted_moments(weights, frequencies[rows])
            means[run] = mean
            if is_sparse:
                reaches[run] = np.abs(parts.coeffs[parts.entries(run)[0]]).sum() + np.abs(mean)
            else:
                reaches[run] = np.maximum(weights.max(axis=1) - mean, mean - weights.min(axis=1))
            # This bounds the events from below. Where it is plenty, they need not be counted.
            events[run] = wanted[rows] * variances[run] / (reaches[run] ** 2 + 1e-300)
            if events[run].min() < PLENTY:
                deviations = weights - mean[:, None]
                events[run] = wanted[rows] * deviant_share(deviations, frequencies[rows])
        if advance is not None:
            advance(int(np.count_nonzero(wanted)))
    return Draw(means, variances, reaches * (shots[parts.group] > 0), events, tallies)


def circuit_behind(
    grouped: GroupedTable, group: int, tallies: Sequence[dict[int, Tally]]
) -> SimulatedCircuit:
    """Return a circuit that measures in a group's eigenbasis, with the shots as its outcomes."""
    basis = next(basis for basis in _bases(grouped) if group in basis.groups)
    row, table, width = group - basis.groups.start, grouped.table, grouped.terms.num_qubits
    generators = basis.generators(row)
    # A qubit that the group leaves alone is not measured.
    support = np.bitwise_or.reduce(grouped[group].x | grouped[group].z, axis=0)
    bits = np.flatnonzero(((generators.x | generators.z) & support).any(axis=1))
    rotation = synthesize(generators[bits], table.qubits, Connectivity(table.num_qubits), "direct")
    rotated, qubits = diagonalize(generators[bits], table.qubits, rotation)
    to_readings = gf2.inverse(unpack(rotated.z, len(qubits)).astype(np.uint8))

    outcomes, counts = [], []
    for tally in (by_run[basis.groups.start] for by_run in tallies):
        numbers = tally.outcomes.astype(np.int64)
        in_group = numbers >> width == row
        parities = (numbers[in_group, None] >> bits & 1).astype(np.uint8) ^ (rotated.coeffs < 0)
        readings = pack(gf2.multiply(parities, to_readings.T).astype(np.bool_))
        distinct, places = np.unique(readings[:, 0], return_inverse=True)
        outcomes.append(distinct[:, None])
        counts.append(np.bincount(places, tally.counts[in_group]).astype(np.float64))
    setting, weights = rotated_group(grouped, group, rotation)
    terms = weights.terms.widened(np.searchsorted(qubits, setting.qubits), len(qubits))
    shots = Outcomes(int(counts[0].sum()), outcomes, counts)
    return SimulatedCircuit(Setting(rotation, qubits), terms, weights.coeffs, shots)


def _bases(grouped: GroupedTable) -> list[Eigenbases]:
    if grouped not in _BASES:
        _BASES[grouped] = eigenbases(grouped, by_qubit=True)
    return _BASES[grouped]


def _compact(numbers: NDArray[Any]) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(numbers.max()))
