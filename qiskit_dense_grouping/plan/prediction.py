"""What a plan is predicted to cost for its error, by which ``auto`` chooses.

    cost = bill x (V / N_main + sum of D^2 / N_calibration + b^2)

This is the mean squared error times the bill, in shots: the N themselves, and the price of their
gates, circuits and jobs. V is the variance of one main shot, D the deviation that one shot of a
calibration circuit leaves in the value, and b the bias that remains.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import variance_of_one_shot
from ..estimation.noise.exposure import RMS_EXCESS, StatedErrors
from ..estimation.noise.gates import USUAL_MISS
from ..estimation.noise.readout import LEAST_FACTOR
from ..prices import ROUNDS_TO_A_TARGET
from ..synthesis.connectivity import UNSTATED_ERROR
from .budget import Budget
from .plan import Plan
from .prior import Prior
from .room import FEWEST_CALIBRATION_CIRCUITS, room_for_calibration

LEAST_READOUT_SHOTS = 32
"""With fewer shots a state, a readout calibration can come out beyond inversion by chance."""

# This share of the gates' bias is taken to survive a wrapped estimator's ZNE, PEC or PEA.
_WRAPPED_RESIDUAL = 0.15
# Even a perfect readout needs shots to show that it is, as if it lost this much.
_LEAST_READING = 0.002
# At an optimum, at least this share of the variance in a state with no preference is left.
_LEAST_LEFT = 0.1
# The mirrors' signal should be this many standard errors from zero.
_SCORE = 8
# Plans that a cap cannot pay for rank behind all others, by what they take at least.
_BEYOND_THE_CAP = 1e100


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a plan is predicted to cost, and how it had best be calibrated.

    Attributes:
        cost: The mean squared error times the bill in shots, summed over observables.
        mitigated: Whether the rotations' and the readout's noise is divided out.
        variance: V, the variance times the main shots.
        bias: The size of the bias that remains.
        rotations: The shots that the gates' calibration should get for each main shot, by the
            rotations that need them.
        least: The fewest shots that it can do with; 0 if no rotation has a gate.
        readout: The shots that the readout's calibration should get for each main shot.
        gate_pull: How far the gates' noise would move the value, if it is divided out.
    """

    cost: float
    mitigated: bool
    variance: float
    bias: float
    rotations: Floats
    least: float
    readout: float
    gate_pull: float = 0.0

    @property
    def overhead(self) -> float:
        """Calibration shots for each main shot, which is also their variance over the main one."""
        return float(self.rotations.sum()) + self.readout

    def calibration_shots(self, main: float) -> float:
        """Return the shots that mitigation takes beside this many main ones."""
        rotations = max(self.least, self.rotations.sum() * main)
        return float(rotations + max(2 * LEAST_READOUT_SHOTS, self.readout * main))


def shot_variance(plan: Plan, budget: Budget) -> float:
    """Return V without noise: a cost that the plan cannot get below, found without rotations."""
    norms = plan.grouped.parts.squared_norms
    if budget.is_uniform:
        return plan.num_circuits * float(norms.sum())
    source = "norms" if plan.context.reference is None else "reference"
    return _variance(Prior(plan, norms, plan.expected[1][None], source), budget, 1.0)


def forecast(prior: Prior, budget: Budget) -> Forecast:
    """Return the forecast with or without mitigation, as the plan's options and its cost decide."""
    context = prior.plan.context
    if prior.source != "norms" or not (context.connectivity.noisy or context.rotation_mitigation):
        return _cheapest(prior, budget)
    # At its optimum, an observable of few terms has most of them near 1 or -1, and little variance
    # beside what noise adds. All is scaled up, so that a cost stays above the noiseless one.
    parts, plan = prior.plan.grouped.parts, prior.plan
    coeffs = np.abs(plan.grouped.table.terms.coeffs)
    value = np.linalg.norm(np.bincount(parts.observable, prior.means)) / coeffs.sum()
    left, kept = max(_LEAST_LEFT, 1 - value**2), plan.gate_factors[parts.group]
    means, variances = prior.means / max(value, 1), prior.variances * (kept + (1 - kept) / left)
    if budget.target_error is not None:
        budget = replace(budget, target_error=budget.target_error / left**0.5)
    found = _cheapest(replace(prior, means=means / left**0.5, variances=variances), budget)
    return replace(found, bias=found.bias * left**0.5)


