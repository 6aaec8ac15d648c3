"""Writing a rotation in a target's own gates, without adding any two-qubit gate."""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from math import isclose, pi
from typing import NamedTuple

from qiskit.circuit import Barrier, Gate, Operation
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import RXXGate, RZZGate, get_standard_gate_name_mapping
from qiskit.transpiler import PassManager, Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator, GateDirection, Optimize1qGatesDecomposition

from ..plan.error_rates import CLIFFORD_ENTANGLERS
from ..synthesis.gates import Rotation, to_circuit
from . import one_qubit

Step = tuple[Operation, tuple[int, ...]]
Native = list[Step]

_STANDARD = get_standard_gate_name_mapping()

# CZ from each entangler: the gates before it on its two qubits, and those after it.
_CZ_FROM: dict[str, tuple[Gate, str, str, str, str]] = {
    "cz": (_STANDARD["cz"], "", "", "", ""),
    "cx": (_STANDARD["cx"], "", "h", "", "h"),
    "ecr": (_STANDARD["ecr"], "sdg y", "h sx", "", "h"),
    "rzz": (RZZGate(pi / 2), "", "", "sdg", "sdg"),
    "rxx": (RXXGate(pi / 2), "h", "h", "h sdg", "h sdg"),
}

_barrier = cache(Barrier)


class Entangler(NamedTuple):
    """A two-qubit gate as one native step.

    ``wires`` holds each qubit, with what the one-qubit Clifford pending on it becomes before the
    step, and the Clifford that is pending after it.
    """

    step: Step
    wires: tuple[tuple[int, tuple[int, ...], int], ...]


class _NotInTable(Exception):
    """The target lacks the gates that the tables know."""


class Translator:
    """Translates rotations that fit a target's coupling map; with no target, leaves them as is.

    One-qubit gates that follow each other are merged, unless the target has them all on every
    qubit. A rotation may hold ``("barrier", qubits)``, across which nothing is merged. The work
    follows a rotation's gates, not the target's width.
    """

    def __init__(self, target: Target | None) -> None:
        self._target = target
        names = () if target is None else _STANDARD.keys() & set(target.operation_names)
        self._everywhere = {name for name in names if target is not None and None in target[name]}
        self._words: dict[int, dict[int, tuple[Step, ...]]] = {}
        self._entanglers: dict[tuple[str, tuple[int, ...]], Entangler | None] = {}

    def __reduce__(self) -> tuple[type[Translator], tuple[Target | None]]:
        return Translator, (self._target,)

    def translate(self, rotation: Rotation) -> Native:
        """Return the rotation's native gates, equal to it up to a global phase."""
        everywhere = self._everywhere
        if self._target is None or all(n in everywhere or n == "barrier" for n, _ in rotation):
            return [
                (_barrier(len(qubits)) if name == "barrier" else _STANDARD[name], qubits)
                for name, qubits in rotation
            ]
        try:
            return self._by_table(rotation)
        except _NotInTable:
            return self._by_qiskit(rotation)

    def _by_table(self, rotation: Rotation) -> Native:
        """Translate by look-up, merging each qubit's one-qubit gates until an entangler comes."""
        native: Native = []
        pending: dict[int, int] = defaultdict(int)
        steps, word = one_qubit.steps(), self._word
        for gate in rotation:
            name, qubits = gate
            if name in steps:
                pending[qubits[0]] = steps[name][pending[qubits[0]]]
            elif name == "barrier":
                for qubit in qubits:
                    native += word(qubit, pending.pop(qubit, 0))
                native.append((_barrier(len(qubits)), qubits))
            else:
                if gate not in self._entanglers:
                    self._entanglers[gate] = self.entangler(name, *qubits)
                if (entangler := self._entanglers[gate]) is None:
                    raise _NotInTable
                for qubit, before, after in entangler.wires:
                    native += word(qubit, before[pending[qubit]])
                    pending[qubit] = after
                native.append(entangler.step)
        for qubit in sorted(pending):
            native += word(qubit, pending[qubit])
        return native

    def _word(self, qubit: int, clifford: int) -> tuple[Step, ...]:
        """Return the cheapest native gates for a one-qubit Clifford, given by its number."""
        if qubit not in self._words:
            gates = enumerate(one_qubit.gates())
            words = one_qubit.words(tuple(i for i, gate in gates if self.has(gate, (qubit,))))
            self._words[qubit] = {
                number: tuple((gate, (qubit,)) for gate in word) for number, word in words.items()
            }
        if (word := self._words[qubit].get(clifford)) is None:
            raise _NotInTable
        return word

    def entangler(self, name: str, a: int, b: int) -> Entangler | None:
        """Return a ``cx`` or ``cz`` as the target's best gate on the pair, if it has any."""
        options = [
            (gate not in CLIFFORD_ENTANGLERS, self._error(gate, pair), gate != name, turned, gate)
            for gate, (operation, *_) in _CZ_FROM.items()
            for turned, pair in enumerate([(a, b), (b, a)])
            if self.has(operation, pair)
        ]
        if not options:
            return None
        *_, turned, gate = min(options)
        operation, *around = _CZ_FROM[gate]
        pair = (b, a) if turned else (a, b)
        wires = []
        for qubit, before, after in zip(pair, around[:2], around[2:], strict=True):
            to_cz = ["h"] if name == "cx" and qubit == b else []
            into, out = (
                one_qubit.then(*to_cz, *before.split()),
                one_qubit.then(*after.split(), *to_cz),
            )
            wires.append((qubit, into, out[0]))
        return Entangler((operation, pair), tuple(wires))

    def has(self, gate: Gate, qubits: tuple[int, ...]) -> bool:
        """Return whether the target has a gate, with these angles, on these qubits."""
        target, name = self._target, gate.name
        if target is None:
            return True
        if name not in target:
            return False
        # A simulator's gates fit any qubit, also beyond the width that its target estimates.
        if None not in target[name] and qubits not in target[name]:
            return False
        if not gate.params:
            return True
        # A target may fix an angle, and from Qiskit 2.2 on may bound it.
        target_angles = target.operation_from_name(name).params
        pairs = zip(target_angles, gate.params, strict=False)
        if any(isinstance(fixed, float) and not isclose(fixed, angle) for fixed, angle in pairs):
            return False
        bounded = hasattr(target, "gate_has_angle_bounds") and target.gate_has_angle_bounds(name)
        return not bounded or bool(target.supported_angle_bound(name, gate.params))

    def _error(self, name: str, qubits: tuple[int, ...]) -> float:
        properties = None if self._target is None else self._target[name].get(qubits)
        error = getattr(properties, "error", None)
        # A gate without a calibration comes after any working one that has one.
        return 0.5 if error is None else float(error)

    def _by_qiskit(self, rotation: Rotation) -> Native:
        """Translate for a target whose gates are not the usual Clifford ones."""
        target = self._target
        basis = BasisTranslator(SessionEquivalenceLibrary, None, target)
        passes = [
            basis,
            GateDirection(None, target),
            basis,
            Optimize1qGatesDecomposition(None, target),
        ]
        width = 1 + max(qubit for _, qubits in rotation for qubit in qubits)
        try:
            circuit = PassManager(passes).run(to_circuit(rotation, width))
        except TranspilerError as error:
            raise TranspilerError(
                f"A rotation cannot be written in the target's gates on its qubits: {error} Plan "
                "with the same target, and see that it has a universal set of one-qubit gates."
            ) from error
        return [
            (step.operation, tuple(circuit.find_bit(qubit).index for qubit in step.qubits))
            for step in circuit.data
        ]
