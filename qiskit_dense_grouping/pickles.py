"""What a pickled ``DenseEstimator`` holds: its arguments, calibration and symmetries."""

from __future__ import annotations

from typing import Any

from .algebra.table import TermTable
from .estimation.noise.calibration import Calibration
from .estimation.noise.readout import Readout
from .job.objects import Flattener, Restorer

VERSION = 3

# The attributes that an estimator of release 0.1.0 had. Any others are a user's or a subclass's.
_FIRST = ("_primitive", "_budget", "_planner", "_calibration", "_seed", "_plans", "_lessons")

Plain = dict[str, Any]


def pickled(
    arguments: Plain,
    calibration: Calibration,
    conditions: str | None,
    sectors: dict[str, TermTable],
    extra: Plain,
) -> Plain:
    """Return an estimator's state. It names only public classes, so the others may move."""
    objects, of_sectors = Flattener(), Flattener()
    return {
        "version": VERSION,
        "arguments": arguments,
        "calibration": (objects.flat(calibration), objects.table),
        "conditions": conditions,
        "sectors": (of_sectors.flat(sectors), of_sectors.table),
        "extra": extra,
    }


def sectors_of(state: Plain) -> dict[str, TermTable]:
    """Return the symmetries that an estimator had chosen, so that it goes on with the same."""
    references, table = state.get("sectors", ({}, []))
    return dict(Restorer(table).restored(references))


def unpickled(state: Plain) -> tuple[Plain, Calibration, str | None, Plain]:
    """Return the arguments, the calibration and its conditions, and a user's attributes."""
    if state.get("version", 1) > VERSION:
        raise ValueError(
            f"This DenseEstimator was pickled in format {state['version']}, which is newer than "
            f"this release reads ({VERSION}). Upgrade qiskit-dense-grouping."
        )
    if state.get("version") == VERSION:
        reference, table = state["calibration"]
        calibration = Restorer(table).restored(reference)
        return state["arguments"], calibration, state["conditions"], state["extra"]
    if "version" in state:
        # Its False was the default, and meant what "auto" does now. Its rotations' tables name no
        # gates, so no model can be fitted to them and no check can be held against them.
        option = state["arguments"]["readout_mitigation"] or "auto"
        calibration = Calibration(Readout(option == "full", state["calibration"]["readout"]))
        arguments = {**state["arguments"], "readout_mitigation": option}
        return arguments, calibration, state.get("conditions"), state["extra"]
    planner, known = vars(state["_planner"]), state["_calibration"]
    arguments = {
        **vars(state["_budget"]),
        "primitive": state["_primitive"],
        "strategy": planner["strategy"],
        "target": planner["target"],
        # The built-in simulation kept a method of its own in place of the default.
        "synthesis": "auto" if planner["synthesis"] == "direct" else planner["synthesis"],
        "max_two_qubit_gates": planner["cap"],
        "reference_state": planner["reference_state"],
        "readout_mitigation": "auto" if known is None else "full" if known.full else True,
        "seed": state["_seed"],
    }
    extra = {name: value for name, value in state.items() if name not in _FIRST}
    return (
        arguments,
        Calibration(Readout(known.full, known.counts) if known else Readout()),
        None,
        extra,
    )
