"""``dense-grouping compare``: what each strategy would cost."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..algebra.observables import Observable, read_observable
from ..algebra.table import TermTable
from ..estimation.reference import Reference, checked_reference
from ..grouping.discovery import available_strategies
from ..plan.budget import Budget
from ..plan.devices import Device
from ..plan.planner import Planner
from ..transpiler.placement import placed
from .answer import answer_text, find_answer
from .backends import chosen_backend
from .console import Console
from .costs import QISKIT, Comparison, Cost
from .operators import load_operator, operator_rows
from .plots import title_of
from .states import States, state_name
from .tables import aligned, columns, counted, labelled

ALLOCATIONS = {"uniform": "equal shots", "weighted": "a weighted split"}

_HEADERS = {"uniform": "shots, equal", "weighted": "shots, weighted"}


def run(options: Namespace, console: Console) -> dict[str, Any]:
    """Return the report. On a terminal, each row is shown as soon as it is known."""
    backend = chosen_backend(options)
    operator, observable, report = load_operator(options, console)
    if not observable.qubits:
        raise ValueError(
            f"The operator is the constant {observable.offset:g}, so there is nothing to measure."
        )
    pairs = list(pairwise(range(observable.num_qubits)))
    line = pairs + [pair[::-1] for pair in pairs] if options.line else None
    device = Device.of(backend, line)
    comparison = _comparison(options, operator, observable, device, report["seed"], console)
    allocations = [budget.allocation for budget in comparison.budgets]

    header = _header(allocations, device.noisy)
    names = sorted(set(available_strategies()) - {"auto"}, key=lambda name: (name != QISKIT, name))
    widths = [max(len(QISKIT) + 9, *map(len, names)), *map(len, header[1:])]
    console.draft(aligned(header, widths))
    costs = []
    for name in names:
        console.start(name)
        costs.append(comparison.cost(name))
        console.draft(aligned(_cells(asdict(costs[-1]), len(header)), widths))
    console.start("auto")
    auto = {budget.allocation: comparison.choice(budget) for budget in comparison.budgets}
    answer = find_answer(costs, _qiskits(comparison, costs[0]), allocations[-1], options)
    costs.sort(key=lambda cost: (cost.num_circuits or math.inf, cost.strategy))
    return {
        "answer": answer,
        **report,
        "coupling": "line" if options.line else backend.name if backend else "all pairs",
        "qubits": list(comparison.table.qubits),
        "noisy": device.noisy,
        "state": options.circuit or options.state or options.reference_state,
        "reference_state": options.reference_state,
        "error": options.error,
        "strategies": list(map(asdict, costs)),
        "qiskit": QISKIT,
        "auto": auto,
    }


def _comparison(
    options: Namespace,
    operator: SparsePauliOp,
    observable: Observable,
    device: Device,
    seed: int,
    console: Console,
) -> Comparison:
    state, reference = States(observable, console).measured_and_reference(options, seed)
    width, support = observable.num_qubits, list(observable.qubits)
    if device.target is not None and device.edges is not None:
        if width > device.target.num_qubits:
            raise ValueError(
                f"The operator has {width} qubits and the backend has only "
                f"{device.target.num_qubits}. Choose a larger backend."
            )
        console.start("Choosing qubits")
        layout = placed(QuantumCircuit(width), observable.qubits, device.target).layout
        observable = read_observable(operator.apply_layout(layout))
        support = [layout.final_index_layout().index(qubit) for qubit in observable.qubits]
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
    allocations = [options.allocation] if options.allocation else list(ALLOCATIONS)
    budgets = [Budget(allocation=one, target_error=options.error) for one in allocations]
    return Comparison(
        table, supports, planner, measured, budgets, options.time_limit, console.listen
    )


def _qiskits(comparison: Comparison, row: Cost) -> Cost:
    """Return Qiskit's own cost, which its row lacks under a weighted split alone or under a cap."""
    if row.out_of_time or (row.shots and "uniform" in row.shots):
        return row
    budget = replace(comparison.budgets[0], allocation="uniform")
    planner = replace(comparison.planner, max_circuits=None)
    return replace(comparison, budgets=[budget], planner=planner).cost(QISKIT)


def text(report: dict[str, Any]) -> str:
    """Return the answer, the table, ``auto``'s choice, and why any figure is missing or rough."""
    table = [_header(list(report["auto"]), report["noisy"])]
    table += [_cells(row, len(table[0])) for row in report["strategies"]]
    remarks = []
    for row in report["strategies"]:
        if row["reason"]:
            remarks.append((row["strategy"], row["reason"]))
        elif sampled := row["sampled_rotations"]:
            made = f"{sampled[0]:,} of {sampled[1]:,} rotations"
            remark = f"Gates are estimated from {made}; --time-limit inf counts all."
            remarks.append((row["strategy"], remark))
    parts = [
        answer_text(report["answer"], report["state"]),
        labelled(_setting(report)),
        columns(table),
    ]
    parts.append(_choice(report["auto"]))
    return "\n\n".join([*parts, labelled(remarks)] if remarks else parts)


