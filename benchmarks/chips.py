"""Seeded chips, so that no result depends on one device's layout or error rates.

Choose constants on ``TUNING_SEEDS``, and publish figures from ``PUBLISHING_SEEDS``.
"""

from __future__ import annotations

import math
from itertools import combinations, pairwise

import numpy as np
from qiskit.transpiler import CouplingMap
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, depth_first_order

if __package__:
    from .quick_device import PAIR_PAULIS, Floats, Noise, Pair, QuickDevice
else:  # A benchmark script has this folder on its path.
    from quick_device import PAIR_PAULIS, Floats, Noise, Pair, QuickDevice

TUNING_SEEDS = range(1000)
PUBLISHING_SEEDS = range(1000, 2000)

LAYOUTS = ("line", "grid", "heavy_hex", "all_to_all")

GATE_ERRORS = (0.002, 0.01)
ONE_QUBIT_ERRORS = (0.0001, 0.0005)
READOUT_ERRORS = (0.005, 0.025)
REAL_OVER_STATED = (0.5, 3.0)
IDLE_OVER_GATE = (0.03, 0.3)
"""A qubit's chance to dephase in one layer, over the chip's mean real two-qubit error."""
READOUT_ASYMMETRY = (1.0, 5.0)
"""The chance to misread 1, over that to misread 0."""
Z_BIAS = (0.0, 0.9)
"""The part of a coupler's error that is set aside for IZ, ZI and ZZ."""

_ONLY_Z = np.array([set(label) <= set("IZ") for label in PAIR_PAULIS])


def chip(seed: int, num_qubits: int, layout: str | None = None) -> QuickDevice:
    """Return a random device, whose ``description`` says what was drawn.

    The seed fixes the chip and its shots. For other shots on the same chip, replace its ``rng``.

    Args:
        seed: One of ``TUNING_SEEDS`` or ``PUBLISHING_SEEDS``.
        num_qubits: The chip's width. Its first k qubits are connected, for every k.
        layout: One of ``LAYOUTS``; by default the seed's, which is the same at every width.
    """
    rng = np.random.default_rng([seed, 0])
    # The chip's levels are drawn before its parts, so that they too are the same at every width.
    gate, pulse, reading, gate_excess, reading_excess, idle, asymmetry = rng.random(7)
    z_bias = rng.uniform(*Z_BIAS)
    # Any four seeds in a row have all the layouts.
    layout = LAYOUTS[seed % len(LAYOUTS)] if layout is None else layout
    pairs = couplers(layout, num_qubits, rng)

    def around(level: float, limits: tuple[float, float], count: int, spread: float) -> Floats:
        """Draw values near a level from 0 to 1, over a part of the limits' logarithmic range."""
        places = (1 - spread) * level + spread * rng.random(count)
        return limits[0] * (limits[1] / limits[0]) ** places

    gates = around(gate, GATE_ERRORS, len(pairs), spread=0.6)
    pulses = around(pulse, ONE_QUBIT_ERRORS, num_qubits, spread=0.6)
    readings = around(reading, READOUT_ERRORS, num_qubits, spread=0.6)
    real_gates = gates * around(gate_excess, REAL_OVER_STATED, len(pairs), spread=0.3)
    real_pulses = pulses * around(gate_excess, REAL_OVER_STATED, num_qubits, spread=0.3)
    real_readings = readings * around(reading_excess, REAL_OVER_STATED, num_qubits, spread=0.3)
    idles = _mean(real_gates) * around(idle, IDLE_OVER_GATE, num_qubits, spread=0.5)
    ratios = around(asymmetry, READOUT_ASYMMETRY, num_qubits, spread=0.5)
    misread_zero = 2 * real_readings / (1 + ratios)

    stated = Noise(
        couplers=dict(zip(pairs, gates.tolist(), strict=True)),
        one_qubit=pulses.tolist(),
        idle=[0.0] * num_qubits,
        readout=[(error, error) for error in readings.tolist()],
    )
    real = Noise(
        couplers=dict(zip(pairs, real_gates.tolist(), strict=True)),
        one_qubit=real_pulses.tolist(),
        idle=idles.tolist(),
        readout=list(zip(misread_zero.tolist(), (ratios * misread_zero).tolist(), strict=True)),
        pauli_shares={pair: _pauli_shares(z_bias, rng.gamma(4, size=15)) for pair in pairs},
    )
    description = (
        f"{layout}, {num_qubits} qubits: gates {_mean(real_gates):.2%} (stated {_mean(gates):.2%}),"
        f" Z bias {z_bias:.0%}, idling {_mean(idles):.2%} a layer, readout"
        f" {_mean(real_readings):.1%} (stated {_mean(readings):.1%})"
    )
    return QuickDevice(real, stated, seed=[seed, 1], description=description)


