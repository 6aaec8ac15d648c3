"""``dense-grouping compare``: what each strategy would cost."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import asdict, replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..algebra.observables import Observable, read_observable
from ..algebra.table import TermTable
from ..estimation.reference import OWN_CIRCUIT, Reference, checked_reference
from ..grouping.discovery import available_strategies
from ..grouping.tailored.strategy import NAME as TAILORED
from ..plan.budget import Budget
from ..plan.planner import Planner
from ..plan.pricing import Pricing
from ..primitives.gate_count import two_qubit_gates
from .answer import cheapest, fewest_shots
from .baseline import QISKIT, Baseline
from .bills import beside_qiskit, curve, errors_around
from .compare_output import ALLOCATIONS, draft_line, draw, text
from .console import Console
from .costs import Comparison, Cost
from .operators import load_operator
from .quotes import QuotedCall, Quoter
from .service import Service, check_device_options
from .states import States, is_bit_string, told_state
from .time_limit import OutOfTime

__all__ = ["ALLOCATIONS", "draw", "run", "text"]


def run(options: Namespace, console: Console) -> dict[str, Any]:
    """Return the report. On a terminal, each row is shown as soon as it is known."""
    check_device_options(options)
    operator, observable, report = load_operator(options, console)
    if not observable.qubits:
        raise ValueError(
            f"The operator is the constant {observable.offset:g}, so there is nothing to measure."
        )
    service = Service.chosen(options, observable.num_qubits)
    comparison, quoter = _prepared(options, operator, observable, service, report["seed"], console)
    allocations, noisy = [one.allocation for one in comparison.budgets], service.device.noisy

    names = sorted(set(available_strategies()) - {"auto"}, key=lambda name: (name != QISKIT, name))
    console.draft(draft_line(None, names, allocations, noisy))
    costs, calls, rows = {}, {}, []
    for name in names:
        console.start(name)
        costs[name] = cost = comparison.cost(name)
        call, why_not = _quoted(comparison, quoter, cost, options.error)
        if call is not None:
            calls[name] = call
        rows.append({**asdict(cost), "bill": call and asdict(call.bill), "bill_reason": why_not})
        console.draft(draft_line(rows[-1], names, allocations, noisy))
    console.start("auto")
    auto = {budget.allocation: comparison.choice(budget) for budget in comparison.budgets}
    auto_call = None
    if (choice := auto[allocations[-1]]) in calls:
        auto_call, _ = _quoted(comparison, quoter, costs[choice], options.error, as_auto=True)

    console.start("Qiskit")
    known = list(costs.values())
    best = cheapest(known, {name: call.bill.cost for name, call in calls.items()}, options.error)
    bills: dict[str, Any] = {"bill": None}
    if best is not None:
        bills = _bills(comparison, quoter, best, calls[best.strategy], costs[QISKIT].out_of_time)
    rows.sort(key=lambda row: (row["num_circuits"] or math.inf, row["strategy"]))
    device = "line" if options.line else "all pairs"
    return {
        **bills,
        "answer": fewest_shots(
            known, _qiskits(comparison, costs[QISKIT]), allocations[-1], options
        ),
        **report,
        **service.facts(),
        "coupling": service.backend.name if options.backend and service.backend else device,
        "qubits": list(comparison.table.qubits),
        "noisy": noisy,
        "state": options.circuit or options.state or options.reference_state,
        "reference_state": options.reference_state,
        "error": options.error,
        "strategies": rows,
        "qiskit": QISKIT,
        "auto": auto,
        "auto_bill": auto_call and asdict(auto_call.bill),
    }


def _prepared(
    options: Namespace,
    operator: SparsePauliOp,
    observable: Observable,
    service: Service,
    seed: int,
    console: Console,
) -> tuple[Comparison, Quoter]:
    """Return what makes the rows, and what makes their bills."""
    states, device = States(observable, console), service.device
    state, reference = states.measured_and_reference(options, seed)
    own_circuit = states.preparing(options, state, seed)
    width, support = observable.num_qubits, list(observable.qubits)
    circuit = QuantumCircuit(width) if own_circuit is None else own_circuit
    if service.target is not None and service.needs_transpiling:
        if width > service.target.num_qubits:
            raise ValueError(
                f"The operator has {width} qubits and the backend has only "
                f"{service.target.num_qubits}. Choose a larger backend."
            )
        console.start("Choosing qubits")
        circuit, operator = service.transpiled(circuit, operator)
        observable = read_observable(operator)
        if circuit.layout is not None:
            support = [circuit.layout.final_index_layout().index(q) for q in observable.qubits]
    planner = replace(
        Planner.checked(
            "auto",
            device,
            max_two_qubit_gates=options.max_two_qubit_gates,
            reference_state=reference,
            max_circuits=options.max_circuits,
        ),
        rotation_mitigation=(
            device.noisy and "auto"
            if options.rotation_mitigation is None
            else options.rotation_mitigation
        ),
        readout_bias=True,
    )
    table, supports = TermTable.of([observable]), {width: support}
    console.start("Preparing the state")
    measured = planner.context(table, supports).reference  # A misfit must end the command here.
    planner = replace(planner, reference=measured)
    if state is not reference:
        measured = Reference.on_support(checked_reference(state), supports)
    pricing, gates = Pricing(service.prices), two_qubit_gates(circuit)
    budgets = [
        pricing.priced(Budget(allocation=one, target_error=options.error), gates, None)
        for one in ([options.allocation] if options.allocation else ALLOCATIONS)
    ]
    # The estimator takes a bit string for a guess, and allows for a state that is only near it.
    told = told_state(options)
    knows_state = own_circuit is not None and told is not None and not is_bit_string(told)
    reference = OWN_CIRCUIT if knows_state else reference
    return (
        Comparison(table, supports, planner, measured, budgets, options.time_limit, console.listen),
        Quoter((circuit, operator), reference, knows_state, service, options),
    )


def _quoted(
    comparison: Comparison, quoter: Quoter, row: Cost, error: float, *, as_auto: bool = False
) -> tuple[QuotedCall | None, str | None]:
    """Return the call that gives a row an error, or why it has figures and yet no bill."""
    if row.reason:
        return None, None
    if row.sampled_rotations and quoter.needs_rotations:
        return None, "That takes all rotations; --time-limit inf makes them."
    slowest = TAILORED if as_auto else row.strategy
    try:
        with comparison.limited(slowest):
            return quoter.quote(row, error, as_auto=as_auto), None
    except OutOfTime:
        return None, comparison.why_stopped(slowest)
    except ValueError as refusal:
        return None, str(refusal)


def _bills(
    comparison: Comparison, quoter: Quoter, best: Cost, call: QuotedCall, is_qiskit_late: bool
) -> dict[str, Any]:
    """Return the best row's bill beside Qiskit's, and for a plot both at other errors."""
    options, baseline = quoter.options, None
    reason = comparison.why_stopped(QISKIT) if is_qiskit_late else None
    if reason is None:
        gates = two_qubit_gates(quoter.pub[0])
        try:
            baseline = Baseline.of(comparison.table, comparison.state, gates, quoter.service)
        except ValueError as refusal:
            reason = str(refusal)
    bias = best.bias or 0.0
    bill = beside_qiskit(call.bill, math.hypot(options.error, bias), baseline, reason)
    found: dict[str, Any] = {"bill": {"strategy": best.strategy, **bill, "python": call.python}}
    if options.plot is not None:
        errors = errors_around(options.error)
        calls = [
            call if error == options.error else _quoted(comparison, quoter, best, error)[0]
            for error in errors
        ]
        found["curves"] = {
            "ours": curve(
                (math.hypot(error, bias), one.bill)
                for error, one in zip(errors, calls, strict=True)
                if one is not None
            ),
            "qiskit": curve((error, baseline.bill(error)) for error in errors) if baseline else [],
        }
    return found


def _qiskits(comparison: Comparison, row: Cost) -> Cost:
    """Return Qiskit's own cost, which its row lacks under a weighted split alone or under a cap."""
    if row.out_of_time or (row.shots and "uniform" in row.shots):
        return row
    budget = replace(comparison.budgets[0], allocation="uniform")
    planner = replace(comparison.planner, max_circuits=None)
    return replace(comparison, budgets=[budget], planner=planner).cost(QISKIT)
