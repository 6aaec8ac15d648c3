"""The parameter sets of a pub that are measured alike."""

from __future__ import annotations

from dataclasses import dataclass, field

from qiskit import QuantumCircuit

from ..algebra.bits import Floats, Indices
from ..estimation.sector import Sector
from .plan import Plan


@dataclass(eq=False)
class Batch:
    """Parameter sets of one pub that have the same observables, and so share their circuits.

    Attributes:
        pub: The pub's number.
        circuit: What the primitive is given in front of each rotation. A loaded job has ``None``
            here until it needs the circuit.
        values: One row for each parameter set, in that circuit's order.
        offsets: Each observable's multiple of the identity.
        places: Rows (element of the pub's flattened result, parameter set, observable).
        strategy: The strategy in use.
        num_groups: How many groups that strategy made.
        observable_keys: A digest of each observable; none in the files of earlier releases.
        scales: What each observable, its offset included, has been multiplied by, so that one
            ``target_error`` serves for all.
        corrects_readout: Whether ``readout_mitigation`` was asked for.
        noise: For an exact estimator with a precision, what is added to each final value.
        stds: For a finished batch from a file of version 1, the errors that it was saved with.
        sector: The symmetries that its circuits check, if any.
        plans: Every plan that its tasks may come from. More are added, and none is taken out.
    """

    pub: int
    circuit: QuantumCircuit
    values: Floats
    offsets: Floats
    places: Indices
    strategy: str
    num_groups: int = 0
    observable_keys: tuple[str, ...] = ()
    scales: Floats | float = 1.0
    corrects_readout: bool = False
    noise: Floats | None = None
    stds: Floats | None = None
    sector: Sector | None = None
    plans: list[Plan] = field(default_factory=list)

    def number_of(self, plan: Plan) -> int:
        """Return a plan's number, which it gets now if it is new."""
        if plan not in self.plans:
            self.plans.append(plan)
        return self.plans.index(plan)