def _setting(report: dict[str, Any]) -> list[tuple[str, str]]:
    coupling, state, reference = report["coupling"], report["state"], report["reference_state"]
    if coupling not in ("line", "all pairs"):
        coupling += f", qubits {' '.join(map(str, report['qubits']))}"
    shots = f"predicted for a standard error of {report['error']:g}"
    if reference not in (None, "circuit", state):
        shots += f", and planned for {state_name(reference)}"
    rows = [
        *operator_rows(report),
        ("state", "maximally mixed; --state gives another" if state is None else state_name(state)),
        ("coupling", coupling),
        ("shots", shots),
    ]
    if report["noisy"]:
        where = "at an optimum" if state is None else "in that state"
        rows.append(("bias", f"predicted {where}, from the noise of the rotations and the readout"))
    if report["operator"].lower().startswith("random:") or state == "random":
        rows.append(("seed", str(report["seed"])))
    return rows


def _header(allocations: list[str], noisy: bool) -> list[str]:
    shots = [_HEADERS[one] for one in allocations]
    return ["strategy", "circuits", "two-qubit gates", *shots, *["   bias", "mitigated"] * noisy]


def _name(row: dict[str, Any]) -> str:
    return str(row["strategy"] + " (Qiskit)" * (row["strategy"] == QISKIT))


def _cells(row: dict[str, Any], count: int) -> list[str]:
    name = _name(row)
    if row["reason"]:
        return [name, *["stopped" if row["out_of_time"] else "n/a"] * (count - 1)]
    gates = f"{'~' * bool(row['sampled_rotations'])}{row['two_qubit_gates']:,}"
    cells = [name, f"{row['num_circuits']:,}", gates, *map(_short, row["shots"].values())]
    if row["bias"] is not None:
        cells += [f"{row['bias']:.2g}", "yes" if row["rotation_mitigation"] else "no"]
    return cells


def _choice(auto: dict[str, str | None]) -> str:
    chosen = {one: name for one, name in auto.items() if name is not None}
    if not chosen:
        return "auto, the default, made no choice within the limits."
    choice = ", and ".join(f"{name} with {ALLOCATIONS[one]}" for one, name in chosen.items())
    if len(chosen) > len(names := set(chosen.values())):
        choice = f"{names.pop()}, with equal shots and with a weighted split"
    return f"auto takes {choice}."


def _short(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"{number:.3e}"


def draw(report: dict[str, Any], figure: Any) -> None:
    """Draw each column of the table on a logarithmic axis."""
    rows = [row for row in report["strategies"] if not row["reason"]]
    if not rows:
        raise ValueError("No strategy has figures to draw. Leave out --plot to see why.")
    panels = {
        "circuits": [row["num_circuits"] for row in rows],
        "two-qubit gates": [row["two_qubit_gates"] for row in rows],
        **{_HEADERS[one]: [row["shots"][one] for row in rows] for one in report["auto"]},
    }
    answer = report["answer"]
    names = [_name(row) for row in rows]
    colours = [
        "C1"
        if row["strategy"] == answer["strategy"]
        else "k"
        if row["strategy"] == QISKIT
        else "C0"
        for row in rows
    ]
    figure.set_size_inches(1.5 + 2.5 * len(panels), 1.5 + 0.35 * len(rows))
    axes = figure.subplots(1, len(panels), sharey=True)
    for axis, (label, values) in zip(axes, panels.items(), strict=True):
        axis.scatter(list(map(float, values)), names, color=colours, zorder=2, clip_on=False)
        for row, value in zip(rows, values, strict=True):
            rough = label == "two-qubit gates" and bool(row["sampled_rotations"])
            digits = "~" * rough + (f"{value:,}" if value < 10**6 else f"{value:.2e}")
            place = (float(value), _name(row))
            axis.annotate(digits, place, (6, 0), textcoords="offset points", va="center")
        low, high = float(min(values)), float(max(*values, 2))
        axis.set_xscale("log" if low else "symlog", **({} if low else {"linthresh": 1}))
        axis.set(title=label, xlim=(low / 2, high * max(10, (high / (low or 0.1)) ** 0.6)))
        axis.minorticks_off()
        axis.locator_params(axis="x", numticks=5)
        axis.grid(axis="x", color="0.9")
    axes[0].margins(y=0.1)
    axes[0].invert_yaxis()
    figure.suptitle(
        f"{title_of(report)}, {counted(report['num_qubits'], 'qubit')}: shots are for an error "
        f"of {report['error']:g}, and the best is orange"
    )
