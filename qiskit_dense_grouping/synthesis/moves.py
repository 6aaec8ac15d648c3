"""From a list of moves to gates: ordering them, ranking lists, and adding the one-qubit gates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from .connectivity import Connectivity
from .gates import Gate, Rotation
from .tableau import Move, Tableau, X, Y, Z

# A frame lists what each letter has become on a qubit; this is the frame before any gate.
UNTURNED = (0, X, Z, Y)

# Each gate exchanges two letters and keeps the third, which is their XOR.
_KEEPING = {Y: "h", Z: "s", X: "sx"}
_KEPT = {"h": Y, "s": Z, "sdg": Z, "sx": X, "sxdg": X}


def turned(frame: Sequence[int], kept: int) -> tuple[int, ...]:
    """Return the frame after the one-qubit gate that keeps only the letter ``kept``."""
    return tuple(letter if letter in (0, kept) else letter ^ kept for letter in frame)


def renumbered(moves: Iterable[Move], qubits: Sequence[int]) -> list[Move]:
    """Return the moves with qubit i replaced by ``qubits[i]``."""
    return [(qubits[a], p, qubits[b], q) for a, p, b, q in moves]


def depths(pairs: Iterable[tuple[int, int]]) -> list[int]:
    """Give each pair the first layer, from 1, after all earlier pairs that share a qubit."""
    depth: defaultdict[int, int] = defaultdict(int)
    found = []
    for a, b in pairs:
        depth[a] = depth[b] = 1 + max(depth[a], depth[b])
        found.append(depth[a])
    return found


def layers(moves: Sequence[Move]) -> list[int]:
    """Give each move the earliest layer, letting it pass those that it commutes with."""
    letter: dict[int, int] = {}
    taken: defaultdict[int, int] = defaultdict(int)
    found = []
    for a, p, b, q in moves:
        for qubit, own in ((a, p), (b, q)):
            if letter.get(qubit) != own:
                letter[qubit] = own
                taken[qubit] = (1 << taken[qubit].bit_length()) - 1
        busy = taken[a] | taken[b]
        free = ~busy & (busy + 1)
        taken[a] |= free
        taken[b] |= free
        found.append(free.bit_length())
    return found


def price(moves: Sequence[Move], graph: Connectivity) -> tuple[int, float]:
    """Return a key that ranks by gate count, then by depth and error rates together."""
    error = sum(graph.pair_error(a, b) for a, _, b, _ in moves)
    return len(moves), max(layers(moves), default=0) * graph.layer_error + error


def to_gates(
    moves: Sequence[Move], tableau: Tableau, graph: Connectivity, *, reorder: bool = True
) -> Rotation:
    """Return the rotation made of moves that leave no qubit of the tableau active.

    A wire gets at most one one-qubit gate before each two-qubit gate, and one at its end. With
    ``reorder``, moves pass those that they commute with, to reach an earlier layer.
    """
    frames: dict[int, tuple[int, ...]] = {}
    gates: list[Gate] = []

    layer = layers(moves) if reorder else range(len(moves))
    for index in sorted(range(len(moves)), key=layer.__getitem__):
        a, p, b, q = moves[index]
        ways = []
        for control, first, target, second in ((a, p, b, q), (b, q, a, p)):
            if graph.edges is None or (control, target) in graph.errors:
                now = frames.get(target, UNTURNED)[second]
                turns = (frames.get(control, UNTURNED)[first] != Z) + (now == Y)
                error = graph.errors.get((control, target), 0.0)
                ways.append((error, turns, control, first, target, second, Z if now == Z else X))
        *_, control, first, target, second, wanted = min(ways)
        gates += _turn(frames, control, first, Z) + _turn(frames, target, second, wanted)
        gates.append(("cz" if wanted == Z else "cx", (control, target)))
    return (*gates, *_last_turns(frames, tableau.after(moves)))


def layer_gates(steps: Sequence[Sequence[Move]], tableau: Tableau) -> list[list[Gate]]:
    """Return the gates of each layer of moves, and then the one-qubit gates that end the rotation.

    Every move becomes a CZ from its lower qubit, so equal sets of pairs give equal layers.
    """
    frames: dict[int, tuple[int, ...]] = {}
    found = []
    for step in steps:
        turns = [g for a, p, b, q in step for g in _turn(frames, a, p, Z) + _turn(frames, b, q, Z)]
        found.append(turns + [("cz", (min(a, b), max(a, b))) for a, _, b, _ in step])
    return [*found, _last_turns(frames, tableau.after(move for step in steps for move in step))]


def _turn(frames: dict[int, tuple[int, ...]], qubit: int, letter: int, wanted: int) -> list[Gate]:
    """Return the gate, if one is needed, that turns a letter into another, and note the frame."""
    frame = frames.get(qubit, UNTURNED)
    if frame[letter] == wanted:
        return []
    kept = frame[letter] ^ wanted
    frames[qubit] = turned(frame, kept)
    return [(_KEEPING[kept], (qubit,))]


def _last_turns(frames: dict[int, tuple[int, ...]], final: Tableau) -> list[Gate]:
    letters = ((qubit, final.letter(qubit)) for qubit in sorted(final.x))
    return [gate for qubit, letter in letters if letter for gate in _turn(frames, qubit, letter, Z)]


def to_moves(rotation: Iterable[Gate]) -> list[Move]:
    """Return the moves that gates amount to, up to one-qubit gates at their end."""
    frames: dict[int, tuple[int, ...]] = {}
    moves = []
    for name, wires in rotation:
        first, last = frames.get(wires[0], UNTURNED), frames.get(wires[-1], UNTURNED)
        if name in ("cx", "cz"):
            moves.append((wires[0], first.index(Z), wires[1], last.index(X if name == "cx" else Z)))
        elif name in _KEPT:
            frames[wires[0]] = turned(first, _KEPT[name])
    return moves
