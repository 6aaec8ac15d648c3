"""Plans, and the route through them for people who drive the transpiler themselves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.transpiler import Target

from ..algebra.bits import Floats, pack
from ..algebra.observables import read_observable
from ..algebra.table import TermTable
from ..circuits.parameters import bindings_for, parameter_array, values_for
from ..circuits.tags import TAG, original_qubits, tagged, without_final_measurements
from ..estimation.allocation import check_allocation, variance_of_one_shot
from ..estimation.covariance import Request, request_for
from ..estimation.mitigation import describe_run
from ..estimation.strings import estimate_from_strings, result_arrays, z_observables
from ..estimation.tally import Tally
from ..grouping.goal import Goal
from ..grouping.strategy import Strategy
from . import display
from .group import MeasurementGroup
from .planner import Planner, check_circuits


@dataclass(frozen=True, repr=False)
class MeasurementPlan:
    """How to measure an operator: an immutable value, made by :func:`plan_measurements`.

    Attributes:
        strategy: The strategy that made it; under ``"auto"``, the winner.
        offset: The identity's coefficient, which costs no circuit.
        groups: One for each circuit. Their operators and the offset sum to the operator.
        num_qubits: The operator's width.
        shot_fractions: Each group's share of the shots, summing to 1; a read-only array.
        variance: The predicted variance of the estimate times its total shots: in the reference
            state, or without one in a state with no preference for any outcome.
    """

    strategy: str
    offset: float
    groups: tuple[MeasurementGroup, ...]
    num_qubits: int
    _fractions: tuple[float, ...]
    variance: float = field(compare=False)

    @property
    def shot_fractions(self) -> Floats:
        fractions = np.array(self._fractions, dtype=np.float64)
        fractions.flags.writeable = False
        return fractions

    @property
    def num_two_qubit_gates(self) -> int:
        """The entangling gates of all rotations together."""
        return sum(group.num_two_qubit_gates for group in self.groups)

    def tag(self, circuit: QuantumCircuit) -> list[QuantumCircuit]:
        """Return one copy of a circuit for each group, marked for :class:`AppendRotation`."""
        if circuit.num_qubits != self.num_qubits:
            raise ValueError(
                f"The plan has {self.num_qubits} qubits and the circuit has {circuit.num_qubits}. "
                "Tag the circuit before it is transpiled, or plan for "
                "observable.apply_layout(circuit.layout)."
            )
        if TAG in circuit.metadata:
            raise ValueError("This circuit is tagged already. Tag the original circuit instead.")
        circuit = without_final_measurements(circuit, stacklevel=2)
        names = [parameter.name for parameter in circuit.parameters]
        return [
            tagged(circuit, group.gates, group=index, key=group.key, parameters=names)
            for index, group in enumerate(self.groups)
        ]

    def pubs(self, circuits: Iterable[QuantumCircuit], values: Any = None) -> list[EstimatorPub]:
        """Return one estimator pub for each group, with its circuit's layout applied.

        A pub's last axis runs over Z strings: the diagonal's own, and the products of pairs that
        give its covariances. They all share one circuit.

        Args:
            circuits: What the transpiler made of :meth:`tag`'s circuits.
            values: Parameter values for the circuit that was tagged, of any shape.
        """
        pubs = []
        for circuit, group, request in zip(
            self._in_order(list(circuits)), self.groups, self._requests, strict=True
        ):
            layout = original_qubits(circuit) or range(circuit.num_qubits)
            if len(layout) != self.num_qubits:
                raise ValueError(
                    f"Circuit {circuit.name!r} has lost the layout of its {self.num_qubits} "
                    "qubits. Transpile the tagged circuits once only."
                )
            qubits = [layout[qubit] for qubit in group.measured_qubits]
            names = circuit.metadata[TAG]["parameters"]
            if values is None:
                names = [parameter.name for parameter in circuit.parameters]
            array = values_for(circuit, names, parameter_array(names, values))
            observables = z_observables(request.strings, qubits, circuit.num_qubits)
            bindings = bindings_for(circuit, array[..., None, :])
            pubs.append(EstimatorPub(circuit, observables, bindings))
        return pubs

    def assemble(self, result: Sequence[Any]) -> tuple[Floats, Floats]:
        """Return the operator's values and standard errors from the result of :meth:`pubs`."""
        if len(result) != len(self.groups):
            raise ValueError(
                f"The result has {len(result)} pubs and the plan has {len(self.groups)} groups. "
                "Pass the result of estimator.run(plan.pubs(circuits))."
            )
        shape = np.shape(result[0].data.evs)[:-1] if self.groups else ()
        tally = Tally(int(np.prod(shape)), np.array([self.offset]))
        for index, (group, request) in enumerate(zip(self.groups, self._requests, strict=True)):
            pub = result[index]
            key = (pub.metadata.get("circuit_metadata") or {}).get(TAG, {}).get("key", group.key)
            if key != group.key or np.shape(pub.data.evs) != (*shape, len(request.strings)):
                raise ValueError(
                    f"Pub {index} of the result is not that of this plan's group {index}. Pass "
                    "the result of this plan's own pubs, in their order."
                )
            estimate = estimate_from_strings(
                request,
                group.diagonal.coeffs.real[None],
                group.measured_qubits,
                result_arrays(pub.data, len(request.strings)),
                describe_run(pub.metadata, getattr(result, "metadata", {})),
                job=0,
            )
            tally.add(estimate, slice(None), np.zeros(1, dtype=np.intp))
        fields = tally.fields()
        return fields["evs"].reshape(shape), fields["stds"].reshape(shape)

    def draw(self) -> Any:
        """Return a Matplotlib figure of each group's terms, two-qubit gates and share of shots."""
        return display.draw(self)

    def _repr_html_(self) -> str:
        return display.html_summary(self)

    def __repr__(self) -> str:
        rows = ", ".join(f"{name}: {value}" for name, value in display.summary(self))
        return f"<MeasurementPlan {rows}>"

    @cached_property
    def _requests(self) -> list[Request]:
        requests = []
        for group in self.groups:
            diagonal, qubits = group.diagonal, list(group.measured_qubits)
            masks, coeffs = pack(diagonal.paulis.z[:, qubits]), diagonal.coeffs.real[None]
            requests.append(request_for(masks, coeffs, len(qubits), singles=True))
        return requests

    def _in_order(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        found = {}
        for circuit in circuits:
            tag = circuit.metadata.get(TAG)
            if tag is None or "rotation" in tag:
                raise ValueError(
                    f"Circuit {circuit.name!r} has not been through the AppendRotation pass. Run "
                    "plan.tag(circuit) through generate_preset_pass_manager(..., "
                    'init_method="dense_grouping").'
                )
            found[tag["group"], tag["key"]] = circuit
        wanted = [(index, group.key) for index, group in enumerate(self.groups)]
        if len(circuits) != len(wanted) or set(found) != set(wanted):
            raise ValueError(
                f"These {len(circuits)} circuits are not one for each of this plan's {len(wanted)} "
                "groups. Pass all that came of this plan's own tag(circuit)."
            )
        return [found[name] for name in wanted]


def plan_measurements(
    operator: Any,
    strategy: str | Strategy = "auto",
    *,
    target: Target | None = None,
    coupling_map: Any = None,
    synthesis: str = "auto",
    max_two_qubit_gates: int | None = None,
    allocation: str = "uniform",
    reference_state: Any = None,
) -> MeasurementPlan:
    """Return groups, rotations and a split of shots for an operator. No circuit is run.

    Args:
        operator: Any one observable that an estimator takes.
        strategy: A name from :func:`available_strategies`, or a callable.
        target: A device whose coupling map the rotations keep to, and whose error rates count.
        coupling_map: A ``CouplingMap`` or a list of directed pairs, in place of a target.
        synthesis: ``"auto"`` for the shortest rotations, or ``"rotations"`` for the paper's.
        max_two_qubit_gates: Groups are split until each rotation has at most this many.
        allocation: ``"uniform"`` or ``"weighted"``. ``"adaptive"`` needs shots to learn from, so
            its plan is the weighted one that it starts from.
        reference_state: A ``Statevector``, circuit or bit string that is close to the state to be
            measured. It steers a weighted split, and with it the choice of ``"auto"``.
    """
    check_allocation(allocation)
    planner = Planner.checked(
        strategy, target, coupling_map, synthesis, max_two_qubit_gates, reference_state
    )
    observable = read_observable(operator)
    width = observable.num_qubits
    if not len(observable.terms):
        return MeasurementPlan(planner.idle_name, observable.offset, (), width, (), 0.0)
    (scheme,) = planner.schemes(TermTable.of([observable]), Goal(allocation))
    check_circuits(len(scheme))
    groups = tuple(
        MeasurementGroup(scheme.grouped[index], observable.qubits, width, rotation)
        for index, rotation in enumerate(scheme.rotations)
    )
    fractions = scheme.fractions(allocation)
    variance = float(variance_of_one_shot(scheme.expected[1], fractions))
    shares = tuple(fractions.tolist())
    return MeasurementPlan(scheme.strategy, observable.offset, groups, width, shares, variance)
