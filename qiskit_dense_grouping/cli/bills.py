"""Our bill beside Qiskit's: as part of a report, in words, and in a plot."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from ..prices import Bill
from .baseline import QISKIT, Baseline
from .tables import WIDTH, columns, whole

# Bills within this factor of each other are called about the same.
_SAME = 1.05


def beside_qiskit(
    ours: Bill, error: float, baseline: Baseline | None, why_no_baseline: str | None
) -> dict[str, Any]:
    """Return both bills for an error, and Qiskit's cost over ours."""
    theirs = None if baseline is None else baseline.bill(error)
    return {
        "error": error,
        "ours": asdict(ours),
        "qiskit": None if theirs is None else asdict(theirs),
        "qiskit_reason": None if theirs else why_no_baseline or "No shots give so small an error.",
        "qiskit_readout_mitigation": baseline is not None and baseline.predicted.mitigated,
        "times_cheaper": theirs.cost / ours.cost if theirs and ours.cost else None,
    }


def errors_around(error: float) -> list[float]:
    """Return the errors that a plot shows."""
    return [error * factor for factor in (10, 10**0.5, 1, 10**-0.5)]


def curve(points: Iterable[tuple[float, Bill | None]]) -> list[dict[str, float]]:
    """Return the cost at each error that has a bill."""
    return [{"error": error, "cost": bill.cost} for error, bill in points if bill is not None]


def amount(cost: float) -> str:
    """Return a cost with three digits, or as a whole number if it is one or is large."""
    return whole(round(cost)) if cost >= 99.95 or not cost % 1 else f"{cost:#.3g}"


def bill_text(bill: dict[str, Any], unit: str | None, opening: str) -> str:
    """Return the sentence that a command leads with, which ``opening`` starts, and both bills."""
    ours, theirs, ratio = bill["ours"], bill["qiskit"], bill["times_cheaper"]
    if unit == "shots" and ours["cost"] != ours["shots"]:
        unit = "shots' worth"
    sentence = f"{opening} {amount(ours['cost'])} {unit or 'at your prices'}."
    if theirs is not None:
        sentence += f" Qiskit's estimator would cost {amount(theirs['cost'])}{_verdict(ratio)}."
    table = [["", "cost", "jobs", "circuits", "shots"]]
    for name, one in ((bill["strategy"], ours), ("Qiskit", theirs)):
        if one is not None:
            table.append([name, amount(one["cost"]), *(whole(one[key]) for key in table[0][2:])])
    return f"{textwrap.fill(sentence, WIDTH)}\n\n{columns(table)}"


def times(ratio: float) -> str:
    """Return a ratio, or its inverse if that is larger, with two digits."""
    size = max(ratio, 1 / ratio)
    return f"{size:.1f}" if size < 9.95 else whole(int(float(f"{size:.2g}")))


def _verdict(ratio: float | None) -> str:
    if not ratio:
        return ""
    if 1 / _SAME < ratio < _SAME:
        return ", which is about the same"
    if ratio > 1:
        return f", which is {times(ratio)} times as much"
    return f", so Qiskit is cheaper here: this package costs {times(ratio)} times as much"


def qiskit_row(bill: dict[str, Any]) -> tuple[str, str]:
    """Return the line that says what our bill is compared with, or why there is nothing."""
    if bill["qiskit"] is None:
        return "Qiskit", f"No bill. {bill['qiskit_reason']}"
    mitigation = " and readout mitigation" * bill["qiskit_readout_mitigation"]
    return "Qiskit", f"predicted for the groups of {QISKIT} with equal shots{mitigation}"


def draw_costs(report: dict[str, Any], axis: Any) -> None:
    """Draw the cost against the error, with the bills of the report marked."""
    bill = report["bill"]
    for side, name, colour in (("qiskit", "Qiskit", "k"), ("ours", bill["strategy"], "C1")):
        points = report["curves"][side]
        if points:
            errors, costs = ([point[key] for point in points] for key in ("error", "cost"))
            axis.plot(errors, costs, ".-", color=colour, label=name)
        if bill[side] is not None:
            place = (bill["error"], bill[side]["cost"])
            axis.plot(*place, "o", color=colour, label=None if points else name)
            is_higher = (side == "qiskit") == ((bill["times_cheaper"] or math.inf) >= 1)
            offset, side_of_text = ((6, 4), "left") if is_higher else ((-6, -12), "right")
            axis.annotate(
                amount(place[1]), place, offset, textcoords="offset points", ha=side_of_text
            )
    if bill["error"] and bill["ours"]["cost"]:
        axis.set(xscale="log", yscale="log")
    axis.set_xlabel("error, bias included" if report["noisy"] else "standard error")
    axis.set_ylabel(f"cost in {report['unit']}" if report["unit"] else "cost at your prices")
    axis.margins(0.1)
    axis.grid(color="0.9")
    axis.legend()
