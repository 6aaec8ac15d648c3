"""``dense-grouping estimate``: one expectation value."""

from __future__ import annotations

import math
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..algebra.observables import Observable, read_observable
from ..circuits.states import branches
from ..circuits.tags import original_qubits
from ..estimation.reference import Reference
from ..estimator import DenseEstimator
from ..grouping.qubit_wise import qubit_wise
from ..grouping.strategy import GroupingContext, NotApplicableError
from ..job import DenseJob
from ..plan.devices import Device
from ..primitives.simulation import MAX_DIRECT_QUBITS
from ..transpiler.placement import fits, placed
from .backends import chosen_backend
from .circuits import read_circuit
from .console import Console
from .exact import MAX_EXACT_QUBITS, exact_value
from .operators import load_operator, operator_rows
from .plots import title_of
from .prediction import forecast_in
from .states import States, state_name
from .tables import counted, labelled

_QUICK_NOISY_QUBITS = 8


def run(options: Namespace, console: Console) -> dict[str, Any]:
    """Return the report."""
    backend = chosen_backend(options)
    _check_together(options)
    operator, observable, report = load_operator(options, console)
    states, seed = States(observable, console), report["seed"]
    estimator = DenseEstimator(
        backend,
        strategy=options.strategy,
        max_two_qubit_gates=options.max_two_qubit_gates,
        max_circuits=options.max_circuits,
        max_shots_per_circuit=options.max_shots_per_circuit,
        default_precision=options.precision,
        total_shots=options.total_shots,
        target_error=options.target_error,
        allocation=options.allocation,
        reference_state=states.reference(options.reference_state),
        readout_mitigation=options.readout_mitigation or "auto",
        rotation_mitigation=(
            "auto" if options.rotation_mitigation is None else options.rotation_mitigation
        ),
        seed=seed,
        **({} if options.max_shots is None else {"max_shots": options.max_shots}),
    )
    state = options.circuit
    if state is None:
        state = "random" if options.state is None else options.state
        circuit = states.circuit(state, seed)
    else:
        circuit = read_circuit(state, console)
        operator = _on_circuit(operator, circuit, console)
        observable = read_observable(operator)
    runnable, target = circuit, estimator.target
    kept = options.circuit is not None and target and fits(circuit, observable.qubits, target)
    noisy = Device.of(target).edges is not None
    if noisy and not kept:
        console.start("Transpiling")
        runnable = placed(circuit, observable.qubits, target)
        operator = operator.apply_layout(runnable.layout)

    width = len(observable.qubits)
    if width > (_QUICK_NOISY_QUBITS if noisy else MAX_DIRECT_QUBITS):
        console.note(
            f"simulating {width} {'noisy ' * noisy}qubits can take very long. The command compare "
            "needs no simulation."
        )
    console.start("Estimating")
    # Aer holds the interpreter's lock for the whole of a job.
    on_aer = backend is not None or circuit.num_qubits > MAX_DIRECT_QUBITS or branches(circuit)
    with console.killable() if on_aer else nullcontext():
        job = estimator.run([(runnable, operator)])
        try:
            (result,) = job.result()
        except KeyboardInterrupt:
            job.cancel()
            raise
    console.start("Computing the exact value")
    bias, unmitigated_bias = _biases(job, runnable, result.metadata) if noisy else (None, None)
    return {
        **report,
        "state": state,
        "backend": None if backend is None else backend.name,
        "noisy": noisy,
        "estimate": float(result.data.evs),
        "error": float(result.data.stds),
        "exact": exact_value(observable, circuit),
        "bias": bias,
        "unmitigated_bias": unmitigated_bias,
        "rotation_mitigation": bool(result.metadata["rotation_mitigation"]),
        "readout_mitigation": bool(result.metadata["readout_mitigation"]),
        "strategy": result.metadata["strategy"],
        "num_circuits": int(result.metadata["num_circuits"]),
        "num_active_qubits": width,
        "num_qubit_wise_circuits": _qubit_wise_circuits(observable),
        "total_shots": int(result.metadata["total_shots"]),
        "calibration_shots": int(result.metadata["calibration_shots"]),
    }


