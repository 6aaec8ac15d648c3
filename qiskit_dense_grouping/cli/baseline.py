"""Qiskit's bill for an error.

It sends one job: the qubit-wise groups with equal shots, and where the device misreads, the two
circuits that calibrate the readout. It is given exactly the shots that the error takes in the
state, so it needs no pilot and no margin.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..algebra.table import TermTable
from ..estimation.reference import Reference
from ..grouping.qubit_wise import qubit_wise
from ..plan.budget import Budget
from ..plan.planner import Planner
from ..plan.prediction import Forecast
from ..prices import Bill, Prices
from .prediction import forecast_in, main_shots
from .service import Service

QISKIT = qubit_wise.name
"""The strategy of Qiskit's own estimators, which give every circuit the same shots."""

_READOUT_CIRCUITS = 2


@dataclass(frozen=True, eq=False)
class Baseline:
    """How Qiskit measures one operator in one state.

    Attributes:
        groups: Its circuits, apart from the calibration.
        predicted: Their variance, and the calibration that they need.
        state_gates: The two-qubit gates that prepare the state.
        prices: The service's.
    """

    groups: int
    predicted: Forecast
    state_gates: int
    prices: Prices

    @classmethod
    def of(
        cls,
        table: TermTable,
        state: Reference | None,
        state_gates: int,
        service: Service,
    ) -> Baseline:
        """Return the baseline in a state; ``None`` stands for a maximally mixed one."""
        budget = Budget(target_error=1.0)
        planner = Planner(QISKIT, service.device, readout_bias=True)
        (plan,) = planner.plans(table, budget)
        misreads = any(map(plan.context.connectivity.readout_error, table.qubits))
        predicted = forecast_in(state, plan, budget, misreads)
        return cls(plan.num_circuits, predicted, state_gates, service.prices)

    def bill(self, error: float) -> Bill | None:
        """Return the bill for a standard error, or ``None`` if no number of shots reaches that."""
        needed = main_shots(self.predicted, error) if error**2 else math.inf
        if not needed < 1e150:
            return None
        main = self.groups * max(1, math.ceil(needed / self.groups - 1e-9))
        circuits, shots = self.groups, main
        if self.predicted.mitigated:
            circuits += _READOUT_CIRCUITS
            shots += math.ceil(self.predicted.calibration_shots(main))
        return self.prices.bill(1, circuits, shots, main * self.state_gates)
