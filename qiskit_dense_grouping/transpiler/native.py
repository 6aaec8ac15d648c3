"""Writing a rotation in a target's own gates, without adding any two-qubit gate."""

from __future__ import annotations

from collections import defaultdict

from qiskit.circuit import Operation
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import PassManager, Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator, GateDirection, Optimize1qGatesDecomposition

from ..plan.error_rates import CLIFFORD_ENTANGLERS
from ..synthesis.gates import Rotation, to_circuit
from . import one_qubit

Native = list[tuple[Operation, tuple[int, ...]]]

_STANDARD = get_standard_gate_name_mapping()

# CZ from each entangler: the gates before it on its two qubits, and after it on the second.
_CZ_FROM: dict[str, tuple[tuple[str, ...], ...]] = {
    "cz": ((), (), ()),
    "cx": ((), ("h",), ("h",)),
    "ecr": (("sdg", "y"), ("h", "sx"), ("h",)),
}


class Translator:
    """Translates rotations that fit a target's coupling map; with no target, leaves them as is.

    The work follows a rotation's gates, not the target's width.
    """

    def __init__(self, target: Target | None) -> None:
        self._target = target
        names = () if target is None else _STANDARD.keys() & set(target.operation_names)
        self._everywhere = {name for name in names if target is not None and None in target[name]}
        self._words: dict[int, dict[int, tuple[Operation, ...]]] = {}
        self._entanglers: dict[tuple[str, int, int], tuple[str, int, int] | None] = {}

    def translate(self, rotation: Rotation) -> Native:
        """Return the rotation's native gates, equal to it up to a global phase."""
        if self._target is None or all(name in self._everywhere for name, _ in rotation):
            return [(_STANDARD[name], qubits) for name, qubits in rotation]
        native = self._by_table(rotation)
        return self._by_qiskit(rotation) if native is None else native

    def _by_table(self, rotation: Rotation) -> Native | None:
        native: Native = []
        pending: dict[int, int] = defaultdict(int)

        def flush(qubit: int) -> bool:
            word = self._words_on(qubit).get(pending.pop(qubit, 0))
            native.extend((gate, (qubit,)) for gate in word or ())
            return word is not None

        def push(qubit: int, *names: str) -> None:
            pending[qubit] = one_qubit.then(pending[qubit], *names)

        for name, qubits in rotation:
            if len(qubits) == 1:
                push(qubits[0], name)
                continue
            entangler = self._entangler(name, *qubits)
            if entangler is None:
                return None
            gate, first, second = entangler
            to_cz = ("h",) if name == "cx" else ()
            push(qubits[1], *to_cz)
            push(first, *_CZ_FROM[gate][0])
            push(second, *_CZ_FROM[gate][1])
            if not (flush(first) and flush(second)):
                return None
            native.append((_STANDARD[gate], (first, second)))
            push(second, *_CZ_FROM[gate][2])
            push(qubits[1], *to_cz)
        return native if all(flush(qubit) for qubit in sorted(pending)) else None

    def _words_on(self, qubit: int) -> dict[int, tuple[Operation, ...]]:
        if qubit not in self._words:
            names = frozenset(name for name in one_qubit.NAMES if self._has(name, (qubit,)))
            self._words[qubit] = one_qubit.words(names)
        return self._words[qubit]

    def _entangler(self, name: str, a: int, b: int) -> tuple[str, int, int] | None:
        if (name, a, b) not in self._entanglers:
            options = [
                (self._error(gate, pair), gate != name, pair != (a, b), (gate, *pair))
                for gate in CLIFFORD_ENTANGLERS
                for pair in ((a, b), (b, a))
                if self._has(gate, pair)
            ]
            self._entanglers[name, a, b] = min(options)[3] if options else None
        return self._entanglers[name, a, b]

    def _has(self, name: str, qubits: tuple[int, ...]) -> bool:
        target: Target = self._target
        if name not in target.operation_names:
            return False
        # A simulator's gates fit any qubit, also beyond the width that its target estimates.
        if None not in target[name] and qubits not in target[name]:
            return False
        # An angle that the target has fixed cannot be set.
        return not any(
            isinstance(angle, float) for angle in target.operation_from_name(name).params
        )

    def _error(self, name: str, qubits: tuple[int, ...]) -> float:
        target: Target = self._target
        return float(getattr(target[name].get(qubits), "error", None) or 0.0)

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
