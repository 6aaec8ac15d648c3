"""A plan as a short table and as a picture."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .measurement_plan import MeasurementPlan


def summary(plan: MeasurementPlan) -> list[tuple[str, str]]:
    """Return the rows that sum a plan up."""
    longest = max((group.num_two_qubit_gates for group in plan.groups), default=0)
    return [
        ("strategy", plan.strategy),
        ("qubits", str(plan.num_qubits)),
        ("terms", str(sum(group.num_terms for group in plan.groups))),
        ("circuits", str(len(plan.groups))),
        ("two-qubit gates", f"{plan.num_two_qubit_gates} (at most {longest} a circuit)"),
        ("offset", f"{plan.offset:.6g}"),
    ]


def html_summary(plan: MeasurementPlan) -> str:
    """Return the summary as a notebook shows it."""
    rows = "".join(
        f'<tr><th style="text-align:left">{name}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in summary(plan)
    )
    return f"<table><caption>MeasurementPlan</caption>{rows}</table>"


def new_figure(**options: Any) -> Any:
    """Return a Matplotlib figure that a notebook shows once, or say how to get Matplotlib."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib, which is this package's extra 'plot': pip install matplotlib"
        ) from error
    figure = pyplot.figure(layout="constrained", **options)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return figure


def draw(plan: MeasurementPlan) -> Any:
    """Return a figure with one panel each for the groups' terms, gates and shots."""
    figure = new_figure(figsize=(7, 5))
    panels = {
        "terms": [group.num_terms for group in plan.groups],
        "two-qubit gates": [group.num_two_qubit_gates for group in plan.groups],
        "shots (%)": list(100 * plan.shot_fractions),
    }
    axes = figure.subplots(len(panels), sharex=True)
    for index, (axis, (label, heights)) in enumerate(zip(axes, panels.items(), strict=True)):
        if len(heights) <= 100:
            axis.bar(range(len(heights)), heights, color=f"C{index}")
        else:
            axis.stairs(heights, np.arange(len(heights) + 1) - 0.5, fill=True, color=f"C{index}")
        axis.set_ylabel(label)
        axis.set_ylim(0, 1.08 * max(heights, default=0) or 1)
        axis.locator_params(axis="y" if index < 2 else "x", integer=True)
    axes[-1].set_xlabel("group")
    figure.align_ylabels()
    figure.suptitle(
        f"{plan.strategy}: {len(plan.groups)} circuits, {plan.num_two_qubit_gates} two-qubit gates"
    )
    return figure
