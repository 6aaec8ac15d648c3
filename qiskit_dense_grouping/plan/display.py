"""A plan as a short table and as a picture."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from ..algebra.bits import Floats
from .group import MeasurementGroup


def summary(
    strategy: str,
    num_qubits: int,
    groups: Sequence[MeasurementGroup],
    offset: Any,
    symmetries: Mapping[str, int],
) -> list[tuple[str, str]]:
    """Return the rows that sum a plan up."""
    gates = [group.num_two_qubit_gates for group in groups]
    signs = " ".join(f"{label}={sign:+d}" for label, sign in symmetries.items())
    return [
        ("strategy", strategy),
        ("qubits", str(num_qubits)),
        ("terms", str(sum(group.num_terms for group in groups))),
        ("circuits", str(len(groups))),
        ("two-qubit gates", f"{sum(gates)} (at most {max(gates, default=0)} a circuit)"),
        ("observables", str(len(offset))) if np.ndim(offset) else ("offset", f"{offset:.6g}"),
        *([("symmetries", signs)] if signs else []),
    ]


def html_table(rows: list[tuple[str, str]]) -> str:
    """Return a summary as a notebook shows it."""
    cells = "".join(
        f'<tr><th style="text-align:left">{name}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in rows
    )
    return f"<table><caption>MeasurementPlan</caption>{cells}</table>"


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


def draw(strategy: str, groups: Sequence[MeasurementGroup], shot_fractions: Floats) -> Any:
    """Return a figure with one panel each for the groups' terms, gates and shots."""
    figure = new_figure(figsize=(7, 5))
    panels = {
        "terms": [group.num_terms for group in groups],
        "two-qubit gates": [group.num_two_qubit_gates for group in groups],
        "shots (%)": list(100 * shot_fractions),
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
    gates = sum(group.num_two_qubit_gates for group in groups)
    figure.suptitle(f"{strategy}: {len(groups)} circuits, {gates} two-qubit gates")
    return figure
