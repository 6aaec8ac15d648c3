"""``dense-grouping compare``: what each strategy would cost."""

from __future__ import annotations

import math
import warnings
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
from ..plan.symmetries import AUTO, Symmetries
from ..primitives.gate_count import two_qubit_gates
from ..record.results import NONE_FOUND
from .answer import cheapest, fewest_shots
from .baseline import QISKIT, Baseline
from .bills import beside_qiskit, curve, errors_around
from .checks import Checks, chosen_checks, commuting_labels
from .compare_output import ALLOCATIONS, draft_line, draw, text
from .console import Console
from .costs import Comparison, Cost
from .operators import load_operator
from .quotes import QuotedCall, Quoter
from .service import Service, check_device_options
from .states import States, is_bit_string, told_state
from .symmetries import Labels, given_symmetries, measured_qubits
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
    symmetries = given_symmetries(options.symmetries, observable, Labels.of(report))
    plain, quoter = _prepared(options, operator, observable, symmetries, service, report, console)
    checks = chosen_checks(symmetries, plain, quoter)
    comparison, quoter = (plain, quoter) if checks is None else (checks.comparison, checks.quoter)
    _warn_about(checks, symmetries)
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
    # Qiskit checks no symmetry, so the row of its strategy is its own only without them.
    qiskit = costs[QISKIT] if checks is None else plain.cost(QISKIT)
    if best is not None:
        baseline, reason = _baseline(plain, quoter, qiskit.out_of_time)
        bills = _bills(comparison, quoter, best, calls[best.strategy], baseline, reason)
    about_symmetries = None
    if options.symmetries is not None:
        about_symmetries = _checked_facts(checks)
    elif noisy:
        console.start("Symmetries")
        about_symmetries = _offer(plain, quoter, known, calls)
    rows.sort(key=lambda row: (row["num_circuits"] or math.inf, row["strategy"]))
    device = "line" if options.line else "all pairs"
    return {
        **bills,
        "answer": fewest_shots(
            known, _qiskits(plain, qiskit), allocations[-1], options, quoter.shown_symmetries
        ),
        **report,
        **service.facts(),
        "coupling": service.backend.name if options.backend and service.backend else device,
        "qubits": list(plain.table.qubits),
        "noisy": noisy,
        "state": options.circuit or options.state or options.reference_state,
        "reference_state": options.reference_state,
        "error": options.error,
        "strategies": rows,
        "qiskit": QISKIT,
        "auto": auto,
        "auto_bill": auto_call and asdict(auto_call.bill),
        "symmetries": about_symmetries,
    }


def _prepared(
    options: Namespace,
    operator: SparsePauliOp,
    observable: Observable,
    symmetries: Symmetries,
    service: Service,
    report: dict[str, Any],
    console: Console,
) -> tuple[Comparison, Quoter]:
    """Return what makes the rows, and what makes their bills, both without symmetries."""
    states, device = States(observable, console), service.device
    seed, labels = report["seed"], Labels.of(report)
    state, reference = states.measured_and_reference(options, seed)
    own_circuit = states.preparing(options, state, seed)
    width = observable.num_qubits
    circuit = QuantumCircuit(width) if own_circuit is None else own_circuit
    if service.target is not None and service.needs_transpiling:
        if width > service.target.num_qubits:
            raise ValueError(
                f"The operator has {width} qubits and the backend has only "
                f"{service.target.num_qubits}. Choose a larger backend."
            )
        console.start("Choosing qubits")
        qubits = measured_qubits(observable, symmetries, labels)
        circuit, operator = service.transpiled(circuit, operator, qubits)
        observable, labels = read_observable(operator), labels.after_transpiling(circuit)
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
    table, supports = TermTable.of([observable]), labels.supports(observable.qubits)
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
        Comparison(
            table, supports, planner, measured, budgets, options.time_limit, console.listen, state
        ),
        Quoter((circuit, operator), reference, knows_state, service, options, labels),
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


def _warn_about(checks: Checks | None, asked: Symmetries) -> None:
    """Warn if ``auto`` has found nothing, or if the state lacks a symmetry."""
    if checks is not None:
        checks.warn_if_broken()
    elif asked == AUTO:
        warnings.warn(NONE_FOUND, stacklevel=1)


def _checked_facts(checks: Checks | None) -> dict[str, Any]:
    """Return the report's part on the symmetries that the rows check."""
    return {"checked": True, **(Checks.no_facts() if checks is None else checks.facts())}


def _offer(
    plain: Comparison, quoter: Quoter, rows: list[Cost], calls: dict[str, QuotedCall]
) -> dict[str, Any] | None:
    """Return what ``--symmetries auto`` would give, if the operator has Z symmetries.

    One row is made again with them: the cheapest but for ``tailored``, whose search is slow.
    """
    if not (commuting := commuting_labels(plain.table, quoter.labels)):
        return None
    facts = {"checked": False, **Checks.no_facts(), "commuting": commuting, "example": None}
    if (checks := chosen_checks(AUTO, plain, quoter)) is None:
        return facts
    facts |= checks.facts()
    error = quoter.options.error
    spent = {name: call.bill.cost for name, call in calls.items() if name != TAILORED}
    if (best := cheapest(rows, spent, error)) is not None:
        with warnings.catch_warnings():
            # They would be about a row that nobody has asked for.
            warnings.simplefilter("ignore")
            row = checks.comparison.cost(best.strategy)
        call, _ = _quoted(checks.comparison, checks.quoter, row, error)
        facts["example"] = call and {**asdict(row), "bill": asdict(call.bill)}
    return facts


def _baseline(
    plain: Comparison, quoter: Quoter, is_late: bool
) -> tuple[Baseline | None, str | None]:
    """Return how Qiskit would measure, or why that is not known."""
    if is_late:
        return None, plain.why_stopped(QISKIT)
    gates = two_qubit_gates(quoter.pub[0])
    try:
        return Baseline.of(plain.table, plain.state, gates, quoter.service), None
    except ValueError as refusal:
        return None, str(refusal)


def _bills(
    comparison: Comparison,
    quoter: Quoter,
    best: Cost,
    call: QuotedCall,
    baseline: Baseline | None,
    reason: str | None,
) -> dict[str, Any]:
    """Return the best row's bill beside Qiskit's, and for a plot both at other errors."""
    options, bias = quoter.options, best.bias or 0.0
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