def _cheapest(prior: Prior, budget: Budget) -> Forecast:
    option = prior.plan.context.rotation_mitigation
    if option == "auto" and budget.mitigates is not None:
        option = budget.mitigates
    if option is True or (option and prior.mitigated):
        return _mitigated(prior, budget)
    plain = _unmitigated(prior, budget)
    if not option or not plain.bias:
        return plain
    return min(plain, _mitigated(prior, budget), key=lambda found: found.cost)


def _variance(prior: Prior, budget: Budget, factors: Floats | float) -> float:
    grouped = prior.plan.grouped
    variances = prior.variances.mean(axis=0)
    if budget.is_uniform and prior.source == "reference":
        # With equal shots only the number of circuits counts, so no reference state is asked.
        variances = grouped.parts.squared_norms
    weighted = grouped.sum_by_group(prior.importance(budget)[grouped.parts.observable] * variances)
    return float(variance_of_one_shot(weighted / factors**2, prior.fractions(budget)))


def _bias(prior: Prior, budget: Budget, lost: Floats, worst: bool = False) -> float:
    """Return the root of the expected squared bias, if each part loses this share of its value.

    With ``worst``, all observables are taken to be as biased, for their size, as the worst.
    """
    parts = prior.plan.grouped.parts
    squares = np.bincount(parts.observable, lost**2 * prior.mean_variances)
    for values in (prior.means, prior.common_doubt):
        squares += np.bincount(parts.observable, lost * values) ** 2
    norms = np.maximum(np.bincount(parts.observable, parts.squared_norms), 1e-300)
    squares = norms * (squares / norms).max() if worst else squares
    return math.sqrt(prior.importance(budget) @ squares)


def _unmitigated(prior: Prior, budget: Budget) -> Forecast:
    plan, none = prior.plan, np.zeros(prior.plan.num_circuits)
    context, kept, undone = plan.context, plan.gate_factors, plan.readout_factors
    if context.readout_bias:
        undone = np.ones(len(undone))
    if not context.gate_bias:
        gates = np.maximum(plan.gate_factors, 1e-6)
        kept, undone = kept / gates ** (1 - _WRAPPED_RESIDUAL), undone * gates
    cost = variance = _variance(prior, budget, np.maximum(undone, 1e-6))
    kept = kept[plan.grouped.parts.group] * (1 - plan.readout_losses if context.readout_bias else 1)
    bias = _bias(prior, budget, 1 - kept, worst=True) if (kept < 1).any() else 0.0
    if bias:
        caution = RMS_EXCESS if context.rotation_mitigation else 1
        cost += budget.expected_shots(plan.num_circuits, variance) * (caution * bias) ** 2
        if budget.target_error is not None and context.rotation_mitigation:
            # No number of shots makes up for a bias as large as the target.
            cost /= max(1 - min(caution * bias / budget.target_error, 1) ** 4, 1e-3)
    shots = budget.expected_shots(plan.num_circuits, variance)
    return Forecast(_billed(cost, shots, prior, budget, 0), False, variance, bias, none, 0.0, 0.0)


def _billed(cost: float, shots: float, prior: Prior, budget: Budget, more_circuits: int) -> float:
    """Return an error times the whole bill, given that error times the shots alone."""
    plan, prices = prior.plan, budget.prices
    shot = 1.0
    if prices.gate:
        shot += prices.gate * float(plan.gate_counts @ prior.fractions(budget))
    if not budget.is_overall:
        # Every group has a circuit and its shots, so only what comes on top tells plans apart.
        groups = shots + prices.circuit * plan.num_circuits
        return cost * (shot * shots + prices.circuit * (plan.num_circuits + more_circuits)) / groups
    sending = prices.of_sending(1, plan.num_circuits + more_circuits)
    fewest = plan.num_circuits * budget.rule.least
    if budget.cap is not None:
        if sending + shot * fewest > budget.cap:
            return _BEYOND_THE_CAP * (sending + shot * fewest)
        if (paid_for := (budget.cap - sending) / shot) < shots:
            # One round spends the cap.
            return cost * (shot + sending / paid_for)
    sending *= ROUNDS_TO_A_TARGET if budget.has_target else 1
    return cost * (shot + sending / max(shots, 1e-300))


