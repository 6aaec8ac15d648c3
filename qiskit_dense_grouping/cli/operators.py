"""The OPERATOR argument: a file or a model."""

from __future__ import annotations

import secrets
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import models
from ..algebra.observables import Observable, read_observable
from ..algebra.terms import Terms, concatenate
from ..formats.reader import read_file
from ..formats.reading import Reading
from .console import Console
from .states import is_bit_string
from .tables import counted

_MODELS = ("random", "femtouniverse")
_PLACES = {"labels": "a label's {} letter", "matrix": "the matrix's {} Kronecker factor"}


def load_operator(
    options: Namespace, console: Console
) -> tuple[SparsePauliOp, Observable, dict[str, Any]]:
    """Return the operator, its terms, and the start of a report, with the seed of the run."""
    console.start("Reading the operator")
    source, order, form = options.operator, options.qubit_order, None
    seed = secrets.randbelow(10**6) if options.seed is None else options.seed
    name, colon, size = source.lower().partition(":")
    if name in _MODELS and (colon or not Path(source).exists()):
        if not size.isdecimal():
            raise ValueError(f"{source!r} needs a whole number of qubits, as in {name}:4.")
        for flag, value in (("--qubit-order", order), ("--key", options.key)):
            if value is not None:
                raise ValueError(f"{flag} is for files, and {source} is a model. Leave it out.")
        if name == "random":
            operator = models.random_dense(int(size), seed=seed)
        else:
            operator = models.femtouniverse(int(size))
    else:
        try:
            reading = read_file(source, order or "qiskit", options.key)
        except FileNotFoundError:
            raise ValueError(
                f"There is no file {source!r}. OPERATOR is a file, random:M or femtouniverse:M."
            ) from None
        _note_qubit_order(reading, options, console)
        operator, form = reading.terms.to_operator(), reading.form
        order = None if form == "indexed" else order or "qiskit"
    observable = read_observable(operator)
    facts = {
        "operator": source,
        "key": options.key,
        "num_qubits": operator.num_qubits,
        "num_terms": len(observable.terms) + (observable.offset != 0),
        "form": form,
        "qubit_order": order,
        "seed": seed,
    }
    return operator, observable, facts


def operator_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines that say which operator a report is about."""
    size = f"{counted(report['num_qubits'], 'qubit')}, {counted(report['num_terms'], 'term')}"
    key = "" if report["key"] is None else f", {report['key']}"
    rows = [("operator", f"{report['operator']}{key} ({size})")]
    if (order := report["qubit_order"]) and report["num_qubits"] > 1:
        place = _PLACES[report["form"]].format("last" if order == "qiskit" else "first")
        rows.append(("qubit order", f"{order}: qubit 0 is {place}"))
    return rows


def _note_qubit_order(reading: Reading, options: Namespace, console: Console) -> None:
    """Say which order is assumed, but only if the other one could change the result."""
    order, is_indexed = options.qubit_order, reading.form == "indexed"
    if is_indexed and order == "reversed":
        console.note("--qubit-order changes nothing here, since the file numbers its qubits.")
    states = {
        "--state": options.state,
        "--circuit": options.circuit,
        "--reference-state": options.reference_state,
    }
    # The ground state follows the operator, and a bit string may read the same backwards.
    ordered = {
        flag: state
        for flag, state in states.items()
        if state not in (None, "random", "ground", "circuit")
        and (state.strip("01") or state != state[::-1])
    }
    if not ordered or _is_symmetric(reading.terms):
        return
    if order is None and not is_indexed:
        console.note(
            f"assuming that qubit 0 is {_PLACES[reading.form].format('last')}. If it is the first, "
            "add --qubit-order reversed."
        )
    for flag, state in ordered.items():
        if is_bit_string(state):
            console.note(
                f"{flag} follows Qiskit's order, whatever the file's: its last bit is qubit 0."
            )


def _is_symmetric(terms: Terms) -> bool:
    """Return whether an operator stays the same when its qubits are reversed."""
    both = concatenate([terms, terms.restricted(np.arange(terms.num_qubits)[::-1])])
    signed = both.coeffs * np.repeat([1, -1], len(terms))
    return not np.bincount(both.distinct()[1], signed).any()
