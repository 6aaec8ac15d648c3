"""The OPERATOR argument: a file or a model."""

from __future__ import annotations

import secrets
from argparse import Namespace
from pathlib import Path
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .. import models
from ..algebra.observables import Observable, read_observable
from ..formats import read_operator
from .console import Console
from .tables import counted

_MODELS = ("random", "femtouniverse")
_ORDERS = {
    "qiskit": "qiskit: qubit 0 is a label's last letter, or a matrix's last factor",
    "reversed": "reversed: qubit 0 is a label's first letter, or a matrix's first factor",
}


def load_operator(
    options: Namespace, console: Console
) -> tuple[SparsePauliOp, Observable, dict[str, Any]]:
    """Return the operator, its terms, and the start of a report, with the seed of the run."""
    console.start("Reading the operator")
    source, order = options.operator, options.qubit_order
    seed = secrets.randbelow(10**6) if options.seed is None else options.seed
    name, colon, size = source.lower().partition(":")
    if name in _MODELS and (colon or not Path(source).exists()):
        if not size.isdecimal():
            raise ValueError(f"{source!r} needs a whole number of qubits, as in {name}:4.")
        if order is not None:
            raise ValueError(f"--qubit-order is for files, and {source} is a model. Leave it out.")
        if name == "random":
            operator = models.random_dense(int(size), seed=seed)
        else:
            operator = models.femtouniverse(int(size))
    else:
        try:
            operator = read_operator(source, qubit_order=order or "qiskit")
        except FileNotFoundError:
            raise ValueError(
                f"There is no file {source!r}. OPERATOR is a file, random:M or femtouniverse:M."
            ) from None
        if order is None:
            console.note(
                "assuming that qubit 0 comes last in labels and matrices. If it comes first, add "
                "--qubit-order reversed."
            )
            order = "qiskit"
    observable = read_observable(operator)
    facts = {
        "operator": source,
        "num_qubits": operator.num_qubits,
        "num_terms": len(observable.terms) + (observable.offset != 0),
        "qubit_order": order,
        "seed": seed,
    }
    return operator, observable, facts


def operator_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines that say which operator a report is about."""
    size = f"{counted(report['num_qubits'], 'qubit')}, {counted(report['num_terms'], 'term')}"
    rows = [("operator", f"{report['operator']} ({size})")]
    if report["qubit_order"]:
        rows.append(("qubit order", _ORDERS[report["qubit_order"]]))
    return rows
