"""The call of ``DenseEstimator`` that measures as a row of ``compare`` does, and its Python."""

from __future__ import annotations

import json
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from ..estimation.reference import OWN_CIRCUIT
from ..grouping.tailored.strategy import NAME as TAILORED
from ..plan.symmetries import Symmetries
from ..prices import Prices
from .costs import Cost
from .states import is_bit_string, told_state

# Stands for a reference state that cannot be written out, which the user has in a variable.
_VARIABLE = "reference"


def call_for(
    row: Cost, budget: dict[str, Any], options: Namespace, symmetries: Symmetries
) -> dict[str, Any]:
    """Return the estimator's arguments, as they are shown."""
    arguments = {"strategy": row.strategy, **budget}
    reference = told_state(options)
    if reference is None:
        reference = options.reference_state
        reference = reference if reference is None or is_bit_string(reference) else _VARIABLE
    elif not is_bit_string(reference):
        reference = OWN_CIRCUIT
    if "target_error" in budget:
        allocation = options.allocation
    elif reference is None:
        allocation = options.allocation or "weighted"
    else:
        allocation = "uniform" if options.allocation == "uniform" else None
    optional = {
        "allocation": allocation,
        "reference_state": reference,
        "max_circuits": options.max_circuits,
        "max_two_qubit_gates": options.max_two_qubit_gates,
        "symmetries": symmetries,
    }
    arguments |= {name: value for name, value in optional.items() if value is not None}
    if row.rotation_mitigation or (row.bias is not None and row.strategy == TAILORED):
        arguments["rotation_mitigation"] = row.rotation_mitigation
    return arguments


def rounded_up(shots: int, digits: int) -> int:
    """Return the next number of shots that has only so many digits other than 0."""
    unit: int = 10 ** max(0, len(str(shots)) - digits)
    return -(-shots // unit) * unit


def python_of(arguments: dict[str, Any]) -> str:
    """Return the line that makes an estimator with these arguments."""
    listed = ", ".join(f"{name}={_literal(value)}" for name, value in arguments.items())
    return f"DenseEstimator(backend, {listed})"


def _literal(value: Any) -> str:
    if isinstance(value, Prices):
        charged = (f"{name}={price:.10g}" for name, price in asdict(value).items() if price)
        return f"Prices({', '.join(charged)})"
    if isinstance(value, dict):
        return json.dumps(value)
    if isinstance(value, str):
        return value if value == _VARIABLE else f'"{value}"'
    return f"{value:_}" if type(value) is int else repr(value)
