"""The paper's model of QPU time, with durations from FakeQuitoV2. Nothing is timed on a device.

One shot takes the reset, the repetition delay and the scheduled circuit, readout included. Every
circuit gets the same shots, so a grouping's time is the sum of that over its circuits.
"""

from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.providers import BackendV2
from qiskit_ibm_runtime.fake_provider import FakeQuitoV2

from . import figures
from .devices import connected_qubits, fitted_rotations, transpiled
from .rows import Row, column, distinct, one, table

TITLE = "QPU time: a model"

DENSE_METHODS = {
    "rotations": ('synthesis="rotations"', figures.PAPER_ROTATIONS),
    "auto": ('synthesis="auto"', figures.DENSE),
}


def prepared_state(device: BackendV2, num_qubits: int, reps: int) -> QuantumCircuit:
    """Return the transpiled ansatz, at fixed random angles."""
    ansatz = efficient_su2(num_qubits, reps=reps)
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, ansatz.num_parameters)
    return transpiled([ansatz.assign_parameters(angles)], device)[0]


def mean_duration(
    state: QuantumCircuit, rotations: Sequence[QuantumCircuit], device: BackendV2, num_qubits: int
) -> float:
    """Return the mean seconds of state, rotation and readout, each gate as early as it can be."""
    durations = []
    for rotation in rotations:
        circuit = state.compose(rotation)
        circuit.add_register(ClassicalRegister(num_qubits))
        circuit.measure(connected_qubits(device, num_qubits), range(num_qubits))
        durations.append(circuit.estimate_duration(device.target, unit="s"))
    return fmean(durations)


def measure(quick: bool) -> Iterator[Row]:
    device = FakeQuitoV2()
    reset = max(properties.duration for properties in device.target["reset"].values())
    delay = device.configuration().default_rep_delay
    for m in range(3, 4 if quick else 6):
        # The ansatz's routing may permute the qubits, and a dense operator is dense in any order.
        rotations = {name: fitted_rotations(device, m, "dense", name) for name in DENSE_METHODS}
        rotations["qubit_wise"] = fitted_rotations(device, m, "qubit_wise")
        for reps in range(1, 6):
            state = prepared_state(device, m, reps)
            for method, circuits in rotations.items():
                yield {
                    "m": m,
                    "reps": reps,
                    "depth": state.depth(),
                    "method": method,
                    "circuits": len(circuits),
                    "duration": mean_duration(state, circuits, device, m),
                    "reset": reset,
                    "delay": delay,
                }


def ratios(rows: list[Row], m: int, method: str, delayed: bool) -> list[float]:
    """Return qubit-wise time over dense time for each ansatz depth."""

    def seconds(method: str, reps: int) -> float:
        row = one(rows, m=m, method=method, reps=reps)
        return row["circuits"] * (row["reset"] + delayed * row["delay"] + row["duration"])

    return [seconds("qubit_wise", reps) / seconds(method, reps) for reps in distinct(rows, "reps")]


def ideal(m: int) -> float:
    return 3**m / (2**m + 1)


def delays(rows: list[Row]) -> dict[bool, str]:
    return {True: f"{1e6 * rows[0]['delay']:.0f} µs", False: "none"}


def tables(rows: list[Row]) -> Iterator[str]:
    yield table(
        "Modelled qubit-wise time over dense time, by the ansatz's `reps`:",
        ["Delay", "m", "Paper's ideal", "`synthesis`", *map(str, distinct(rows, "reps"))],
        (
            [delay, m, f"{ideal(m):.2f}", f'`"{method}"`']
            + [f"{ratio:.2f}" for ratio in ratios(rows, m, method, delayed)]
            for delayed, delay in delays(rows).items()
            for m in distinct(rows, "m")
            for method in DENSE_METHODS
        ),
    )


def draw(rows: list[Row]) -> Figure:
    sizes = distinct(rows, "m")
    figure, axes = figures.panels(len(sizes), "Ansatz depth, reps = 1 to 5")
    for panel, m in zip(axes, sizes, strict=True):
        for method, (label, style) in DENSE_METHODS.items():
            for delayed, delay in delays(rows).items():
                panel.plot(
                    column(rows, "depth", m=m, method=method),
                    ratios(rows, m, method, delayed),
                    label=f"{label}, delay: {delay}",
                    **style,
                    **({} if delayed else {"linestyle": "--", "markerfacecolor": "white"}),
                )
        panel.axhline(ideal(m), label="Ideal, $3^m / (2^m + 1)$", **figures.GUIDE)
        panel.set_title(f"Model, m = {m}")
    axes[0].set_ylabel("Qubit-wise time / dense time")
    figures.legend_below(figure, axes[0], 3)
    return figure
