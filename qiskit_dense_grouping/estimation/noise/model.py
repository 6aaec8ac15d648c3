"""``NoiseModel``: the factors that a call's runs are divided by, and the errors of those."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...algebra.bits import Floats, Words
from ..data import Outcomes
from ..diagonal import Diagonal
from ..runs import Run
from ..setting import Setting
from ..weights import Weights
from .drift import Drift
from .gates import GateModel
from .readout import LEAST_FACTOR, Readout
from .readout_weights import BY_ALL_ERRORS, Corrected

Responses = dict[Hashable, Floats]

# A loss that is less certain than this cannot be divided out with an honest error bar.
_MOST_DOUBT = 0.5
# Nor can one that would leave a mirror within this many standard errors of no signal.
_LEAST_SCORE = 1.5


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """What is known about a device during the jobs of one call. By default, nothing.

    Attributes:
        readout: The pooled counts of its readout.
        gates: The rates of its gates' errors, if any were calibrated.
        readout_drift: How far the readout's errors were from the pooled ones in each job.
        gate_drift: The same for the gates'.
        doubts_gates: Whether the gates' calibration is not believed, as it showed no loss at all.
    """

    readout: Readout = field(default_factory=Readout)
    gates: GateModel | None = None
    readout_drift: Drift = field(default_factory=Drift.none)
    gate_drift: Drift = field(default_factory=Drift.none)
    doubts_gates: bool = False

    counts_events_by_outcome = True
    """Whether the allowance for rare outcomes looks at the outcomes that did show."""

    @cached_property
    def tolerant(self) -> NoiseModel:
        """This model, giving up the qubits that cannot be read instead of raising."""
        return replace(self, readout=self.readout.tolerant())

    def readout_in(self, job: int) -> Readout:
        """Return the readout as it was during a job."""
        factor = self.readout_drift.factor(job)
        if factor not in self._readouts:
            self._readouts[factor] = self.readout.scaled(factor)
        return self._readouts[factor]

    def corrects_outcomes(self, run: Run, weights: Weights) -> bool:
        """Return whether a run has its readout errors undone outcome by outcome, not by factors."""
        return weights.corrects_readout and isinstance(run.data, Outcomes)

    def holds_for(self, setting: Setting, weights: Weights, masks: Words) -> NDArray[np.bool_]:
        """Return which Z strings of a rotation it has factors for, beside those of its weights."""
        return np.ones(len(masks), dtype=np.bool_)

    def correct_outcomes(
        self, run: Run, terms: Diagonal, coeffs: Floats, outcomes: Words, frequencies: Floats
    ) -> Corrected:
        """Return the value of each of a run's outcomes with readout errors undone."""
        readout, qubits = self.readout_in(run.job), run.setting.qubits
        values, responses = readout.correct_outcomes(qubits, terms, coeffs, outcomes, frequencies)
        return values, self._with_readout_drift(responses, run.job)

    def factors(self, run: Run, weights: Weights) -> Floats:
        """Return what a twirled run has shrunk each string by; infinity where that is unusable."""
        setting, masks = run.setting, weights.terms.masks
        factors, usual, is_usable = np.ones(len(masks)), np.ones(len(masks)), np.True_
        if weights.corrects_readout and not self.corrects_outcomes(run, weights):
            factors = self.readout_in(run.job).factors(setting.qubits, masks)
            usual = self.readout.factors(setting.qubits, masks)
        if weights.corrects_rotation and self.gates is not None:
            losses, doubts = self.gates.losses(setting, masks)
            factors = factors * np.exp(-losses * self.gate_drift.factor(run.job))
            usual = usual * np.exp(-losses)
            is_shown = np.exp(-2 * losses) * np.sqrt(self.gates.shots) > _LEAST_SCORE
            is_usable = is_shown & (doubts < _MOST_DOUBT)
        # All jobs must agree on what is lost, so that goes by the pooled factors.
        return np.where(is_usable & (usual >= LEAST_FACTOR), np.maximum(factors, 1e-9), np.inf)

    def responses(self, run: Run, weights: Weights, values: Floats) -> Responses:
        """Return how the errors of :meth:`factors` move a sum of ``values[..., string]``."""
        setting, masks, responses = run.setting, weights.terms.masks, Responses()
        readout = self.readout_in(run.job)
        if weights.corrects_readout and not self.corrects_outcomes(run, weights):
            moved = readout.responses(setting.qubits, masks, values)
            responses = self._with_readout_drift(moved, run.job)
        if not weights.corrects_rotation or self.gates is None:
            return responses
        of_gates, by_readout = self.gates.responses(setting, masks, values)
        slope = values @ self.gates.losses(setting, masks)[0][:, None]
        responses |= of_gates | {("gate drift",): self.gate_drift.response(run.job, slope)}
        if self.doubts_gates:
            responses["unseen gates",] = values @ self.gates.stated_losses(setting, masks)[:, None]
        if by_readout and weights.corrects_readout and not readout.full:
            qubits = tuple(by_readout)
            slopes = -np.stack(list(by_readout.values()), axis=-1)
            moved = readout.responses(qubits, Diagonal.each_qubit(len(qubits)).masks, slopes)
            moved.pop(BY_ALL_ERRORS)
            for source, response in moved.items():
                responses[source] = responses.get(source, 0) + response
        return responses

    @cached_property
    def _readouts(self) -> dict[float, Readout]:
        return {}

    def _with_readout_drift(self, responses: Responses, job: int) -> Responses:
        slope = responses.pop(BY_ALL_ERRORS) / max(self.readout_drift.factor(job), 0.1)
        return responses | {("readout drift",): self.readout_drift.response(job, slope)}
