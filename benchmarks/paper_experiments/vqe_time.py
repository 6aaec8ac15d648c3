"""The CPU time of 10 VQE iterations for the femtouniverse on Aer."""

from collections.abc import Iterator

import numpy as np
from costs import in_new_process, timed
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2
from qiskit_aer import AerSimulator
from qiskit_algorithms import VQE, VQEResult
from qiskit_algorithms.optimizers import SPSA
from qiskit_algorithms.utils import algorithm_globals

from qiskit_dense_grouping import DenseEstimator, group_paulis
from qiskit_dense_grouping.models import femtouniverse

from . import figures
from .femtouniverse_groups import PAPER_CUT
from .rows import Row, column, distinct, one, table

TITLE = "Time of 10 VQE iterations"

PAPER_ITERATIONS = 10
PRECISION = 1 / 32  # 1,024 shots a circuit.
QISKIT = "BackendEstimatorV2"
METHODS = {
    QISKIT: ("qubit_wise", None, figures.NAIVE),
    "Qubit-wise": ("qubit_wise", "auto", figures.QUBIT_WISE),
    "Dense, paper's rotations": ("dense", "rotations", figures.PAPER_ROTATIONS),
    "Dense, our rotations": ("dense", "auto", figures.DENSE),
    'strategy="auto"': ("auto", "auto", figures.AUTO),
}


def run_vqe(num_qubits: int, method: str) -> Row:
    """Return the time of one VQE, planning included."""
    strategy, synthesis, _ = METHODS[method]
    operator = femtouniverse(num_qubits, cutoff=PAPER_CUT)
    ansatz = efficient_su2(num_qubits, reps=2)
    point = np.random.default_rng(0).uniform(-0.1, 0.1, ansatz.num_parameters)
    backend = AerSimulator(max_parallel_threads=1)
    # With both step sizes given, SPSA spends no evaluations on calibrating them.
    optimizer = SPSA(PAPER_ITERATIONS, learning_rate=0.01, perturbation=0.05)
    algorithm_globals.random_seed = 0

    def solve() -> VQEResult:
        if synthesis is None:
            options = {"default_precision": PRECISION, "seed_simulator": 0}
            estimator = BackendEstimatorV2(backend=backend, options=options)
        else:
            estimator = DenseEstimator(
                backend, strategy=strategy, synthesis=synthesis, default_precision=PRECISION, seed=0
            )
        vqe = VQE(estimator, ansatz, optimizer, initial_point=point)
        return vqe.compute_minimum_eigenvalue(operator)

    result, seconds = timed(solve)
    return {
        "m": num_qubits,
        "method": method,
        "seconds": seconds,
        "evaluations": int(result.cost_function_evals),
        "energy": float(result.eigenvalue.real),
        "groups": len(group_paulis(operator, strategy)),
    }


def measure(quick: bool) -> Iterator[Row]:
    for m in range(2, 4 if quick else 7):
        for method in METHODS:
            # A new process, so that no run gains from what an earlier one has cached.
            yield in_new_process(run_vqe, m, method)[0]


def tables(rows: list[Row]) -> Iterator[str]:
    def ratio(m: int, field: str) -> str:
        slow, fast = (
            one(rows, m=m, method=name) for name in ("Qubit-wise", "Dense, our rotations")
        )
        return f"{slow[field] / fast[field]:.1f}"

    yield table(
        "CPU seconds, and qubit-wise over dense with our rotations, in time and in groups:",
        ["m", *METHODS, "Ratio of times", "Ratio of groups"],
        (
            [m, *(f"{seconds:.2f}" for seconds in column(rows, "seconds", m=m))]
            + [ratio(m, field) for field in ("seconds", "groups")]
            for m in distinct(rows, "m")
        ),
    )


def draw(rows: list[Row]) -> Figure:
    figure, (panel,) = figures.panels(1)
    for method, (*_, style) in METHODS.items():
        seconds = column(rows, "seconds", method=method)
        panel.plot(distinct(rows, "m"), seconds, label=method, **style)
    panel.set(title=f"{PAPER_ITERATIONS} VQE iterations on Aer", ylabel="CPU seconds")
    figures.logarithmic(panel)
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.legend(frameon=False)
    return figure
