"""The error that a plan is predicted to have under a budget, by which ``auto`` chooses.

    cost = N (V / N_main + sum of D^2 / N_calibration + b^2)

This is the mean squared error times all N shots. V is the variance of one main shot, D the
deviation that one shot of a calibration circuit leaves in the value, and b the bias that remains.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import variance_of_one_shot
from ..estimation.calibration import LEAST_FACTOR
from .budget import Budget
from .plan import Plan
from .prior import Prior

LEAST_READOUT_SHOTS = 32
"""With fewer shots a state, a readout calibration can come out beyond inversion by chance."""

# Where mitigation is an option, real errors are taken to be this many times those stated.
_UNDERSTATED = 1.5
# This share of the gates' bias is taken to survive mirror circuits, as it does under
# relaxation; and that share to survive probes.
_MIRROR_RESIDUAL, _PROBE_RESIDUAL = 0.1, 0.01
# And this share to survive a wrapped estimator's ZNE, PEC or PEA.
_WRAPPED_RESIDUAL = 0.15
# Where mitigation is asked for and the device states nothing: the loss in a gate and in a reading.
_USUAL_GATE, _USUAL_READING = 0.013, 0.03
_LEAST_READING = 0.002
# At an optimum, at least this share of the variance in a state with no preference is left.
_LEAST_LEFT = 0.1
# A calibration's means should be this many standard errors from zero, and rest on that many shots.
_SCORE, _FEWEST_SHOTS = 8, 48
# Probes take many circuits, so they must lower the cost to this share of the mirrors', and the
# call must have that many shots for each basis that is probed.
_PROBES_PAY, _SHOTS_A_BASIS = 0.85, 300


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a plan is predicted to cost, and how it had best be calibrated.

    Attributes:
        cost: The mean squared error times the shots, summed over observables.
        mitigated: Whether the rotations' and the readout's noise is divided out.
        variance: V, the variance times the main shots.
        bias: The size of the bias that remains.
        rotations: The shots that each rotation's calibration should get for each main shot.
        least: The fewest shots that each can do with; 0 for a group that needs none.
        readout: The shots that the readout's calibration should get for each main shot.
        probed: Whether rotations are calibrated by probes, and not by mirror circuits.
    """

    cost: float
    mitigated: bool
    variance: float
    bias: float
    rotations: Floats
    least: Floats
    readout: float
    probed: bool = False

    @property
    def overhead(self) -> float:
        """Calibration shots for each main shot, which is also their variance over the main one."""
        return float(self.rotations.sum()) + self.readout

    def calibration_shots(self, main: float) -> float:
        """Return the shots that mitigation takes beside this many main ones."""
        rotations = np.maximum(self.least, self.rotations * main).sum()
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
    if option is True or (option and prior.mitigated):
        return _mitigated(prior, budget)
    plain = _unmitigated(prior, budget)
    if not option or not plain.bias:
        return plain
    return min(plain, _mitigated(prior, budget), key=lambda found: found.cost)


