"""The bill for a row of ``compare``: the estimator's quote for a call that gives the error."""

from __future__ import annotations

import math
import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..estimation.allocation import MIN_SHOTS
from ..estimator import DenseEstimator
from ..limits import MAX_SHOTS
from ..plan.budget import DEFAULT_MAX_SHOTS
from ..plan.symmetries import Symmetries
from ..prices import Bill
from ..rounds.checks import TooFewShotsError
from .calls import call_for, python_of, rounded_up
from .costs import Cost
from .service import Service
from .symmetries import Labels

_TOO_MANY = f"The error takes more than the limit of {MAX_SHOTS:,} shots; allow a larger --error."


@dataclass(frozen=True)
class QuotedCall:
    """A line of Python, and the bill that it would make."""

    python: str
    bill: Bill


@dataclass(frozen=True, eq=False)
class Quoter:
    """Asks for quotes.

    An estimator that simulates the measured circuit is asked for the error, and finds its shots as
    it would in a run. Any other could only guess them, so it is given those of its row.

    Attributes:
        pub: The circuit and the operator, on the device's qubits.
        reference: The estimator's ``reference_state``.
        knows_state: Whether that is the state of the pub's circuit.
        service: The device and the prices.
        options: The command's.
        labels: Where the operator's qubits are in the pub.
        symmetries: The estimator's, on the pub's qubits.
    """

    pub: tuple[QuantumCircuit, SparsePauliOp]
    reference: Any
    knows_state: bool
    service: Service
    options: Namespace
    labels: Labels
    symmetries: Symmetries = None

    @property
    def shown_symmetries(self) -> Symmetries:
        """The symmetries for a line of Python: on the operator's own qubits, in Qiskit's order."""
        if isinstance(self.symmetries, dict):
            return replace(self.labels, is_reversed=False).as_written(self.symmetries)
        return self.symmetries

    @property
    def needs_rotations(self) -> bool:
        """Whether a quote makes every rotation. The built-in simulation can do without."""
        service = self.service
        return service.target is not None or service.prices.per_two_qubit_gate > 0

    def quote(self, row: Cost, error: float, *, as_auto: bool = False) -> QuotedCall:
        """Return the call for a row's strategy, or for ``auto`` where that takes it.

        Raises:
            ValueError: If the estimator refuses the call.
        """
        needed = (row.total_shots or 0) * (self.options.error / error) ** 2
        if needed > MAX_SHOTS:
            raise ValueError(_TOO_MANY)
        if self.knows_state:
            budget: dict[str, Any] = {"target_error": error}
            if 4 * needed > DEFAULT_MAX_SHOTS:
                budget["max_shots"] = MAX_SHOTS
            return self._quote(row, budget, as_auto)
        shots = max(math.ceil(needed), MIN_SHOTS * (row.num_circuits or 1))
        while True:
            try:
                return self._quote(row, {"total_shots": rounded_up(shots, digits=3)}, as_auto)
            except TooFewShotsError as refusal:
                shots = max(refusal.minimum, 2 * shots)

    def _quote(self, row: Cost, budget: dict[str, Any], as_auto: bool) -> QuotedCall:
        options, service = self.options, self.service
        shown = call_for(row, budget, options, self.shown_symmetries)
        if as_auto:
            shown["strategy"], mitigation = "auto", options.rotation_mitigation
            shown["rotation_mitigation"] = "auto" if mitigation is None else mitigation
        on_device: dict[str, Any] = {
            "reference_state": self.reference,
            "symmetries": self.symmetries,
        }
        with warnings.catch_warnings():
            # Whatever the plan deserves has been said when its row was made.
            warnings.simplefilter("ignore")
            quote = DenseEstimator(
                service.quoted_backend,
                **shown | on_device,
                target=service.target,
                prices=service.prices,
                seed=0,
            ).quote([self.pub])
        if quote.shots >= 0.99 * budget.get("max_shots", math.inf):
            raise ValueError(_TOO_MANY)
        if service.unit is None:
            shown["prices"] = service.prices
        # The sum is a plain bill, without the quote's reasons.
        return QuotedCall(python_of(shown), Bill() + quote)
