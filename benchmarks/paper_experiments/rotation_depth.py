"""The depth of the rotations against m, and the paper's a = mean depth / m^2."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from matplotlib.figure import Figure
from psfam.pauli_organizer import PauliOrganizer
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeOslo, FakeQuitoV2

from qiskit_dense_grouping import plan_measurements
from qiskit_dense_grouping.models import random_dense

from . import figures
from .devices import fitted_rotations, transpiled
from .rows import Row, column, distinct, one, table, where

TITLE = "Depth of the rotations"

PAPER_A = {
    "nominal": {2: "0.8", 3: "0.75", 4: "0.77", 5: "0.77"},
    "quito": {2: "1.30", 3: "1.23", 4: "1.23", 5: "1.54"},
}
METHODS = {
    "psfam": ("psfam, the paper's code", figures.PSFAM),
    "rotations": ('synthesis="rotations"', figures.PAPER_ROTATIONS),
    "auto": ('synthesis="auto"', figures.DENSE),
}
OTHER_LEVELS = (0, 2, 3)


def nominal_rotations(num_qubits: int, method: str) -> list[QuantumCircuit]:
    """Return the 2^m + 1 rotations before any device is considered."""
    if method != "psfam":
        plan = plan_measurements(random_dense(num_qubits, seed=0), "dense", synthesis=method)
        return [group.rotation for group in plan.groups]
    circuits = []
    for family in PauliOrganizer(num_qubits).get_families():
        circuits.append(QuantumCircuit(num_qubits))
        family.apply_to_circuit(circuits[-1])
    return circuits


def summary(circuits: Sequence[QuantumCircuit]) -> Row:
    depths = [circuit.depth() for circuit in circuits]
    gates = fmean(circuit.num_nonlocal_gates() for circuit in circuits)
    return {"mean": fmean(depths), "max": max(depths), "two_qubit": gates}


def measure(quick: bool) -> Iterator[Row]:
    for name, device in (("oslo", FakeOslo()), ("quito", FakeQuitoV2())):
        for m in range(2, 4 if quick else device.num_qubits + 1):
            for method in METHODS:
                key = {"m": m, "method": method}
                if method == "psfam":
                    fitted = transpiled(nominal_rotations(m, method), device)
                else:
                    fitted = fitted_rotations(device, m, "dense", method)
                yield {"device": name, **key, **summary(fitted)}
                if name == "quito":
                    yield {"device": "nominal", **key, **summary(nominal_rotations(m, method))}
            for level in OTHER_LEVELS if name == "quito" else ():
                fitted = transpiled(nominal_rotations(m, "psfam"), device, level)
                yield {"device": f"quito, level {level}", "m": m, **summary(fitted)}


def tables(rows: list[Row]) -> Iterator[str]:
    names = ["psfam", '`"rotations"`', '`"auto"`']

    def on_oslo(m: int, field: str, digits: int) -> list[str]:
        return [f"{value:.{digits}f}" for value in column(rows, field, device="oslo", m=m)]

    def a_values(device: str, m: int) -> list[str]:
        return [f"{mean / m**2:.2f}" for mean in column(rows, "mean", device=device, m=m)]

    def depths(m: int) -> list[str]:
        pairs = zip(on_oslo(m, "mean", 1), on_oslo(m, "max", 0), strict=True)
        return [f"{mean} ({most})" for mean, most in pairs]

    yield table(
        "On FakeOslo: the mean depth (the greatest), and the mean number of two-qubit gates:",
        ["m", *(f"{what}: {name}" for what in ("Depth", "Gates") for name in names)],
        ([m, *depths(m), *on_oslo(m, "two_qubit", 1)] for m in distinct(rows, "m", device="oslo")),
    )
    sizes = distinct(rows, "m", device="quito")
    yield table(
        "Nominal a, before transpiling:",
        ["m", "Paper", *names],
        ([m, PAPER_A["nominal"][m], *a_values("nominal", m)] for m in sizes),
    )

    def spread(m: int) -> str:
        means = [one(rows, device=f"quito, level {level}", m=m)["mean"] for level in OTHER_LEVELS]
        return ", ".join(f"{mean / m**2:.2f}" for mean in means)

    yield table(
        "Transpiled a, on FakeQuitoV2 at optimisation level 1:",
        ["m", "Paper", *names, f"psfam at levels {', '.join(map(str, OTHER_LEVELS))}"],
        ([m, PAPER_A["quito"][m], *a_values("quito", m), spread(m)] for m in sizes),
    )


def draw(rows: list[Row]) -> Figure:
    rows = where(rows, device="oslo")
    sizes = distinct(rows, "m")
    figure, axes = figures.panels(2, sharey=True)
    titles = {"mean": "Mean over the families", "max": "Deepest family"}
    for panel, (field, title) in zip(axes, titles.items(), strict=True):
        for method, (label, style) in METHODS.items():
            panel.plot(sizes, column(rows, field, method=method), label=label, **style)
        panel.plot(sizes, [m**2 for m in sizes], label="$m^2$", **figures.GUIDE)
        panel.set_title(title)
    axes[0].set_ylim(bottom=0)
    axes[0].set_ylabel("Depth of the rotation on FakeOslo")
    axes[0].legend(frameon=False, loc="upper left")
    return figure