def mirror_copies(num_mirrors: int) -> int:
    """Return the fewest twirled copies of each mirror circuit that show the calibration's noise."""
    return 2 if num_mirrors >= 48 else 2 * min(8, max(2, -(-16 // max(num_mirrors, 1))))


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
        caution = _UNDERSTATED if context.rotation_mitigation else 1
        cost += budget.expected_shots(plan.num_circuits, variance) * (caution * bias) ** 2
        if budget.target_error is not None and context.rotation_mitigation:
            # No number of shots makes up for a bias as large as the target.
            cost /= max(1 - min(caution * bias / budget.target_error, 1) ** 4, 1e-3)
    return Forecast(cost, False, variance, bias, none, none, 0.0)


def _mitigated(prior: Prior, budget: Budget) -> Forecast:
    mirrored = _calibrated(prior, budget, probed=False)
    shots = budget.expected_shots(prior.plan.num_circuits, mirrored.variance)
    if shots * (_UNDERSTATED * mirrored.bias) ** 2 <= (1 - _PROBES_PAY) * mirrored.cost:
        return mirrored
    if shots < _SHOTS_A_BASIS * sum(map(len, prior.plan.probe_bases.values())):
        return mirrored
    probed = _calibrated(prior, budget, probed=True)
    return probed if probed.cost < _PROBES_PAY * mirrored.cost else mirrored


def _enough_shots(mean: Floats) -> Floats:
    """Return the shots after which chance will not make such a mean look too small to divide by."""
    return np.maximum(
        _FEWEST_SHOTS, _SCORE**2 * (np.maximum(mean, 1e-3) ** (-2 * _UNDERSTATED) - 1)
    )


def _stated_factors(plan: Plan) -> tuple[Floats, Floats, float]:
    """Return the gates' and the readout's factors, and the sum of the qubits' readout errors."""
    graph, qubits = plan.context.connectivity, plan.grouped.table.qubits
    gates = plan.gate_factors
    if not (graph.noisy or graph.readout):
        gates = np.exp(plan.gate_counts * math.log(1 - _USUAL_GATE))
    # Even a perfect readout needs shots to show that it is.
    reading = _LEAST_READING if graph.noisy or graph.readout else _USUAL_READING
    read = np.minimum(plan.recovery_factors, (1 - reading) ** min((len(qubits) + 1) / 2, 3))
    return gates, read, max(sum(map(graph.readout_error, qubits)), len(qubits) * reading / 2)


def _calibrated(prior: Prior, budget: Budget, probed: bool) -> Forecast:
    plan, least_shots = prior.plan, budget.rule.least
    grouped, entangling = plan.grouped, plan.gate_counts > 0
    gates, read, misreading = _stated_factors(plan)
    factors = np.maximum(gates * read, 1e-3)
    variance = _variance(prior, budget, factors)
    unit = math.sqrt(max(variance, 1e-300))

    importance = prior.importance(budget)[grouped.parts.observable]
    squares = prior.means**2 + prior.mean_variances + prior.common_doubt**2
    values = grouped.sum_by_group(importance * squares)
    # What the strings' own values add up to in squares, where their sum does not show it.
    sizes = np.diff(grouped.bounds)
    scatter = grouped.sum_by_group(importance * grouped.parts.squared_norms) / (sizes + 1)
    if probed:
        # Each probe sees a few strings, so their errors are independent.
        mean, circuits = factors, np.zeros(plan.num_circuits)
        circuits[list(plan.probe_bases)] = [len(bases) for bases in plan.probe_bases.values()]
        deviations = np.sqrt(circuits * (1.01 - mean**2) * (2 * values / sizes + scatter)) / mean
        least = circuits * np.maximum(_enough_shots(mean), 2 * least_shots)
    else:
        # An error in a mirror circuit moves the factors of half the strings, and so half the value.
        mean = np.maximum(gates * factors, 1e-3)
        deviations = np.sqrt((1.01 - mean) * (values + scatter)) / (2 * mean)
        copies = mirror_copies(entangling.sum())
        least = np.maximum(_enough_shots(mean), copies * least_shots)
    rotations, least = deviations * entangling / unit, np.where(entangling, np.ceil(least), 0.0)
    groups = grouped.parts.group
    # Probes need no calibration of the readout.
    lost = np.maximum(1 - read[groups], plan.readout_losses) * ~(probed & entangling)[groups]
    undone = _bias(prior, budget, lost, worst=not budget.has_target)
    readout = undone / math.sqrt(misreading) / unit if misreading else 0.0
    overhead = rotations.sum() + readout
    rotations, readout = rotations / max(overhead, 1), readout / max(overhead, 1)

    allowed = budget.allowed(plan.num_circuits)
    shared = budget.controls_shots and not budget.has_target
    main = budget.expected_shots(plan.num_circuits, variance * (1 + overhead)) / (
        1 + min(overhead, 1) if shared else 1
    )
    residual = _PROBE_RESIDUAL if probed else _MIRROR_RESIDUAL
    bias = residual * _bias(prior, budget, 1 - gates[groups])
    found = Forecast(math.inf, True, variance, bias, rotations, least, readout, probed)
    calibrating = found.calibration_shots(main)
    main = allowed - calibrating if shared else main
    affordable = least.sum() + 2 * LEAST_READOUT_SHOTS < 0.75 * allowed
    if affordable and main >= least_shots * plan.num_circuits and factors.min() > LEAST_FACTOR:
        error = variance * (1 / main + overhead**2 / calibrating) + (_UNDERSTATED * bias) ** 2
        return replace(found, cost=(main + calibrating) * error)
    return found
