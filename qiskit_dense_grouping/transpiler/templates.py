"""One parametrised circuit for all the rotations that have the same two-qubit gates.

A rotation's *skeleton* is its two-qubit gates and barriers, in their order on each qubit. Between
them lie *slots*, each holding one of the 24 one-qubit Cliffords. Written in ``rz`` and ``sx``, the
Cliffords differ only in their angles, so each rotation is a row of parameter values. Twirling adds
only one-qubit gates, so a twirled copy is another row.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from uuid import NAMESPACE_OID, uuid5

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZGate, get_standard_gate_name_mapping

from ..algebra.bits import Floats
from ..synthesis.gates import Rotation
from . import one_qubit
from .native import Entangler, Translator

Skeleton = tuple[tuple[str, tuple[int, ...]], ...]
"""``("cz", pair)`` for each two-qubit gate and ``("barrier", qubits)``, in a canonical order."""

Slot = tuple[int, int]
"""A qubit, and how many steps of the skeleton have acted on it before."""

_STANDARD = get_standard_gate_name_mapping()
_NEEDED = (_STANDARD["sx"], *(RZGate(turns * np.pi / 2) for turns in (-1, 1, 2)))


@dataclass(frozen=True, eq=False)
class Template:
    """Rotations as one circuit.

    Attributes:
        circuit: The gates, in a target's own basis.
        parameters: The circuit's parameters. A slot in which all rotations agree has none.
        values: One row for each rotation, and one column for each of ``parameters``.
    """

    circuit: QuantumCircuit
    parameters: tuple[Parameter, ...]
    values: Floats


@lru_cache(maxsize=4096)
def skeleton_of(rotation: Rotation) -> Skeleton:
    """Return what rotations must have in common to share a template."""
    depth: dict[int, int] = defaultdict(int)
    steps = []
    for name, qubits in rotation:
        if len(qubits) > 1 or name == "barrier":
            layer = 1 + max((depth[qubit] for qubit in qubits), default=0)
            depth.update(dict.fromkeys(qubits, layer))
            steps.append((layer, name if name == "barrier" else "cz", tuple(sorted(qubits))))
    return tuple((name, qubits) for _, name, qubits in sorted(steps))


def template_for(
    rotations: Sequence[Rotation], translator: Translator, num_qubits: int, name: str = "rotation"
) -> Template | None:
    """Return the template of rotations with one skeleton. Parameters are ``name`` and a number.

    It is ``None`` if the target lacks ``rz``, ``sx`` or a Clifford two-qubit gate on their qubits.
    """
    skeleton = skeleton_of(rotations[0])
    used = sorted({qubit for rotation in rotations for _, qubits in rotation for qubit in qubits})
    entanglers = {
        pair: translator.entangler("cz", *pair) for gate, pair in skeleton if gate == "cz"
    }
    native = {pair: entangler for pair, entangler in entanglers.items() if entangler is not None}
    if len(native) < len(entanglers) or not all(
        translator.has(gate, (qubit,)) for gate in _NEEDED for qubit in used
    ):
        return None
    slots_by_rotation = [_slots(rotation, native) for rotation in rotations]
    circuit = QuantumCircuit(num_qubits)
    parameters: list[Parameter] = []
    columns: list[Floats] = []
    slots_done: dict[int, int] = defaultdict(int)

    def fill(qubit: int) -> None:
        cliffords = [slots.get((qubit, slots_done[qubit]), 0) for slots in slots_by_rotation]
        slots_done[qubit] += 1
        for pulse, angles in _gates_for(cliffords, translator.has(_STANDARD["x"], (qubit,))):
            if pulse is not None:
                circuit.append(_STANDARD[pulse], [qubit], copy=False)
            if np.ptp(angles):
                parameters.append(_angle(f"{name}{len(columns)}"))
                circuit.rz(parameters[-1], qubit)
                columns.append(angles)
            elif angles[0]:
                circuit.rz(angles[0], qubit)

    for gate, qubits in skeleton:
        for qubit in qubits:
            fill(qubit)
        if gate == "barrier":
            circuit.barrier(qubits)
        else:
            circuit.append(*native[qubits].step)
    for qubit in used:
        fill(qubit)
    values = np.array(columns).reshape(len(columns), len(rotations)).T
    return Template(circuit, tuple(parameters), values)


def _slots(rotation: Rotation, native: dict[tuple[int, ...], Entangler]) -> dict[Slot, int]:
    """Return the Clifford in each slot, when each pair is joined by its native gate."""
    slots: dict[Slot, int] = {}
    pending: dict[int, int] = defaultdict(int)
    slots_done: dict[int, int] = defaultdict(int)
    steps = one_qubit.steps()

    def close(qubit: int, clifford: int, following: int = 0) -> None:
        slots[qubit, slots_done[qubit]] = clifford
        slots_done[qubit] += 1
        pending[qubit] = following

    for name, qubits in rotation:
        if name == "barrier":
            for qubit in qubits:
                close(qubit, pending[qubit])
        elif len(qubits) == 1:
            pending[qubits[0]] = steps[name][pending[qubits[0]]]
        else:
            for qubit, before, after in native[tuple(sorted(qubits))].wires:
                if name == "cx" and qubit == qubits[1]:
                    close(qubit, before[steps["h"][pending[qubit]]], steps["h"][after])
                else:
                    close(qubit, before[pending[qubit]], after)
    for qubit in list(pending):
        close(qubit, pending[qubit])
    return slots


def _gates_for(cliffords: list[int], has_x: bool) -> list[tuple[str | None, Floats]]:
    """Return the fewest pulses that make all these Cliffords, each with the angles that follow it.

    The first angles come before any pulse.
    """
    shapes = [(), ("sx",), *[("x",)] * has_x, ("sx", "sx")]
    pulses = next(shape for shape in shapes if _quarter_turns(shape).keys() >= set(cliffords))
    angles = np.array([_quarter_turns(pulses)[clifford] for clifford in cliffords]) * (np.pi / 2)
    return list(zip((None, *pulses), angles.T, strict=True))


@cache
def _quarter_turns(pulses: tuple[str, ...]) -> dict[int, tuple[int, ...]]:
    """Return the turns of ``rz`` around these pulses for each Clifford that they can make."""
    turns_by_clifford: dict[int, tuple[int, ...]] = {}
    for turns in product((0, 1, 2, -1), repeat=len(pulses) + 1):
        names = ["s"] * (turns[0] % 4)
        for pulse, turn in zip(pulses, turns[1:], strict=True):
            names += [pulse, *["s"] * (turn % 4)]
        turns_by_clifford.setdefault(one_qubit.then(*names)[0], turns)
    return turns_by_clifford


def _angle(name: str) -> Parameter:
    """Return a parameter that equals every other of this name.

    Runtime remembers the layers that it has seen, and fails on the fourteenth that prints like an
    earlier one without being equal to it.
    """
    return Parameter(name, uuid=uuid5(NAMESPACE_OID, name))
