"""The rotation that turns a group of commuting strings into Z strings."""

from __future__ import annotations

from ..algebra.terms import Terms
from ..cache import BoundedCache, digest
from .avoidance import around_poor_edges, off_bad_bridges
from .connectivity import Connectivity
from .gates import Rotation
from .moves import to_gates
from .regions import separable_parts
from .routing import routed
from .search import shortest_moves
from .square_root import square_root_rotation
from .tableau import Tableau
from .textbook import textbook_moves

METHODS = ("auto", "rotations", "direct")

# An entry weighs its gates, and this many more for its key.
_KEY_WEIGHT = 8
_rotations: BoundedCache[Rotation] = BoundedCache(1_000_000)


def synthesize(
    terms: Terms, qubits: tuple[int, ...], connectivity: Connectivity, method: str = "auto"
) -> Rotation:
    """Return gates on the register that make every term a Z string, up to its sign.

    Every two-qubit gate is on an edge, in an allowed direction. Qubits outside ``qubits`` may serve
    as bridges, whatever their state, and the Z strings may end up on them.

    Args:
        terms: Commuting terms, whose qubit i is the register's ``qubits[i]``.
        qubits: The support of the operator that the terms are a group of.
        connectivity: The register's coupling graph.
        method: ``"auto"`` for the fewest two-qubit gates, or a few more that avoid a poor edge or
            a badly read bridge; ``"rotations"`` for the paper's circuit; or ``"direct"`` for the
            textbook circuit, which takes no search.

    Raises:
        ValueError: If the graph does not join qubits that have to be entangled, or if the method
            does not apply to the terms.
    """
    key = (digest(terms.x, terms.z), qubits, connectivity, method)
    rotation = _rotations.get(key)
    if rotation is None:
        rotation = _make(terms, qubits, connectivity, method)
        _rotations.put(key, rotation, len(rotation) + _KEY_WEIGHT)
    return rotation


def _make(terms: Terms, qubits: tuple[int, ...], graph: Connectivity, method: str) -> Rotation:
    if method not in METHODS:
        raise ValueError(f"The synthesis method {method!r} is unknown. Choose one of {METHODS}.")
    if graph.edges is not None and max(qubits, default=-1) >= graph.num_qubits:
        raise ValueError(
            f"The observable acts on qubit {max(qubits)}, but the coupling map has only "
            f"{graph.num_qubits} qubits. Pass a coupling map that covers the observable."
        )
    if method == "rotations":
        return square_root_rotation(terms, qubits, graph)
    tableau = Tableau.from_terms(terms, qubits)
    active = tableau.active()
    if not tableau.commutes_on(active):
        raise ValueError(
            f"No rotation can diagonalise a group whose strings anticommute, on qubits {active}. "
            "Split the group into commuting ones."
        )
    if method == "auto":
        moves = around_poor_edges(lambda kept: shortest_moves(tableau, qubits, kept), graph)
        return to_gates(off_bad_bridges(moves, tableau, qubits, graph), tableau, graph)
    parts = separable_parts(tableau, active, graph)
    moves = [move for part in parts for move in textbook_moves(tableau, part)]
    return to_gates(list(routed(moves, graph)), tableau, graph)
