"""The route through a plan for people who drive the transpiler and the estimator themselves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ..algebra.bits import Floats
from ..circuits.parameters import bindings_for, parameter_array, values_for
from ..circuits.tags import TAG, original_qubits, tagged, without_final_measurements
from ..estimation.calibration import Calibration
from ..estimation.covariance import Request
from ..estimation.estimate import estimate
from ..estimation.estimator_results import read_string_means
from ..estimation.strings import z_observables
from ..estimation.tasks import MAIN, Measurement, Task

if TYPE_CHECKING:
    from .measurement_plan import MeasurementPlan


def tag(plan: MeasurementPlan, circuit: QuantumCircuit) -> list[QuantumCircuit]:
    """Return one copy of a circuit for each group, marked for :class:`AppendRotation`."""
    if circuit.num_qubits != plan.num_qubits:
        raise ValueError(
            f"The plan has {plan.num_qubits} qubits and the circuit has {circuit.num_qubits}. "
            "Tag the circuit before it is transpiled, or plan for "
            "observable.apply_layout(circuit.layout)."
        )
    if TAG in circuit.metadata:
        raise ValueError("This circuit is tagged already. Tag the original circuit instead.")
    circuit = without_final_measurements(circuit, stacklevel=3)
    names = [parameter.name for parameter in circuit.parameters]
    return [
        tagged(circuit, group.gates, group=index, key=group.key, parameters=names)
        for index, group in enumerate(plan.groups)
    ]


def pubs(
    plan: MeasurementPlan, circuits: Iterable[QuantumCircuit], values: Any = None
) -> list[EstimatorPub]:
    """Return one estimator pub for each group, with its circuit's layout applied."""
    pubs = []
    for circuit, group, request in zip(
        _in_order(plan, list(circuits)), plan.groups, _requests(plan), strict=True
    ):
        layout = original_qubits(circuit) or range(circuit.num_qubits)
        if len(layout) != plan.num_qubits:
            raise ValueError(
                f"Circuit {circuit.name!r} has lost the layout of its {plan.num_qubits} "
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


def assemble(plan: MeasurementPlan, result: Sequence[Any]) -> tuple[Floats, Floats]:
    """Return the operator's values and standard errors from the result of :meth:`pubs`."""
    if len(result) != len(plan.groups):
        raise ValueError(
            f"The result has {len(result)} pubs and the plan has {len(plan.groups)} groups. "
            "Pass the result of estimator.run(plan.pubs(circuits))."
        )
    shape = np.shape(result[0].data.evs)[:-1] if plan.groups else ()
    requests, sets = _requests(plan), int(np.prod(shape))
    for index, (group, request) in enumerate(zip(plan.groups, requests, strict=True)):
        pub = result[index]
        key = (pub.metadata.get("circuit_metadata") or {}).get(TAG, {}).get("key", group.key)
        if key != group.key or np.shape(pub.data.evs) != (*shape, len(request.strings)):
            raise ValueError(
                f"Pub {index} of the result is not that of this plan's group {index}. Pass "
                "the result of this plan's own pubs, in their order."
            )
    asked = [(request, None, None) for request in requests]
    found = read_string_means(result, getattr(result, "metadata", {}), asked, job=0)
    tasks = []
    for index, (group, request, data) in enumerate(zip(plan.groups, requests, found, strict=True)):
        measurement = Measurement(group.gates, group.measured_qubits)
        weights = (np.zeros(1, dtype=np.intp), group.diagonal.coeffs.real[None])
        task = Task(0, index, MAIN, 0, sets, None, None, measurement, *weights, request=request)
        task.data = data
        tasks.append(task)
    fields = estimate(tasks, sets, np.array([plan.offset]), Calibration()).fields
    return fields["evs"].reshape(shape), fields["stds"].reshape(shape)


def _requests(plan: MeasurementPlan) -> list[Request]:
    return [group.request for group in plan.groups]


def _in_order(plan: MeasurementPlan, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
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
    wanted = [(index, group.key) for index, group in enumerate(plan.groups)]
    if len(circuits) != len(wanted) or set(found) != set(wanted):
        raise ValueError(
            f"These {len(circuits)} circuits are not one for each of this plan's {len(wanted)} "
            "groups. Pass all that came of this plan's own tag(circuit)."
        )
    return [found[name] for name in wanted]
