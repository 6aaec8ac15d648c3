"""``dense-grouping estimate``: one expectation value."""

from __future__ import annotations

import math
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit

from ..algebra.observables import read_observable
from ..algebra.symmetries import side_by_side
from ..algebra.table import TermTable
from ..circuits.states import branches
from ..circuits.tags import original_qubits
from ..estimation.reference import Reference
from ..estimator import DenseEstimator
from ..job import DenseJob
from ..plan.symmetries import AUTO, Symmetries, placed
from ..primitives.gate_count import two_qubit_gates
from ..primitives.simulation import MAX_DIRECT_QUBITS
from ..transpiler.placement import fits
from .baseline import Baseline
from .bills import beside_qiskit, bill_text, curve, draw_costs, errors_around, qiskit_row
from .circuits import read_circuit
from .console import Console
from .exact import MAX_EXACT_QUBITS, exact_values
from .operators import load_operator, operator_rows
from .plots import title_of
from .prediction import forecast_in
from .service import Service, check_device_options, service_rows
from .states import States, is_bit_string, state_name
from .symmetries import Labels, given_symmetries, listed, measured_qubits
from .tables import counted, labelled, percent

_QUICK_NOISY_QUBITS = 8


def run(options: Namespace, console: Console) -> dict[str, Any]:
    """Return the report."""
    check_device_options(options)
    _check_together(options)
    operator, observable, report = load_operator(options, console)
    states, seed = States(observable, console), report["seed"]
    labels = Labels.of(report)
    symmetries = given_symmetries(options.symmetries, observable, labels)
    state = options.circuit
    if state is None:
        state = "random" if options.state is None else options.state
        circuit = states.circuit(state, seed)
    else:
        circuit = read_circuit(state, console)
        ends = _operator_qubits(operator.num_qubits, circuit, console)
        operator = operator.apply_layout(ends, circuit.num_qubits)
        labels = labels.moved(ends, circuit.num_qubits)
        observable = read_observable(operator)
    service = Service.chosen(options, circuit.num_qubits)
    backend, noisy = service.backend, service.needs_transpiling
    reference = states.reference(options.reference_state)
    runnable, device_labels = circuit, labels
    qubits = measured_qubits(observable, symmetries, labels)
    if noisy and not (options.circuit and fits(circuit, qubits, service.target)):
        console.start("Transpiling")
        runnable, operator = service.transpiled(circuit, operator, qubits)
        device_labels = labels.after_transpiling(runnable)
    if isinstance(symmetries, dict):
        symmetries = device_labels.on_register(symmetries)
    estimator = _estimator(options, service, reference, symmetries, seed)

    width = len(observable.qubits)
    if width > (_QUICK_NOISY_QUBITS if noisy else MAX_DIRECT_QUBITS):
        console.note(
            f"simulating {width} {'noisy ' * noisy}qubits can take very long. The command compare "
            "needs no simulation."
        )
    console.start("Estimating")
    # Aer holds the interpreter's lock for the whole of a job.
    on_aer = backend is not None or circuit.num_qubits > MAX_DIRECT_QUBITS or branches(circuit)
    with device_labels.in_messages(), console.killable() if on_aer else nullcontext():
        job = estimator.run([(runnable, operator)])
        try:
            (result,) = job.result()
        except KeyboardInterrupt:
            job.cancel()
            raise
    console.start("Predicting Qiskit's bill")
    table = TermTable.of([read_observable(operator)]) if width else None
    measured = None if table is None else _simulated(runnable, table, options.state)
    on_device = result.metadata.get("symmetries", {})
    planned = measured
    if table is not None and on_device and noisy:
        # A symmetry may act on qubits that the operator does not.
        wider = side_by_side(table, placed(on_device, table, None))[0]
        planned = measured if wider is table else _simulated(runnable, wider, options.state)
    bias, unmitigated_bias = _biases(job, planned, result.metadata) if noisy else (None, None)
    baseline, why_no_bill = _baseline(table, measured, runnable, service)
    error = math.hypot(float(result.data.stds), bias or 0)
    bill = beside_qiskit(job.spent(), error, None if why_no_bill else baseline, why_no_bill)
    if options.plot is not None:
        errors = errors_around(error) if bill["qiskit"] else []
        points = [(one, baseline.bill(one)) for one in errors if baseline]
        report["curves"] = {"ours": [], "qiskit": curve(points)}
    console.start("Computing the exact value")
    checked, sector = device_labels.as_written(on_device), None
    if checked:
        sector = placed(labels.on_register(checked), TermTable.of([observable]), None)
    exact = exact_values(observable, circuit, sector)
    return {
        "bill": {"strategy": result.metadata["strategy"], **bill},
        **report,
        **service.facts(),
        "state": state,
        "backend": None if backend is None else backend.name,
        "line": options.line,
        "noisy": noisy,
        "estimate": float(result.data.evs),
        "error": float(result.data.stds),
        "exact": exact.value,
        "exact_unprojected": exact.unprojected,
        "exact_kept_fraction": exact.kept_fraction,
        "symmetries": None if options.symmetries is None else checked,
        "kept_fraction": result.metadata.get("kept_fraction", 1.0),
        "bias": bias,
        "unmitigated_bias": unmitigated_bias,
        "rotation_mitigation": bool(result.metadata["rotation_mitigation"]),
        "readout_mitigation": bool(result.metadata["readout_mitigation"]),
        "strategy": result.metadata["strategy"],
        "num_circuits": int(result.metadata["num_circuits"]),
        "num_active_qubits": width,
        "num_qubit_wise_circuits": baseline.groups if baseline else None if width else 0,
        "total_shots": int(result.metadata["total_shots"]),
        "calibration_shots": int(result.metadata["calibration_shots"]),
    }


