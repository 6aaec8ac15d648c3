"""The report of ``compare``, as text and as a plot."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from .bills import amount, bill_text, draw_costs, qiskit_row, times
from .operators import operator_rows
from .plots import title_of
from .service import service_rows
from .states import state_name
from .symmetries import listed
from .tables import WIDTH, aligned, columns, counted, labelled, whole

ALLOCATIONS = {"uniform": "equal shots", "weighted": "a weighted split"}

_HEADERS = {"uniform": "shots, equal", "weighted": "shots, weighted"}
_STATES = {
    None: "a maximally mixed state",
    "ground": "the ground state",
    "random": "a random state",
}
_COST_WIDTH = 11


def text(report: dict[str, Any]) -> str:
    """Return the bill, the table, ``auto``'s choice, and why any figure is missing or rough."""
    table = [_header(list(report["auto"]), report["noisy"])]
    table += [_cells(row, len(table[0])) for row in _by_cost(report["strategies"])]
    remarks = []
    if report["symmetries"] and not report["symmetries"]["checked"]:
        remarks.append(("symmetries", _offer(report)))
    for row in report["strategies"]:
        if row["reason"]:
            remarks.append((row["strategy"], row["reason"]))
        elif sampled := row["sampled_rotations"]:
            made = f"{sampled[0]:,} of {sampled[1]:,} rotations"
            remark = f"Gates are estimated from {made}; --time-limit inf counts all."
            remarks.append((row["strategy"], remark))
    reasons = [row["bill_reason"] for row in report["strategies"]]
    for reason in dict.fromkeys(filter(None, reasons)):
        names = [row["strategy"] for row in report["strategies"] if row["bill_reason"] == reason]
        remarks.append(("no bill", f"{', '.join(names)}: {reason}"))
    parts = [_lead(report), labelled(_setting(report)), columns(table), _choice(report)]
    return "\n\n".join([*parts, labelled(remarks)] if remarks else parts)


def draft_line(
    row: dict[str, Any] | None, names: Sequence[str], allocations: list[str], noisy: bool
) -> str:
    """Return a row, or else the header, before the widths of all rows are known."""
    header = _header(allocations, noisy)
    widths = [max(map(len, names)), _COST_WIDTH, *map(len, header[2:])]
    return aligned(header if row is None else _cells(row, len(header)), widths)


