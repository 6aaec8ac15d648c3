"""The error that a plan is predicted to have under a budget, by which ``auto`` chooses.

    cost = N (V / N_main + sum of D^2 / N_calibration + b^2)

This is the mean squared error times all N shots. V is the variance of one main shot, D the
deviation that one shot of a calibration circuit leaves in the value, and b the bias that remains.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import variance_of_one_shot
from ..estimation.calibration import LEAST_FACTOR
from .budget import Budget
from .measurement_plan import MeasurementPlan
from .prior import Prior

LEAST_READOUT_SHOTS = 32
"""With fewer shots a state, a readout calibration can come out beyond inversion by chance."""

# Where mitigation is an option, real errors are taken to be this many times those stated.
_UNDERSTATED = 1.5
# This share of the gates' bias is taken to survive their calibration, as it does under relaxation.
_RESIDUAL = 0.04
# And this share to survive a wrapped estimator's ZNE, PEC or PEA.
_WRAPPED_RESIDUAL = 0.15
# Where mitigation is asked for and the device states nothing: the loss in a gate and in a reading.
_USUAL_GATE, _USUAL_READING = 0.013, 0.03
# A mirror circuit's mean should be this many standard errors from zero.
_MIRROR_SCORE = 6


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a plan is predicted to cost, and how it had best be calibrated.

    Attributes:
        cost: The mean squared error times the shots, summed over observables.
        mitigated: Whether the rotations' and the readout's noise is divided out.
        variance: V, the variance times the main shots.
        bias: The size of the bias that remains.
        mirrors: The shots that each group's mirror circuit should get for each main shot.
        least_mirrors: The fewest shots that each can do with; 0 for a group that needs none.
        readout: The shots that the readout's calibration should get for each main shot.
    """

    cost: float
    mitigated: bool
    variance: float
    bias: float
    mirrors: Floats
    least_mirrors: Floats
    readout: float

    @property
    def overhead(self) -> float:
        """Calibration shots for each main shot, which is also their variance over the main one."""
        return float(self.mirrors.sum()) + self.readout


def shot_variance(plan: MeasurementPlan, budget: Budget) -> float:
    """Return V without noise: a cost that the plan cannot get below, found without rotations."""
    norms = plan.grouped.parts.squared_norms
    if budget.allocation == "uniform":
        return plan.num_circuits * float(norms.sum())
    source = "norms" if plan.context.reference is None else "reference"
    return _variance(Prior(plan, norms, plan.expected[1][None], source), budget, 1.0)


def forecast(prior: Prior, budget: Budget) -> Forecast:
    """Return the forecast with or without mitigation, as the plan's options and its cost decide."""
    option = prior.plan.context.rotation_mitigation
    if option is True or (option and prior.mitigated):
        return _mitigated(prior, budget)
    plain = _unmitigated(prior, budget)
    if not option or not plain.bias:
        return plain
    return min(plain, _mitigated(prior, budget), key=lambda found: found.cost)


