"""<0|H|0> for the femtouniverse under FakeOslo's noise, with full readout mitigation."""

from collections.abc import Iterator
from math import sqrt
from statistics import fmean, stdev

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeOslo

from qiskit_dense_grouping import DenseEstimator, plan_measurements
from qiskit_dense_grouping.models import femtouniverse

from . import figures
from .devices import connected_qubits
from .femtouniverse_groups import PAPER_CUT
from .replay import ReplayBackend
from .rows import Row, distinct, table, where

TITLE = "Accuracy on FakeOslo"

PAPER_COUPLINGS = (0.8, 0.85)
PAPER_SHOTS = 20_000
PAPER_REPEATS = 20
PAPER_NAIVE_MAX_QUBITS = 5
PAPER_UNCERTAINTY = {2: "0.1% or less", 6: "about 0.5%"}

# So many shots that what is left of the error is bias.
LIMIT_SHOTS = 10**10 - 10**6
# At this size the experiment is also run once on FakeOslo itself.
DIRECT_QUBITS = 4
METHODS = {
    "Naive": ("naive", "auto", figures.NAIVE),
    "Qubit-wise": ("qubit_wise", "auto", figures.QUBIT_WISE),
    "Dense, paper's rotations": ("dense", "rotations", figures.PAPER_ROTATIONS),
    "Dense, our rotations": ("dense", "auto", figures.DENSE),
}


def estimates(
    backend: BackendV2, operator: SparsePauliOp, method: str, shots: list[int], seed: list[int]
) -> list[tuple[float, float]]:
    """Return a value and its standard error for each number of shots, each newly calibrated."""
    strategy, synthesis, _ = METHODS[method]
    estimator = DenseEstimator(
        backend,
        strategy=strategy,
        synthesis=synthesis,
        readout_mitigation="full",
        seed=np.random.default_rng(seed),
    )
    qubits = connected_qubits(backend, operator.num_qubits)
    pub = QuantumCircuit(backend.num_qubits), operator.apply_layout(qubits, backend.num_qubits)
    found = []
    for count in shots:
        estimator.refresh_calibration()
        data = estimator.run([pub], precision=1 / sqrt(count - 0.5)).result()[0].data
        found.append((float(data.evs), float(data.stds)))
    return found


def noiseless_deviation(operator: SparsePauliOp, method: str) -> float:
    """Return the exact standard deviation of one run on a perfect device."""
    strategy, synthesis, _ = METHODS[method]
    plan = plan_measurements(
        operator, strategy, synthesis=synthesis, reference_state="0" * operator.num_qubits
    )
    return sqrt(plan.variance / (PAPER_SHOTS * len(plan.groups)))


def measure(quick: bool) -> Iterator[Row]:
    device = FakeOslo()
    replay = ReplayBackend(device)
    unrelaxed = ReplayBackend(device, NoiseModel.from_backend(device, thermal_relaxation=False))
    sizes = range(2, 4 if quick else 7)
    shots = [LIMIT_SHOTS] + [PAPER_SHOTS] * (5 if quick else PAPER_REPEATS)
    for coupling in PAPER_COUPLINGS:
        for m in sizes:
            operator = femtouniverse(m, coupling, cutoff=PAPER_CUT)
            exact = Statevector.from_int(0, 2**m).expectation_value(operator).real
            for number, method in enumerate(METHODS):
                if method == "Naive" and m > PAPER_NAIVE_MAX_QUBITS:
                    continue
                seed = [round(100 * coupling), m, number]
                limit, *runs = estimates(replay, operator, method, shots, seed)
                row = {"g": coupling, "m": m, "method": method, "exact": float(exact)}
                row["values"], row["stds"] = zip(*runs, strict=True)
                row["limit"], row["noiseless"] = limit[0], noiseless_deviation(operator, method)
                if (coupling, m) == (PAPER_COUPLINGS[0], DIRECT_QUBITS):
                    (row["direct"],) = estimates(device, operator, method, [PAPER_SHOTS], seed)
                if (coupling, m) == (PAPER_COUPLINGS[0], sizes[-1]):
                    (limit,) = estimates(unrelaxed, operator, method, [LIMIT_SHOTS], seed)
                    row["unrelaxed"] = limit[0]
                yield row