def _lead(report: dict[str, Any]) -> str:
    """Return the cheapest strategy's bill beside Qiskit's, and the line of Python for it."""
    bill, state = report["bill"], report["state"]
    if bill is None:
        return textwrap.fill(_without_a_bill(report["answer"]), WIDTH)
    error = f"{bill['error']:.3g}, bias included," if report["noisy"] else f"{bill['error']:g}"
    where = _STATES.get(state, f"the state {state}")
    opening = f"For an error of {error} in {where}, {bill['strategy']} would cost"
    python = textwrap.fill(
        bill["python"],
        WIDTH,
        initial_indent=" " * 4,
        subsequent_indent=" " * len("    DenseEstimator("),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return f"{bill_text(bill, report['unit'], opening)}\n\n{python}"


def _without_a_bill(answer: dict[str, Any] | None) -> str:
    sentence = "No strategy has a bill; the reasons are below."
    if answer is None or not (ratio := answer["times_fewer_shots"]):
        return sentence
    return (
        f"{sentence} By shots alone {answer['strategy']} is the best, and needs {times(ratio)} "
        f"times {'fewer' if ratio >= 1 else 'more'} than Qiskit's estimator."
    )


def _by_cost(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(rows, key=lambda row: row["bill"]["cost"] if row["bill"] else math.inf)


def _setting(report: dict[str, Any]) -> list[tuple[str, str]]:
    coupling, state, reference = report["coupling"], report["state"], report["reference_state"]
    if coupling not in ("line", "all pairs"):
        coupling += f", qubits {' '.join(map(str, report['qubits']))}"
    shots = f"predicted for a standard error of {report['error']:g}"
    if reference not in (None, "circuit", state):
        shots += f", and planned for {state_name(reference)}"
    if report["noisy"] and state is not None:
        shots += ", as if the state's own gates had no noise"
    rows = [
        *operator_rows(report),
        ("state", "maximally mixed; --state gives another" if state is None else state_name(state)),
        ("coupling", coupling),
        *service_rows(report),
        ("shots", shots),
    ]
    if (symmetries := report["symmetries"]) and symmetries["checked"]:
        rows.append(("symmetries", _detection(symmetries) if symmetries["signs"] else "none"))
    if report["bill"] is not None:
        rows.append(qiskit_row(report["bill"]))
    if report["noisy"]:
        where = "at an optimum" if state is None else "in that state"
        rows.append(("bias", f"predicted {where}, from the noise of the rotations and the readout"))
    if report["operator"].lower().startswith("random:") or state == "random":
        rows.append(("seed", str(report["seed"])))
    return rows


def _detection(symmetries: dict[str, Any]) -> str:
    """Return the symmetries, and which errors they detect."""
    signs, harm = symmetries["signs"], symmetries["detected_harm"]
    errors = symmetries["detected_errors"]
    pilot = ", whose signs a pilot finds," * (None in signs.values())
    sentence = (
        f"{listed(signs)}{pilot} detect{'s' * (len(signs) == 1)} "
        f"{errors:.0%} of the Pauli errors on one qubit of the finished state"
    )
    if harm is None:
        return sentence
    return f"{sentence}, or {harm:.0%} if each counts by how far it moves the value"


def _offer(report: dict[str, Any]) -> str:
    """Return what checking the operator's symmetries would give."""
    symmetries = report["symmetries"]
    if not symmetries["signs"]:
        return (
            f"The operator commutes with {', '.join(symmetries['commuting'])}, but --symmetries "
            "auto finds none that has a clear sign in this state and is worth its gates."
        )
    sentence = f"{_detection(symmetries)}. --symmetries auto discards those shots"
    if (checked := symmetries["example"]) is None:
        return f"{sentence}, and shows what that costs."
    (row,) = (row for row in report["strategies"] if row["strategy"] == checked["strategy"])
    return (
        f"{sentence}: {row['strategy']} then has {checked['two_qubit_gates']:,} two-qubit gates in "
        f"place of {row['two_qubit_gates']:,}, and costs {amount(checked['bill']['cost'])} in "
        f"place of {amount(row['bill']['cost'])}."
    )


def _header(allocations: list[str], noisy: bool) -> list[str]:
    shots = [_HEADERS[one] for one in allocations]
    noise = ["   bias", "mitigated"] * noisy
    return ["strategy", "cost", "groups", "two-qubit gates", *shots, *noise]


def _cells(row: dict[str, Any], count: int) -> list[str]:
    name = row["strategy"]
    if row["reason"]:
        return [name, *["stopped" if row["out_of_time"] else "n/a"] * (count - 1)]
    gates = f"{'~' * bool(row['sampled_rotations'])}{row['two_qubit_gates']:,}"
    cost = amount(row["bill"]["cost"]) if row["bill"] else "n/a"
    cells = [name, cost, f"{row['num_circuits']:,}", gates, *map(whole, row["shots"].values())]
    if row["bias"] is not None:
        cells += [f"{row['bias']:.2g}", "yes" if row["rotation_mitigation"] else "no"]
    return cells


def _choice(report: dict[str, Any]) -> str:
    chosen = {one: name for one, name in report["auto"].items() if name is not None}
    if not chosen:
        return "auto, the default, made no choice within the limits."
    choice = ", and ".join(f"{name} with {ALLOCATIONS[one]}" for one, name in chosen.items())
    if len(chosen) > len(names := set(chosen.values())):
        choice = f"{names.pop()}, with equal shots and with a weighted split"
    cost = f" Its call would cost {amount(bill['cost'])}." if (bill := report["auto_bill"]) else ""
    return textwrap.fill(f"The default strategy, auto, takes {choice}.{cost}", WIDTH)


def draw(report: dict[str, Any], figure: Any) -> None:
    """Draw the cost against the error, and under it the table."""
    rows = _by_cost([row for row in report["strategies"] if not row["reason"]])
    if not rows:
        raise ValueError("No strategy has figures to draw. Leave out --plot to see why.")
    table_height = 1.2 + 0.3 * len(rows)
    if report["bill"] is None:
        figure.set_size_inches(11, table_height)
        _draw_table(report, rows, figure)
        return
    figure.set_size_inches(11, 4 + table_height)
    above, below = figure.subfigures(2, 1, height_ratios=[4, table_height])
    above.suptitle(f"{title_of(report)}, {counted(report['num_qubits'], 'qubit')}")
    draw_costs(report, above.subplots())
    _draw_table(report, rows, below)


def _draw_table(report: dict[str, Any], rows: list[dict[str, Any]], figure: Any) -> None:
    """Draw each column on a logarithmic axis."""
    panels = {
        "groups": [row["num_circuits"] for row in rows],
        "two-qubit gates": [row["two_qubit_gates"] for row in rows],
        **{_HEADERS[one]: [row["shots"][one] for row in rows] for one in report["auto"]},
    }
    names, best = [row["strategy"] for row in rows], (report["bill"] or {}).get("strategy")
    colours = ["C1" if name == best else "C0" for name in names]
    axes = figure.subplots(1, len(panels), sharey=True)
    for axis, (label, values) in zip(axes, panels.items(), strict=True):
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
    figure.suptitle(f"Each strategy, for a standard error of {report['error']:g}")