def _estimator(
    options: Namespace, service: Service, reference: Any, symmetries: Symmetries, seed: int
) -> DenseEstimator:
    return DenseEstimator(
        service.backend,
        target=service.target,
        prices=service.prices,
        max_cost=options.max_cost,
        strategy=options.strategy,
        max_two_qubit_gates=options.max_two_qubit_gates,
        max_circuits=options.max_circuits,
        max_shots_per_circuit=options.max_shots_per_circuit,
        default_precision=options.precision,
        total_shots=options.total_shots,
        target_error=options.target_error,
        allocation=options.allocation,
        reference_state=reference,
        readout_mitigation=options.readout_mitigation or "auto",
        rotation_mitigation=(
            "auto" if options.rotation_mitigation is None else options.rotation_mitigation
        ),
        symmetries=symmetries,
        seed=seed,
        **({} if options.max_shots is None else {"max_shots": options.max_shots}),
    )


def _simulated(circuit: QuantumCircuit, table: TermTable, name: str | None) -> Reference | None:
    """Return a circuit's state without noise, unless it is too wide for that or branches."""
    is_bits = name is not None and is_bit_string(name) and circuit.layout is None
    if not is_bits and len(table.qubits) > MAX_EXACT_QUBITS:
        return None
    state = name if is_bits else circuit
    try:
        return Reference.on_support(state, {circuit.num_qubits: table.qubits})
    except ValueError:
        return None


def _baseline(
    table: TermTable | None, state: Reference | None, circuit: QuantumCircuit, service: Service
) -> tuple[Baseline | None, str | None]:
    """Return how Qiskit would measure, and why that gives no bill if it does not."""
    if table is None:
        return None, "A constant needs no measuring."
    try:
        baseline = Baseline.of(table, state, two_qubit_gates(circuit), service)
    except ValueError as refusal:
        return None, str(refusal)
    if state is None:
        return baseline, "That takes the state's vector, and this circuit is too wide or branches."
    return baseline, None


def _biases(job: DenseJob, state: Reference | None, metadata: Any) -> tuple[float, float]:
    """Return the predicted bias of the measurement as it was made, and without mitigation.

    An unknown state is taken to be an optimum.
    """
    if not job._schedules:
        return 0.0, 0.0
    (schedule,) = job._schedules
    plan = schedule.batch.plans[job._ledger.results.counted(0)[0].weights.plan]
    raw = replace(
        plan, context=replace(plan.context, readout_bias=True), fixed_rotations=plan.rotations
    )
    if metadata["readout_mitigation"]:
        plan = replace(raw, context=replace(plan.context, readout_bias=False))
    return (
        forecast_in(state, plan, schedule.budget, bool(metadata["rotation_mitigation"])).bias,
        forecast_in(state, raw, schedule.budget, False).bias,
    )


def _check_together(options: Namespace) -> None:
    fills_cap = options.max_cost and not (options.precision or options.total_shots)
    if options.max_shots is not None and not (options.target_error or fills_cap):
        raise ValueError(
            "--max-shots is where --target-error gives up. For a fixed budget, use --total-shots."
        )
    sized = options.total_shots or options.target_error or fills_cap
    uniform = options.allocation == "uniform" or (options.allocation is None and not sized)
    if options.reference_state is not None and uniform and options.symmetries != AUTO:
        raise ValueError(
            "--reference-state steers the split of shots, and here every circuit gets the same. "
            "Add --allocation weighted."
        )


def _operator_qubits(width: int, circuit: QuantumCircuit, console: Console) -> list[int]:
    """Return the circuit's qubit for each of the operator's, which follow it through a layout."""
    ends = original_qubits(circuit)
    if ends is not None and len(ends) == width:
        console.note(f"the circuit is transpiled, so the operator is placed on its qubits {ends}.")
        return list(ends)
    if circuit.num_qubits == width:
        return list(range(width))
    hint = f", laid out from {len(ends)}." if ends else ". Only QPY keeps a transpiled layout."
    raise ValueError(
        f"The operator has {width} qubits and the circuit has {circuit.num_qubits}{hint}"
    )


