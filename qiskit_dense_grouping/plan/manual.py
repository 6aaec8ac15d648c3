"""The route through a plan for people who drive the transpiler and the estimator themselves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ..algebra.bits import Floats
from ..circuits.parameters import bindings_for, parameter_array, values_for
from ..circuits.tags import TAG, original_qubits, tagged, without_final_measurements
from ..estimation.diagonal import Diagonal
from ..estimation.estimate import estimate
from ..estimation.estimator_results import read_string_means
from ..estimation.noise.model import NoiseModel
from ..estimation.runs import MAIN, Reading, Run
from ..estimation.setting import Setting
from ..estimation.strings import z_observables
from ..estimation.weights import Weights
from .group import MeasurementGroup

Groups = Sequence[MeasurementGroup]


def tag(groups: Groups, num_qubits: int, circuit: QuantumCircuit) -> list[QuantumCircuit]:
    """Return one copy of a circuit for each group, marked for :class:`AppendRotation`."""
    if circuit.num_qubits != num_qubits:
        raise ValueError(
            f"The plan has {num_qubits} qubits and the circuit has {circuit.num_qubits}. "
            "Tag the circuit before it is transpiled, or plan for "
            "observable.apply_layout(circuit.layout)."
        )
    if TAG in circuit.metadata:
        raise ValueError("This circuit is tagged already. Tag the original circuit instead.")
    circuit = without_final_measurements(circuit, stacklevel=3)
    names = [parameter.name for parameter in circuit.parameters]
    return [
        tagged(circuit, group.gates, group=index, key=group.key, parameters=names)
        for index, group in enumerate(groups)
    ]


def pubs(
    groups: Groups, num_qubits: int, circuits: Iterable[QuantumCircuit], values: Any = None
) -> list[EstimatorPub]:
    """Return one estimator pub for each group, with its circuit's layout applied."""
    _refuse_symmetries(groups)
    pubs = []
    for circuit, group in zip(_in_order(groups, list(circuits)), groups, strict=True):
        layout = original_qubits(circuit) or range(circuit.num_qubits)
        if len(layout) != num_qubits:
            raise ValueError(
                f"Circuit {circuit.name!r} has lost the layout of its {num_qubits} "
                "qubits. Transpile the tagged circuits once only."
            )
        qubits = [layout[qubit] for qubit in group.measured_qubits]
        names = circuit.metadata[TAG]["parameters"]
        if values is None:
            names = [parameter.name for parameter in circuit.parameters]
        array = values_for(circuit, names, parameter_array(names, values))
        observables = z_observables(group.request.strings, qubits, circuit.num_qubits)
        bindings = bindings_for(circuit, array[..., None, :])
        pubs.append(EstimatorPub(circuit, observables, bindings))
    return pubs


def assemble(groups: Groups, offset: Any, result: Sequence[Any]) -> tuple[Floats, Floats]:
    """Return the operator's values and standard errors from the result of :meth:`pubs`."""
    _refuse_symmetries(groups)
    if len(result) != len(groups):
        raise ValueError(
            f"The result has {len(result)} pubs and the plan has {len(groups)} groups. "
            "Pass the result of estimator.run(plan.pubs(circuits))."
        )
    shape = np.shape(result[0].data.evs)[:-1] if groups else ()
    sets = int(np.prod(shape))
    for index, group in enumerate(groups):
        pub = result[index]
        key = (pub.metadata.get("circuit_metadata") or {}).get(TAG, {}).get("key", group.key)
        if key != group.key or np.shape(pub.data.evs) != (*shape, len(group.request.strings)):
            raise ValueError(
                f"Pub {index} of the result is not that of this plan's group {index}. Pass "
                "the result of this plan's own pubs, in their order."
            )
    asked = [(group.request, None, None) for group in groups]
    means = read_string_means(result, getattr(result, "metadata", {}), asked, job=0)
    readings = [
        Reading(
            Run(Setting(group.gates, group.measured_qubits), MAIN, 0, 0, sets, data.shots, data),
            _weights(index, group),
        )
        for index, (group, data) in enumerate(zip(groups, means, strict=True))
    ]
    fields = estimate(readings, sets, np.atleast_1d(offset), NoiseModel()).fields
    shape += np.shape(offset)
    return fields["evs"].reshape(shape), fields["stds"].reshape(shape)


def _refuse_symmetries(groups: Groups) -> None:
    if groups and groups[0].diagonal_symmetries:
        raise ValueError(
            "This plan's symmetries are checked on single shots, and an estimator returns none. "
            "Use DenseEstimator(sampler, symmetries=plan.symmetries); or sample each group's "
            "measured_qubits, and average its weights() over the shots that are kept(). For the "
            "value without discarding any shot, plan without symmetries."
        )


def _weights(index: int, group: MeasurementGroup) -> Weights:
    strings, measured = group._diagonal
    coeffs = strings.coeffs[None] if group._diagonal_rows is None else group._diagonal_rows
    observables = np.flatnonzero(coeffs.any(axis=1))
    return Weights(index, Diagonal(strings.z, len(measured)), observables, coeffs[observables])


def _in_order(groups: Groups, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
    """Return the transpiled circuits in the order of their groups, or say which do not fit."""
    circuit_by_group = {}
    for circuit in circuits:
        tag = circuit.metadata.get(TAG)
        if tag is None or "rotation" in tag:
            raise ValueError(
                f"Circuit {circuit.name!r} has not been through the AppendRotation pass. Run "
                "plan.tag(circuit) through generate_preset_pass_manager(..., "
                'init_method="dense_grouping").'
            )
        circuit_by_group[tag["group"], tag["key"]] = circuit
    wanted = [(index, group.key) for index, group in enumerate(groups)]
    if len(circuits) != len(wanted) or set(circuit_by_group) != set(wanted):
        raise ValueError(
            f"These {len(circuits)} circuits are not one for each of this plan's {len(wanted)} "
            "groups. Pass all that came of this plan's own tag(circuit)."
        )
    return [circuit_by_group[name] for name in wanted]