def mirror_copies(num_mirrors: int) -> int:
    """Return the fewest twirled copies of each mirror circuit that show the calibration's noise."""
    return 2 * min(8, max(2, -(-16 // max(num_mirrors, 1))))


def _variance(prior: Prior, budget: Budget, factors: Floats | float) -> float:
    grouped = prior.plan.grouped
    variances = prior.variances.mean(axis=0)
    if budget.allocation == "uniform" and prior.source != "shots":
        # With equal shots only the number of circuits counts, so no reference state is asked.
        variances = grouped.parts.squared_norms
    weighted = grouped.sum_by_group(prior.importance(budget)[grouped.parts.observable] * variances)
    return float(variance_of_one_shot(weighted / factors**2, prior.fractions(budget)))


def _bias(prior: Prior, budget: Budget, losses: Floats) -> float:
    """Return the root of the expected squared bias, if each group loses this share of its value."""
    parts = prior.plan.grouped.parts
    lost = losses[parts.group]
    squares = np.bincount(parts.observable, lost**2 * prior.mean_variances)
    for values in (prior.means, prior.common_doubt):
        squares += np.bincount(parts.observable, lost * values) ** 2
    return math.sqrt(prior.importance(budget) @ squares)


def _shots(plan: MeasurementPlan, budget: Budget, variance: float) -> float:
    if budget.target_error is not None:
        return variance / budget.target_error**2
    return budget.allowed(plan.num_circuits)


def _unmitigated(prior: Prior, budget: Budget) -> Forecast:
    plan, none = prior.plan, np.zeros(prior.plan.num_circuits)
    context, kept, undone = plan.context, plan.gate_factors, plan.readout_factors
    if context.readout_bias:
        kept, undone = kept * undone, np.ones(len(undone))
    if not context.gate_bias:
        gates = np.maximum(plan.gate_factors, 1e-6)
        kept, undone = kept / gates ** (1 - _WRAPPED_RESIDUAL), undone * gates
    cost = variance = _variance(prior, budget, np.maximum(undone, 1e-6))
    bias = _bias(prior, budget, 1 - kept) if (kept < 1).any() else 0.0
    if bias:
        caution = _UNDERSTATED if context.rotation_mitigation else 1
        cost += _shots(plan, budget, variance) * (caution * bias) ** 2
    return Forecast(cost, False, variance, bias, none, none, 0.0)


def _mitigated(prior: Prior, budget: Budget) -> Forecast:
    plan, graph = prior.plan, prior.plan.context.connectivity
    grouped, entangling = plan.grouped, plan.gate_counts > 0
    gates = plan.gate_factors if graph.noisy else (1 - _USUAL_GATE) ** plan.gate_counts
    read, misreading = plan.readout_factors, sum(map(graph.readout_error, grouped.table.qubits))
    if not (graph.noisy or graph.readout):
        width = len(grouped.table.qubits)
        read, misreading = (
            read * (1 - _USUAL_READING) ** min(width / 2, 3),
            width * _USUAL_READING / 2,
        )
    factors = np.maximum(gates * read, 1e-3)
    variance = _variance(prior, budget, factors)
    unit = math.sqrt(max(variance, 1e-300))

    # An error in a mirror circuit moves the factors of half the strings, and so half the value.
    mirror = np.maximum(gates * factors, 1e-3)
    signal = prior.means**2 + prior.mean_variances + 0.02 * grouped.parts.squared_norms
    signal = grouped.sum_by_group(prior.importance(budget)[grouped.parts.observable] * signal)
    mirrors = entangling * np.sqrt((1.01 - mirror) * signal) / (2 * mirror * unit)
    least = np.maximum(16, _MIRROR_SCORE**2 * (mirror**-2 - 1))
    least = entangling * np.ceil(
        np.maximum(least, mirror_copies(entangling.sum()) * budget.rule.least)
    )
    readout = _bias(prior, budget, 1 - read) / math.sqrt(misreading) / unit if misreading else 0.0
    overhead = mirrors.sum() + readout
    mirrors, readout = mirrors / max(overhead, 1), readout / max(overhead, 1)

    main = _shots(plan, budget, variance * (1 + overhead))
    main /= 1 + min(overhead, 1) if budget.total_shots else 1
    calibrating = np.maximum(least, mirrors * main).sum()
    calibrating += max(2 * LEAST_READOUT_SHOTS, readout * main)
    if budget.needs_shots and budget.target_error is None:
        main = budget.allowed(plan.num_circuits) - calibrating
    bias = _RESIDUAL * _bias(prior, budget, 1 - gates)
    cost = math.inf
    affordable = calibrating < 0.75 * budget.allowed(plan.num_circuits)
    if (
        affordable
        and main >= budget.rule.least * plan.num_circuits
        and factors.min() > LEAST_FACTOR
    ):
        error = variance * (1 / main + overhead**2 / calibrating) + (_UNDERSTATED * bias) ** 2
        cost = (main + calibrating) * error
    return Forecast(cost, True, variance, bias, mirrors, least, readout)
