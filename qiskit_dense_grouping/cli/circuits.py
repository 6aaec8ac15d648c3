"""Circuit files."""

from __future__ import annotations

import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.exceptions import MissingOptionalLibraryError

from ..circuits.measurements import unmeasured
from ..circuits.tags import original_qubits
from .console import Console

_QPY = b"QISKIT"
_VERSION = re.compile(r"^\s*OPENQASM\s+(\d)", re.MULTILINE)


def read_circuit(name: str, console: Console) -> QuantumCircuit:
    """Return the bound circuit in an OpenQASM or QPY file, without its final measurements."""
    path = Path(name)
    content = path.read_bytes()
    try:
        circuits = _parse(content, path)
    except MissingOptionalLibraryError as error:
        raise ImportError(
            "OpenQASM 3 needs this package's extra 'qasm3': pip install qiskit-qasm3-import"
        ) from error
    except Exception as error:
        # The parsers raise errors of many kinds, their dependencies' among them.
        cause = str(getattr(error, "message", error)) or "its syntax is wrong"
        raise ValueError(f"{name} cannot be read as OpenQASM or QPY: {cause}") from None
    if len(circuits) != 1:
        raise ValueError(f"{name} holds {len(circuits)} circuits. Save just one in a file.")
    (circuit,) = circuits
    if circuit.num_parameters:
        raise ValueError(
            f"{name} has unbound parameters, such as {circuit.parameters[0].name}. Save "
            "circuit.assign_parameters(values) instead."
        )
    if circuit.layout is not None and original_qubits(circuit) is None:
        circuit = dag_to_circuit(circuit_to_dag(circuit))
    circuit, removed = unmeasured(circuit)
    if removed:
        console.note(f"the final measurements of {name} are left out.")
    return circuit


def _parse(content: bytes, path: Path) -> list[QuantumCircuit]:
    if content.startswith(_QPY):
        return list(qpy.load(io.BytesIO(content)))
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    stated = _VERSION.search(text)
    if stated is None and not re.search(r"\b(qreg|qubit)\b|\$\d", text):
        raise ValueError("it declares no qubits.")
    if stated[1] == "2" if stated else "qelib1.inc" in text:
        legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        return [qasm2.loads(text, include_path=[path.parent], custom_instructions=legacy)]
    return [qasm3.loads(text)]