def text(report: dict[str, Any]) -> str:
    """Return the bill beside Qiskit's, and the estimate beside the exact value."""
    value, error, exact = report["estimate"], report["error"], report["exact"]
    # An error that is only rounding would ask for digits that mean nothing.
    spread = error > 1e-12 * abs(value)
    found = f"{_rounded(value, error * spread)} +/- {_rounded(error, error) if spread else 0}"
    if report["exact_kept_fraction"] == 0:
        known = "none: no part of the state has these symmetries"
    elif exact is None:
        known = f"not computed: it takes a state vector of at most {MAX_EXACT_QUBITS} qubits"
    else:
        known = _rounded(exact, error * spread)
        if report["symmetries"]:
            known += f" in the projected state{',' * report['noisy']}"
        if report["noisy"]:
            known += " without the device's noise"
        if spread:
            known += f" (the estimate is {abs(value - exact) / error:.1f} standard errors away)"
    circuits, width = f"{report['num_circuits']:,}", report["num_active_qubits"]
    if theirs := report["num_qubit_wise_circuits"]:
        power = f"3^{width} = " if theirs == 3**width else ""
        circuits += f" (qubit-wise, as in Qiskit: {power}{theirs:,})"
    shots = f"{report['total_shots']:,}"
    if report["calibration_shots"]:
        shots += f", and {report['calibration_shots']:,} to calibrate"
    setting = [
        *operator_rows(report),
        ("state", state_name(report["state"])),
        ("backend", _device_name(report)),
        *service_rows(report),
        qiskit_row(report["bill"]),
        ("seed", str(report["seed"])),
    ]
    outcome = [
        ("estimate", found),
        ("exact", known),
        ("strategy", report["strategy"]),
        ("groups", circuits),
        ("shots", shots),
    ]
    if report["noisy"]:
        outcome[2:2] = _noise_rows(report)
    if report["symmetries"] is not None:
        outcome[2:2] = _symmetry_rows(report, error * spread)
    bill = report["bill"]
    opening = f"For an error of {bill['error']:.2g}{', bias included' * report['noisy']}, this"
    lead = bill_text(bill, report["unit"], f"{opening} estimate cost")
    return f"{lead}\n\n{labelled([*setting, ('', ''), *outcome])}"


def _device_name(report: dict[str, Any]) -> str:
    name = "a device with equal error rates" if report["error_rates"] else report["backend"]
    return f"{name or 'built-in simulation'}{', with qubits on a line' * report['line']}"


def _symmetry_rows(report: dict[str, Any], error: float) -> list[tuple[str, str]]:
    if not report["symmetries"]:
        return [("symmetries", "none")]
    kept = f"{percent(report['kept_fraction'])} of the shots"
    if (share := report["exact_kept_fraction"]) is not None and share < 1 - 1e-9:
        kept += (
            f"; the sector holds {percent(share)} of the noiseless state, whose own value is "
            f"{_rounded(report['exact_unprojected'], error)}"
        )
    return [("symmetries", listed(report["symmetries"])), ("kept", kept)]


def _noise_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    bias = f"{report['bias']:.2g} predicted from the rotations and the readout"
    if report["symmetries"]:
        bias += ", as if no shot were discarded"
    rows = [("bias", f"{bias}; the state's own gates add more")]
    if not (report["rotation_mitigation"] or report["readout_mitigation"]):
        return [*rows, ("mitigation", "none")]
    what = "rotations and readout" if report["rotation_mitigation"] else "readout"
    return [
        *rows,
        ("mitigation", f"{what}; without it, a bias of {report['unmitigated_bias']:.2g}"),
    ]


def _rounded(value: float, error: float) -> str:
    """Return a value up to the second digit of its error."""
    if not error:
        return f"{value:.10g}"
    last = math.floor(math.log10(error)) - 1
    if -10 <= last <= 6:
        return f"{value:.{max(0, -last)}f}"
    return f"{value:.{max(1, math.floor(math.log10(abs(value) or error)) - last)}e}"


def draw(report: dict[str, Any], figure: Any) -> None:
    """Draw the estimate with its error over the exact value, and its cost beside Qiskit's."""
    figure.set_size_inches(9, 4)
    value, cost = figure.subplots(1, 2, width_ratios=[1, 2])
    value.errorbar(0, report["estimate"], report["error"], fmt="o", capsize=6, label="estimate")
    if report["exact"] is not None:
        value.axhline(report["exact"], color="C1", linestyle="--", label="exact")
    value.set(xticks=[], xlim=(-1, 1), ylabel="value, with one standard error")
    value.margins(y=0.4)
    value.ticklabel_format(axis="y", useOffset=False)
    value.legend()
    draw_costs(report, cost)
    shots = counted(report["bill"]["ours"]["shots"], "shot")
    figure.suptitle(f"{title_of(report)}: {shots}, {_device_name(report)}")
