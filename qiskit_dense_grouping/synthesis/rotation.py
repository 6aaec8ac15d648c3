"""The rotation that turns a group of commuting strings into Z strings."""

from __future__ import annotations

from ..algebra.bits import unpack
from ..algebra.terms import Terms
from .connectivity import Connectivity
from .gates import Gate, Rotation, _columns


def synthesize(
    terms: Terms, qubits: tuple[int, ...], connectivity: Connectivity, method: str = "auto"
) -> Rotation:
    """Return gates on the register that make every term a Z string."""
    x = _columns(unpack(terms.x, terms.num_qubits))
    z = _columns(unpack(terms.z, terms.num_qubits))
    gates: list[Gate] = []

    def turn(q: int, bit: int) -> None:
        if x[q] & bit and z[q] & bit:
            gates.append(("sx", (q,)))
            x[q] ^= z[q]
        elif x[q] & bit:
            gates.append(("h", (q,)))
            x[q], z[q] = z[q], x[q]

    while live := [q for q in range(len(x)) if x[q] and z[q] and x[q] != z[q]]:
        bit = x[live[0]] & -x[live[0]]
        root, *others = [q for q in live if (x[q] | z[q]) & bit]
        turn(root, bit)
        for q in others:
            turn(q, bit)
            gates.append(("cx", (q, root)))
            x[root] ^= x[q]
            z[q] ^= z[root]
    for q in range(len(x)):
        turn(q, x[q] & -x[q])
    place = list(qubits)
    routed: list[Gate] = []

    def cx(a: int, b: int) -> None:
        if connectivity.edges is None or (a, b) in connectivity.errors:
            routed.append(("cx", (a, b)))
        else:
            both: list[Gate] = [("h", (a,)), ("h", (b,))]
            routed.extend([*both, ("cx", (b, a)), *both])

    for name, wires in gates:
        a, b = place[wires[0]], place[wires[-1]]
        if name != "cx":
            routed.append((name, (a,)))
            continue
        if not connectivity.connects((a, b)):
            raise ValueError(f"The coupling map has no path between qubits {a} and {b}.")
        towards, queue = {b: b}, [b]
        for q in queue:
            for near in connectivity.neighbours[q]:
                if near not in towards:
                    towards[near] = q
                    queue.append(near)
        while (step := towards[a]) != b:
            cx(a, step)
            cx(step, a)
            cx(a, step)
            place = [{a: step, step: a}.get(q, q) for q in place]
            a = step
        cx(a, b)
    return tuple(routed)
