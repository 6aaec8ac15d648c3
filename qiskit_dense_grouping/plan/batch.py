"""The parameter sets of a pub that are measured alike."""

from __future__ import annotations

from dataclasses import dataclass, field

from qiskit import QuantumCircuit

from ..algebra.bits import Floats, Indices
from .budget import Budget
from .measurement_plan import MeasurementPlan
from .prior import Prior
from .tailoring import Tailor


@dataclass(eq=False)
class Batch:
    """Parameter sets of one pub that have the same observables, and so share a plan.

    The fields from ``plans`` on are not saved, so a loaded job plans no further rounds.

    Attributes:
        pub: The pub's number.
        circuit: What the primitive is given in front of each rotation.
        values: One row for each parameter set, in that circuit's order.
        offsets: Each observable's multiple of the identity.
        places: Rows (element of the pub's flattened result, parameter set, observable).
        strategy: The strategy in use.
        num_groups: How many groups that strategy made.
        noise: For an exact estimator with a precision, what is added to each final value.
        stds: For a finished batch from a file of version 1, the errors that it was saved with.
        plans: Those that may measure it, the predicted best first; none for constants.
        key: A digest of the observables and of all that shaped the plans.
        budget: Its budget.
        prior: What earlier calls have shown about its state.
        corrects_readout: Whether ``readout_mitigation`` was asked for.
        tailor: What makes its tailored plans, if it may have any.
        tailored: The plan that was tailored to this call's pilot, once there is one.
    """

    pub: int
    circuit: QuantumCircuit
    values: Floats
    offsets: Floats
    places: Indices
    strategy: str
    num_groups: int
    noise: Floats | None = None
    stds: Floats | None = None
    plans: list[MeasurementPlan] = field(default_factory=list)
    key: str = ""
    budget: Budget = field(default_factory=Budget)
    prior: Prior | None = None
    corrects_readout: bool = False
    tailor: Tailor | None = None
    tailored: Prior | None = None

    @property
    def allowed(self) -> int:
        """The most shots for one parameter set."""
        return self.budget.allowed(self.plans[0].num_circuits)