def _stated_factors(plan: Plan) -> tuple[Floats, Floats, float]:
    """Return the gates' and the readout's factors, and the sum of the qubits' readout errors."""
    graph, qubits = plan.context.connectivity, plan.grouped.table.qubits
    gates, reading = plan.gate_factors, _LEAST_READING
    if not (graph.noisy or graph.readout):
        # Where nothing is stated, a reading is taken to be twice as bad as a gate.
        gates = np.exp(-plan.gate_counts * StatedErrors().loss() * RMS_EXCESS)
        reading = 2 * (2 * UNSTATED_ERROR) * RMS_EXCESS
    read = np.minimum(plan.recovery_factors, (1 - reading) ** min((len(qubits) + 1) / 2, 3))
    return gates, read, max(sum(map(graph.readout_error, qubits)), len(qubits) * reading / 2)


def _mitigated(prior: Prior, budget: Budget) -> Forecast:
    plan, least_shots = prior.plan, budget.rule.least
    grouped, entangling = plan.grouped, plan.gate_counts > 0
    gates, read, misreading = _stated_factors(plan)
    factors = np.maximum(gates * read, 1e-3)
    variance = _variance(prior, budget, factors)
    unit, groups = math.sqrt(max(variance, 1e-300)), grouped.parts.group

    importance = prior.importance(budget)[grouped.parts.observable]
    squares = prior.means**2 + prior.mean_variances + prior.common_doubt**2
    values = grouped.sum_by_group(importance * squares)
    # What the strings' own values add up to in squares, where their sum does not show it.
    scatter = grouped.sum_by_group(importance * grouped.parts.squared_norms)
    scatter /= np.diff(grouped.bounds) + 1
    # An error in a mirror circuit moves the factors of half the strings, and so half the value.
    mirror = np.maximum(gates * factors, 1e-3)
    deviations = np.sqrt((1.01 - mirror) * (values + scatter)) / (2 * mirror) * entangling
    # Mirrors get half of the shots, and the probes that get the rest add as much variance again.
    rotations, least = 2 * deviations / unit, 0.0
    if entangling.any():
        typical = float(np.average(mirror, weights=deviations + 1e-300))
        least = _SCORE**2 * max(typical ** (-2 * RMS_EXCESS), 2 * least_shots / _SCORE)
    lost = np.maximum(1 - read[groups], plan.readout_losses)
    undone = _bias(prior, budget, lost, worst=not budget.has_target)
    readout = undone / math.sqrt(misreading) / unit if misreading else 0.0
    overhead = rotations.sum() + readout
    rotations, readout = rotations / max(overhead, 1), readout / max(overhead, 1)

    allowed = budget.allowed(plan.num_circuits)
    is_shared = budget.controls_shots and not budget.has_target
    main = budget.expected_shots(plan.num_circuits, variance * (1 + overhead))
    main /= 1 + min(overhead, 1) if is_shared else 1
    # What the model misses is independent between rotations, and between its few calibrations.
    missed = USUAL_MISS * np.sqrt((1 - gates) ** 2 @ (values + scatter))
    gate_pull = _bias(prior, budget, 1 - gates[groups])
    bias = math.hypot(missed, USUAL_MISS * gate_pull / 4)
    forecast = Forecast(math.inf, True, variance, bias, rotations, least, readout, gate_pull)
    calibrating = forecast.calibration_shots(main)
    if not budget.controls_shots and entangling.any():
        if room_for_calibration(plan, copies=2) < FEWEST_CALIBRATION_CIRCUITS:
            return forecast
        calibrating = max(
            calibrating, FEWEST_CALIBRATION_CIRCUITS * allowed / plan.num_circuits / 2
        )
    main = allowed - calibrating if is_shared else main
    is_affordable = least + 2 * LEAST_READOUT_SHOTS < 0.75 * allowed
    if is_affordable and main >= least_shots * plan.num_circuits and factors.min() > LEAST_FACTOR:
        error = variance * (1 / main + overhead**2 / calibrating) + (RMS_EXCESS * bias) ** 2
        # A rotation with gates runs as two twirled copies at least.
        more = int(entangling.sum()) + (FEWEST_CALIBRATION_CIRCUITS if entangling.any() else 2)
        shots = main + calibrating
        return replace(forecast, cost=_billed(shots * error, shots, prior, budget, more))
    return forecast
