"""Refusing a circuit with gates that its backend would refuse only once the job is sent."""

from __future__ import annotations

import re
from importlib.util import find_spec
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from .aer import runs_on_aer
from .looking import backend_of, comes_from, is_plain, option

_STANDARD = frozenset(get_standard_gate_name_mapping())
_EVERYWHERE = frozenset({"barrier", "measure", "reset", "store"})
# Aer reads the name of a gate with open controls as that of the plain gate.
_OPEN_CONTROLS = re.compile(r"_o\d+$")


def check_transpiled(circuit: QuantumCircuit, primitive: Any) -> None:
    """Refuse gates that Aer or an IBM device lacks. Other stacks may compile what they get."""
    backend = backend_of(primitive)
    if not (is_plain(primitive) and is_plain(backend)):
        return
    names = {_OPEN_CONTROLS.sub("", name) for name in circuit.count_ops()} - _EVERYWHERE
    lacking = names - set(backend.target.operation_names)
    if lacking and (lacking := lacking - _taken_beyond_the_target(backend, lacking)):
        raise ValueError(
            f"Circuit {circuit.name!r} has instructions that {backend.name} cannot run: "
            f"{', '.join(sorted(lacking))}. Pass transpile(circuit, backend), with "
            "observable.apply_layout(transpiled.layout)."
        )


def _taken_beyond_the_target(backend: Any, names: set[str]) -> set[str]:
    """Return those of some instructions that a backend may run, though its target lacks them."""
    if not runs_on_aer(backend) or find_spec("qiskit_aer") is None:
        return set() if comes_from(backend, "qiskit_ibm_runtime") else names
    from qiskit_aer import AerSimulator

    taken = names & set(AerSimulator().configuration().basis_gates)
    if comes_from(backend, "qiskit_aer") and option(backend, "_target") is not None:
        # A simulator with a target keeps to the gates of its own configuration.
        taken -= _STANDARD - set(backend.configuration().basis_gates)
    return taken
