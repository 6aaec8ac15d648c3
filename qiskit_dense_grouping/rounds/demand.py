"""The shots that a target error takes, for the main circuits and for their calibration.

With n main shots for each of m parameter sets, the variance is A / n + sum of D^2 / c + M, where a
calibration has c shots and M is what its model misses. All shots together are fewest at
c / n = D sqrt(m / A). An estimate shows A, each D and M, so the next round or call need not guess.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..algebra.bits import Floats
from ..estimation.estimate import BatchEstimate
from ..estimation.runs import MAIN
from ..estimation.tasks import Task
from ..estimation.weights import Weights
from ..plan.batch import Batch
from ..plan.budget import Budget
from ..plan.prediction import Forecast, forecast
from ..plan.prior import Experience, Prior
from .shots import needed_shots, usual_excess, variance_with

# The main shots keep at least this share of the variance, whatever calibrations add.
_LEAST_SHARE = 0.25
# A variance that more calibration does not lower must not draw ever more of it.
_MOST_RATIO = 3.0
# The margins that are weighed, in standard deviations of the logarithm of the variance.
_SCORES = np.linspace(0.25, 2, 8)


@dataclass(frozen=True, eq=False)
class Demand:
    """What reaches a target error.

    Attributes:
        shots: Those of each group.
        allowed: The variance that they leave, going by their prior.
        calibration: The further shots for the readout's and the gates' calibration, if known.
    """

    shots: Floats
    allowed: float
    calibration: tuple[float, float] | None = None

    @classmethod
    def of(
        cls,
        prior: Prior,
        budget: Budget,
        predicted: Forecast,
        sets: int,
        *,
        margin: float = 1.0,
        had: tuple[int, int] = (0, 0),
    ) -> Demand:
        """Return the demand of a batch, if so many parameter sets share its calibration.

        It aims at the variance over ``margin``. The call has ``had`` some calibration shots.
        """
        assert budget.target_error is not None
        whole, seen = budget.target_error**2 / margin, prior.experience
        if seen is None:
            kept = prior.plan.factors.mean() if predicted.mitigated else 1
            allowed = float(whole * kept**2 / (1 + predicted.overhead) / usual_excess(prior))
            return cls(needed_shots(prior, budget, allowed), allowed)
        left = max(whole - seen.missed, _LEAST_SHARE * whole)
        ratios = calibration_ratios(prior, budget, sets)
        main = _main_deviation(prior, budget) ** 2 * (1 + ratios.sum() / sets) / left
        calibration = np.maximum(ratios * main, had)
        calibrating = (np.array([seen.readout, seen.gates]) / np.maximum(calibration, 1)).sum()
        allowed = float(max(left - calibrating, _LEAST_SHARE * whole) / seen.excess)
        readout, gates = (calibration - had).tolist()
        return cls(needed_shots(prior, budget, allowed), allowed, (readout, gates))

    @property
    def total(self) -> float:
        """The main shots of one parameter set."""
        return float(self.shots.sum())


def calibration_ratios(prior: Prior, budget: Budget, sets: int) -> Floats:
    """Return c / n for the readout's and the gates' calibration, going by an earlier estimate."""
    assert prior.experience is not None
    deviations = np.sqrt([prior.experience.readout, prior.experience.gates])
    ratios = deviations * math.sqrt(sets) / max(_main_deviation(prior, budget), 1e-300)
    return np.asarray(np.minimum(ratios, _MOST_RATIO * sets))


def experience_of(
    prior: Prior, estimate: BatchEstimate, calibration_shots: tuple[int, int], part: float = 1.0
) -> Experience:
    """Return what an estimate's error is made of. Its shots are a ``part`` of those to come."""
    variances = np.maximum(estimate.fields["stds"] ** 2 - estimate.lost_variance, 0)
    observed = float(np.nan_to_num(variances - estimate.calibration_variance).max())
    predicted = float(variance_with(prior, shots_taken(prior, estimate), caution=1).max())
    # The allowance for unseen misreadings falls with the square of the shots.
    readout = estimate.readout_variance + part * estimate.unseen_variance
    gates = estimate.calibration_variance - estimate.readout_variance - estimate.unseen_variance
    return Experience(
        max(observed / max(predicted, 1e-300), 0.5),
        float(readout.max()) * calibration_shots[0],
        float(np.maximum(gates - estimate.missed_variance, 0).max()) * calibration_shots[1],
        float(estimate.missed_variance.max()),
    )


def shots_taken(prior: Prior, estimate: BatchEstimate) -> Floats:
    """Return how many equal shots each group's runs are worth."""
    plan = prior.plan
    return estimate.shots[0, np.searchsorted(plan.grouped.parts.group, range(plan.num_circuits))]


def expected_errors(prior: Prior, budget: Budget, tasks: Sequence[Task]) -> tuple[float, float]:
    """Return the largest standard error and the bias that a batch's tasks are expected to leave."""
    main = [task for task in tasks if task.purpose == MAIN]
    groups = np.array([task.weights.group for task in main], dtype=np.intp)
    shots = np.bincount(groups, [task.shots or 0 for task in main], prior.plan.num_circuits)
    shots = np.maximum(shots, 1e-300)
    predicted, seen = forecast(prior, budget), prior.experience
    variance = float(variance_with(prior, shots).max())
    if seen is None:
        kept = prior.plan.factors.mean() if predicted.mitigated else 1.0
        variance *= (1 + predicted.overhead) / kept**2
    else:
        variance *= seen.excess
        variance += math.sqrt(variance / shots.sum()) * (seen.readout**0.5 + seen.gates**0.5)
    return math.sqrt(variance), predicted.bias


def is_mitigated(weights: Iterable[Weights], batch: Batch) -> bool:
    """Return whether some of a batch's weights divide out more than ``readout_mitigation`` asks."""
    return any(
        one.corrects_rotation or (one.corrects_readout and not batch.corrects_readout)
        for one in weights
    )


def deviation_of_a_shot(prior: Prior, budget: Budget) -> float:
    """Return the error times the root of all shots, calibration included."""
    seen = prior.experience or Experience(1.0)
    return _main_deviation(prior, budget) + math.sqrt(seen.readout) + math.sqrt(seen.gates)


def _main_deviation(prior: Prior, budget: Budget) -> float:
    excess = 1.0 if prior.experience is None else prior.experience.excess
    return math.sqrt(excess * variance_with(prior, prior.fractions(budget)).max())


def best_score(uncertainty: float, shots: float, round_price: float) -> tuple[float, float]:
    """Return how many deviations to add to shots that are meant to be the last, and the waste.

    The shots that are really needed are log-normal around those expected. Too many are wasted, and
    too few take another round.
    """
    spread, scores = uncertainty, _SCORES
    mean = math.exp(spread**2 / 2)
    taken = np.exp(scores * spread) * ndtr(scores) + mean * ndtr(spread - scores)
    waste = shots * (taken - mean) + round_price * ndtr(-scores)
    return float(scores[waste.argmin()]), float(waste.min())
