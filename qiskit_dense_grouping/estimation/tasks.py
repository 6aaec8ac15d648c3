"""The unit of work that a primitive is given: a circuit, its shots, and their weights."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from ..algebra.bits import Words
from ..cache import digest
from .covariance import Request
from .data import Data
from .diagonal import Diagonal
from .runs import CALIBRATIONS, Reading, Run
from .setting import Setting
from .weights import Weights


def precision_for(shots: int) -> float:
    """Return a precision that gives exactly these shots, whichever way its square rounds."""
    return float((shots - 0.5) ** -0.5)


@dataclass(frozen=True, eq=False)
class Task:
    """An order to run one circuit, for the parameter sets ``start`` to ``stop`` of a batch.

    Attributes:
        batch: The batch's number in its job.
        purpose: What its shots are for, as in :mod:`.runs`.
        setting: The circuit.
        weights: What will be asked of the shots.
        shots: ``None`` where the primitive does not sample, or its default is unknown.
        precision: What an estimator is told; ``None`` leaves its default in force.
        round: How many rounds of the job come before it.
        request: The strings that a sampling estimator is asked for.
        independent: Whether its shots are known to be independent of other circuits'.
        other_bits: How many classical bits its circuit has in front of the measured ones.
        overhead: How many times its shots the primitive runs it, as PEC does unasked.
    """

    batch: int
    purpose: str
    setting: Setting
    weights: Weights
    shots: int | None
    precision: float | None
    start: int = 0
    stop: int = 1
    round: int = 0
    request: Request | None = None
    independent: bool = True
    other_bits: int = 0
    overhead: float = 1.0

    @property
    def sets(self) -> slice:
        """The parameter sets."""
        return slice(self.start, self.stop)

    @property
    def num_sets(self) -> int:
        """How many parameter sets there are."""
        return self.stop - self.start

    @property
    def calibrates(self) -> bool:
        """Whether its circuit starts from the zero state, and not from the user's circuit."""
        return self.purpose in CALIBRATIONS

    def piece(self, shots: int, count: int) -> Task:
        """Return one of ``count`` equal pieces of this task, with so many shots."""
        weights = replace(self.weights, share=self.weights.share / count)
        return replace(self, shots=shots, precision=precision_for(shots), weights=weights)

    def finished(self, data: Data, job: int = 0) -> Reading:
        """Return the run that this task made, with its weights."""
        shots = data.shots or self.shots or 1
        run = Run(self.setting, self.purpose, self.round, self.start, self.stop, shots, data, job)
        return Reading(run, self.weights)


@dataclass(frozen=True, eq=False)
class Measurement(Setting):
    """A setting with its Z strings, for ``MeasurementPlan.circuits``. Pickles name it here."""

    masks: Words = field(default_factory=lambda: Diagonal().masks)

    @cached_property
    def key(self) -> str:
        """A digest of the content."""
        gates = [(name, list(map(int, qubits))) for name, qubits in self.rotation]
        return digest(gates, list(map(int, self.qubits)), self.masks)