def error_of_mean(row: Row) -> float:
    return stdev(row["values"]) / sqrt(len(row["values"]))


def tables(rows: list[Row]) -> Iterator[str]:
    def means(coupling: float, m: int) -> list[str]:
        own = where(rows, g=coupling, m=m)
        cells = {r["method"]: f"{fmean(r['values']):.4f} ± {error_of_mean(r):.4f}" for r in own}
        return [f"{own[0]['exact']:.4f}", *(cells.get(method, "") for method in METHODS)]

    yield table(
        f"The mean of {len(rows[0]['values'])} runs of {PAPER_SHOTS:,} shots a circuit, and its "
        "standard error:",
        ["g", "m", "Exact", *METHODS],
        ([g, m, *means(g, m)] for g in distinct(rows, "g") for m in distinct(rows, "m")),
    )

    def span(m: int, values: list[float]) -> str:
        own = where(rows, m=m)
        shares = [100 * value / row["exact"] for value, row in zip(values, own, strict=True)]
        return f"{min(shares):.2f} to {max(shares):.2f}%"

    def uncertainties(m: int) -> list[str]:
        own = where(rows, m=m)
        return [
            span(m, [error_of_mean(row) for row in own]),
            span(m, [stdev(row["values"]) for row in own]),
            span(m, [fmean(row["stds"]) for row in own]),
            span(m, [row["noiseless"] for row in own]),
        ]

    yield table(
        "Uncertainties relative to the exact value, from least to most over methods and couplings:",
        [
            "m",
            "Paper",
            "Error of the mean",
            "Spread of one run",
            "Reported `stds`",
            "One run, no device noise",
        ],
        ([m, PAPER_UNCERTAINTY.get(m, ""), *uncertainties(m)] for m in distinct(rows, "m")),
    )

    def biases(m: int, field: str) -> list[str]:
        own = where(rows, g=PAPER_COUPLINGS[0], m=m)
        cells = {row["method"]: f"{row[field] / row['exact'] - 1:+.2%}" for row in own}
        return [cells.get(method, "") for method in METHODS]

    yield table(
        f"Bias at g = {PAPER_COUPLINGS[0]}, from one run of 10^10 shots a circuit:",
        ["m", *METHODS],
        [
            *([m, *biases(m, "limit")] for m in distinct(rows, "m")),
            [f"{rows[-1]['m']}, without relaxation", *biases(rows[-1]["m"], "unrelaxed")],
        ],
    )
    if direct := [row for row in rows if "direct" in row]:
        yield table(
            f"One run on `FakeOslo()` itself, at g = {direct[0]['g']}:",
            ["m", "Exact", *METHODS],
            [
                [direct[0]["m"], f"{direct[0]['exact']:.3f}"]
                + ["{:.3f} ± {:.3f}".format(*row["direct"]) for row in direct]
            ],
        )


def draw(rows: list[Row]) -> Figure:
    figure, axes = figures.panels(len(PAPER_COUPLINGS))
    for panel, coupling in zip(axes, PAPER_COUPLINGS, strict=True):
        for number, (method, (*_, style)) in enumerate(METHODS.items()):
            own = where(rows, g=coupling, method=method)
            panel.errorbar(
                [row["m"] + 0.15 * (number - 1.5) for row in own],
                [fmean(row["values"]) for row in own],
                [error_of_mean(row) for row in own],
                linestyle="none",
                capsize=2,
                label=method,
                **style,
            )
        own = where(rows, g=coupling, method="Qubit-wise")
        panel.axhline(fmean(row["exact"] for row in own), label="Exact", **figures.GUIDE)
        panel.set_title(f"g = {coupling}: mean of {len(own[0]['values'])} runs, ± its error")
    axes[0].set_ylabel(r"$\langle 0|H|0 \rangle$, in units of 1/L")
    figures.legend_below(figure, axes[0], 5)
    return figure
