"""The two-qubit gates of a plan, counted or, where that takes too long, estimated."""

from __future__ import annotations

import time

import numpy as np

from ..estimation.weights import with_checks
from ..plan.plan import Plan
from ..progress import track
from ..synthesis.gates import count_two_qubit_gates
from ..synthesis.rotation import synthesize

FEWEST_SAMPLED = 8
"""Rotations that are made however long they take."""


def count_gates(plan: Plan, seconds: float) -> tuple[int, tuple[int, int] | None]:
    """Return the gates of all rotations, and for an estimate how many of how many were made.

    Rotations are made in a shuffled order, so that those made in time are a fair sample.
    """
    grouped, context = plan.grouped, plan.context
    # Under a cap or with noise, making the plan took all its rotations already.
    if plan.is_gate_free or plan.fixed_rotations or context.connectivity.noisy:
        return int(plan.gate_counts.sum()), None
    # A lone string needs no entangling gate, unless symmetries are read beside it.
    groups = np.flatnonzero((np.diff(grouped.bounds) > 1) | (context.checks is not None))
    deadline = time.process_time() + seconds
    gates: list[int] = []
    for group in track(np.random.default_rng(0).permutation(groups), "Synthesising rotations"):
        if len(gates) >= FEWEST_SAMPLED and time.process_time() >= deadline:
            return round(sum(gates) * len(groups) / len(gates)), (len(gates), len(groups))
        place = (grouped.table.qubits, context.connectivity, context.synthesis)
        strings = with_checks(grouped[group], context.checks)
        gates.append(count_two_qubit_gates(synthesize(strings, *place)))
    return sum(gates), None
