"""``dense-grouping compare``: what each strategy would cost."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace
from itertools import pairwise
from typing import Any

from qiskit import QuantumCircuit

from ..algebra.observables import read_observable
from ..algebra.table import TermTable
from ..grouping.discovery import available_strategies, find_strategy
from ..grouping.strategy import GroupingContext
from ..plan.auto import leading_plans
from ..plan.budget import Budget
from ..plan.devices import Device
from ..plan.making import group_table
from ..plan.measurement_plan import MeasurementPlan
from ..plan.planner import Planner
from ..transpiler.placement import placed
from .backends import find_backend
from .console import Console
from .gate_count import count_gates
from .operators import load_operator, operator_rows
from .plots import title_of
from .states import States
from .tables import columns, counted, labelled

ALLOCATIONS = {"uniform": "equal shots", "weighted": "a weighted split"}

_HEADERS = {"uniform": "shots, equal", "weighted": "shots, weighted"}


def run(options: Namespace, console: Console) -> dict[str, Any]:
    """Return the report."""
    backend = None if options.backend is None else find_backend(options.backend)
    operator, observable, report = load_operator(options, console)
    if not observable.qubits:
        raise ValueError(
            f"The operator is the constant {observable.offset:g}, so there is nothing to measure."
        )
    width = observable.num_qubits
    line = [*pairwise(range(width)), *pairwise(reversed(range(width)))] if options.line else None
    reference = States(observable, console).reference(options.reference_state)
    planner = Planner.checked("auto", Device.of(backend, line), reference_state=reference)
    supports = {width: list(observable.qubits)}
    if planner.device.target is not None and planner.device.edges is not None:
        if width > planner.device.target.num_qubits:
            raise ValueError(
                f"The operator has {width} qubits and the backend has only "
                f"{planner.device.target.num_qubits}. Choose a larger backend."
            )
        console.start("Choosing qubits")
        layout = placed(QuantumCircuit(width), observable.qubits, planner.device.target).layout
        observable = read_observable(operator.apply_layout(layout))
        ends = layout.final_index_layout()
        supports = {width: [ends.index(qubit) for qubit in observable.qubits]}
    table = TermTable.of([observable])
    context = planner.context(table, supports)
    allocations = [options.allocation] if options.allocation else list(ALLOCATIONS)

    rows = []
    for name in available_strategies():
        if name != "auto":
            console.start(name)
            rows.append(_row(name, table, context, allocations, options))
    rows.sort(key=lambda row: math.inf if row["reason"] else row["num_circuits"])
    console.start("auto")
    goals = [
        Budget(allocation=allocation, target_error=options.error) for allocation in allocations
    ]
    return {
        **report,
        "coupling": "line" if options.line else backend.name if backend else "all pairs",
        "qubits": list(table.qubits),
        "reference_state": options.reference_state,
        "error": options.error,
        "strategies": rows,
        "auto": {g.allocation: leading_plans(table, context, g)[0].strategy for g in goals},
    }


def _row(
    name: str,
    table: TermTable,
    context: GroupingContext,
    allocations: list[str],
    options: Namespace,
) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(
        ["strategy", "num_circuits", "two_qubit_gates", "sampled_rotations", "shots", "reason"]
    )
    row["strategy"] = name
    try:
        grouped = group_table(*find_strategy(name), table, context)
        plan = MeasurementPlan(name, grouped, context)
        gates, sampled = count_gates(plan, options.time_limit)
    except Exception as error:
        # A third party's broken strategy must not take the other rows with it.
        reason = str(error) if isinstance(error, ValueError) else f"It failed: {error!r}"
        return {**row, "reason": reason}
    return {
        **row,
        "num_circuits": plan.num_circuits,
        "two_qubit_gates": gates,
        "sampled_rotations": sampled,
        "shots": {one: _shots(plan, one, options.error) for one in allocations},
    }


def _shots(plan: MeasurementPlan, allocation: str, error: float) -> int:
    variance = replace(plan, allocation=allocation).variance
    if not math.isfinite(shots := variance / error**2):
        raise ValueError(f"--error {error:g} needs more shots than can be counted.")
    return math.ceil(shots)


def text(report: dict[str, Any]) -> str:
    """Return the table, ``auto``'s choice, and why any figure is missing or rough."""
    auto = report["auto"]
    coupling = report["coupling"]
    if coupling not in ("line", "all pairs"):
        coupling += f", qubits {' '.join(map(str, report['qubits']))}"
    state = report["reference_state"]
    state = "a maximally mixed state" if state is None else f"the state {state}"
    setting = [
        *operator_rows(report),
        ("coupling", coupling),
        ("shots", f"predicted for a standard error of {report['error']:g} in {state}"),
    ]
    if report["operator"].lower().startswith("random:"):
        setting.append(("seed", str(report["seed"])))
    table = [["strategy", "circuits", "two-qubit gates", *(_HEADERS[one] for one in auto)]]
    remarks = []
    for row in report["strategies"]:
        name, sampled = row["strategy"], row["sampled_rotations"]
        if row["reason"]:
            table.append([name, *["n/a"] * (len(table[0]) - 1)])
            remarks.append((name, row["reason"]))
            continue
        gates = f"{'~' * bool(sampled)}{row['two_qubit_gates']:,}"
        table.append([name, f"{row['num_circuits']:,}", gates, *map(_short, row["shots"].values())])
        if sampled:
            made = f"{sampled[0]:,} of {sampled[1]:,} rotations"
            remarks.append((name, f"Gates are estimated from {made}; --time-limit inf counts all."))
    choice = ", and ".join(f"{name} with {ALLOCATIONS[one]}" for one, name in auto.items())
    if len(auto) > len(names := set(auto.values())):
        choice = f"{names.pop()}, with equal shots and with a weighted split"
    parts = [labelled(setting), columns(table), f"auto takes {choice}."]
    return "\n\n".join([*parts, labelled(remarks)] if remarks else parts)


def _short(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"{number:.3e}"


def draw(report: dict[str, Any], figure: Any) -> None:
    """Draw each column of the table on a logarithmic axis."""
    rows = [row for row in report["strategies"] if not row["reason"]]
    panels = {
        "circuits": [row["num_circuits"] for row in rows],
        "two-qubit gates": [row["two_qubit_gates"] for row in rows],
        **{_HEADERS[one]: [row["shots"][one] for row in rows] for one in report["auto"]},
    }
    chosen = {_HEADERS[one]: name for one, name in report["auto"].items()}
    names = [row["strategy"] for row in rows]
    figure.set_size_inches(1.5 + 2.5 * len(panels), 1.5 + 0.35 * len(rows))
    axes = figure.subplots(1, len(panels), sharey=True)
    for axis, (label, values) in zip(axes, panels.items(), strict=True):
        colours = ["C1" if name == chosen.get(label) else "C0" for name in names]
        axis.scatter(list(map(float, values)), names, color=colours, zorder=2, clip_on=False)
        for row, value in zip(rows, values, strict=True):
            rough = label == "two-qubit gates" and bool(row["sampled_rotations"])
            digits = "~" * rough + (f"{value:,}" if value < 10**6 else f"{value:.2e}")
            place = (float(value), row["strategy"])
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
        f"of {report['error']:g}, and auto's choice is orange"
    )