def uniform_chip(
    num_qubits: int,
    layout: str = "line",
    *,
    gate: float = 0.004,
    readout: float | tuple[float, float] = 0.013,
    one_qubit: float = 0.0,
    idle: float = 0.0,
    z_bias: float = 0.0,
    real_over_stated: float = 1.0,
    seed: int = 0,
) -> QuickDevice:
    """Return a device with the same real errors everywhere, in the terms of :class:`Noise`.

    ``readout`` may be the two chances to misread 0 and 1. ``seed`` is for the shots alone.
    """
    pairs = couplers(layout, num_qubits, np.random.default_rng(0))
    real = Noise(
        couplers=dict.fromkeys(pairs, gate),
        one_qubit=[one_qubit] * num_qubits,
        idle=[idle] * num_qubits,
        readout=[tuple(np.broadcast_to(readout, 2).tolist())] * num_qubits,
        pauli_shares=dict.fromkeys(pairs, _pauli_shares(z_bias, np.ones(15))),
    )
    stated = real.scaled(1 / real_over_stated, 1 / real_over_stated)
    description = f"{layout}, {num_qubits} qubits: gates {gate:.2%}, readout {np.mean(readout):.1%}"
    return QuickDevice(real, stated, seed=seed, description=description)


def couplers(layout: str, num_qubits: int, rng: np.random.Generator) -> list[Pair]:
    """Return a layout's pairs, in which each qubit but 0 is joined to a lower one."""
    if num_qubits < 1:
        raise ValueError(f"A chip needs at least one qubit, not {num_qubits}.")
    if layout == "line":
        return list(pairwise(range(num_qubits)))
    if layout == "grid":
        return _grid(num_qubits)
    if layout == "heavy_hex":
        return _heavy_hex(num_qubits, rng)
    if layout == "all_to_all":
        return list(combinations(range(num_qubits), 2))
    raise ValueError(f"Unknown layout {layout!r}. Choose from {', '.join(LAYOUTS)}.")


def _grid(num_qubits: int) -> list[Pair]:
    """Return a near square, numbered back and forth along its rows."""
    columns = math.ceil(math.sqrt(num_qubits))
    rows = [divmod(qubit, columns) for qubit in range(num_qubits)]
    places = [(row, columns - 1 - step if row % 2 else step) for row, step in rows]
    pairs = combinations(range(num_qubits), 2)
    return [(a, b) for a, b in pairs if math.dist(places[a], places[b]) == 1]


def _heavy_hex(num_qubits: int, rng: np.random.Generator) -> list[Pair]:
    """Return the qubits nearest to a random one of a larger lattice, numbered along paths."""
    lattice = CouplingMap.from_heavy_hex(2 * math.isqrt(num_qubits) + 1)
    edges = np.array(sorted(lattice.get_edges()))
    graph = coo_array((np.ones(len(edges)), tuple(edges.T))).tocsr()
    patch = breadth_first_order(graph, rng.integers(lattice.size()))[0][:num_qubits]
    # Numbering from the furthest qubit makes the first path a long one.
    patch = patch[depth_first_order(graph[patch][:, patch], num_qubits - 1)[0]]
    joined = graph[patch][:, patch].toarray()
    return [(a, b) for a, b in combinations(range(num_qubits), 2) if joined[a, b]]


def _pauli_shares(z_bias: float, weights: Floats) -> list[float]:
    on_z = weights * _ONLY_Z
    return ((1 - z_bias) * weights / weights.sum() + z_bias * on_z / on_z.sum()).tolist()


def _mean(errors: Floats) -> float:
    """Return the mean, or 0 for the couplers of a lone qubit."""
    return float(errors.mean()) if len(errors) else 0.0