def _biases(job: DenseJob, circuit: QuantumCircuit, metadata: Any) -> tuple[float, float]:
    """Return the predicted bias of the measurement as it was made, and without mitigation."""
    if not job._schedules:
        return 0.0, 0.0
    (schedule,) = job._schedules
    plan = schedule.batch.plans[job._ledger.results.counted(0)[0].weights.plan]
    try:
        state = Reference.on_support(circuit, {circuit.num_qubits: plan.grouped.table.qubits})
    except ValueError:
        state = None  # The state is too wide to simulate again, and is taken to be an optimum.
    raw = replace(
        plan, context=replace(plan.context, readout_bias=True), fixed_rotations=plan.rotations
    )
    return (
        forecast_in(state, plan, schedule.budget, bool(metadata["rotation_mitigation"])).bias,
        forecast_in(state, raw, schedule.budget, False).bias,
    )


def _qubit_wise_circuits(observable: Observable) -> int | None:
    """Return the circuits that Qiskit's estimators would run, unless they are too many to count."""
    if not observable.qubits:
        return 0
    try:
        labels = qubit_wise.assign(observable.terms, GroupingContext.plain(len(observable.qubits)))
    except NotApplicableError:
        return None
    return len(np.unique(labels))


def _check_together(options: Namespace) -> None:
    if options.max_shots is not None and options.target_error is None:
        raise ValueError(
            "--max-shots is where --target-error gives up. For a fixed budget, use --total-shots."
        )
    sized = options.total_shots or options.target_error
    uniform = options.allocation == "uniform" or (options.allocation is None and not sized)
    if options.reference_state is not None and uniform:
        raise ValueError(
            "--reference-state steers the split of shots, and here every circuit gets the same. "
            "Add --allocation weighted."
        )


def _on_circuit(operator: SparsePauliOp, circuit: QuantumCircuit, console: Console) -> Any:
    """Return the operator on a circuit's qubits, which it follows through a layout."""
    ends = original_qubits(circuit)
    if ends is not None and len(ends) == operator.num_qubits:
        console.note(f"the circuit is transpiled, so the operator is placed on its qubits {ends}.")
        return operator.apply_layout(ends, circuit.num_qubits)
    if circuit.num_qubits == operator.num_qubits:
        return operator
    hint = f", laid out from {len(ends)}." if ends else ". Only QPY keeps a transpiled layout."
    raise ValueError(
        f"The operator has {operator.num_qubits} qubits and the circuit has "
        f"{circuit.num_qubits}{hint}"
    )


def text(report: dict[str, Any]) -> str:
    """Return the estimate beside the exact value, and what it cost."""
    value, error, exact = report["estimate"], report["error"], report["exact"]
    # An error that is only rounding would ask for digits that mean nothing.
    spread = error > 1e-12 * abs(value)
    found = f"{_rounded(value, error * spread)} +/- {_rounded(error, error) if spread else 0}"
    if exact is None:
        known = f"not computed: it takes a state vector of at most {MAX_EXACT_QUBITS} qubits"
    else:
        known = _rounded(exact, error * spread)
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
        ("backend", report["backend"] or "built-in simulation"),
        ("seed", str(report["seed"])),
    ]
    outcome = [
        ("estimate", found),
        ("exact", known),
        ("strategy", report["strategy"]),
        ("circuits", circuits),
        ("shots", shots),
    ]
    if report["noisy"]:
        outcome[2:2] = _noise_rows(report)
    return labelled([*setting, ("", ""), *outcome])


def _noise_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    bias = f"{report['bias']:.2g} predicted from the rotations and the readout"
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
    """Draw the estimate with its error over the exact value, and the circuits beside Qiskit's."""
    figure.set_size_inches(8, 3.6)
    value, cost = figure.subplots(1, 2)
    value.errorbar(0, report["estimate"], report["error"], fmt="o", capsize=6, label="estimate")
    if report["exact"] is not None:
        value.axhline(report["exact"], color="C1", linestyle="--", label="exact")
    value.set(xticks=[], xlim=(-1, 1), ylabel="value, with one standard error")
    value.margins(y=0.4)
    value.ticklabel_format(axis="y", useOffset=False)
    value.legend()
    counts = {report["strategy"]: report["num_circuits"]}
    if report["num_qubit_wise_circuits"]:
        counts["qubit-wise, as in Qiskit"] = report["num_qubit_wise_circuits"]
    bars = cost.bar(list(counts), list(counts.values()), color=["C0", "C7"])
    cost.bar_label(bars, [f"{count:,}" for count in counts.values()])
    cost.set_ylabel("circuits")
    cost.margins(y=0.1)
    where = report["backend"] or "the built-in simulation"
    figure.suptitle(f"{title_of(report)}: {counted(report['total_shots'], 'shot')} on {where}")
