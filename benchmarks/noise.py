"""Errors on noisy devices, bias included, at equal total shots with all calibration counted.

    python benchmarks/noise.py [--only line grid ...] [--molecule H4_bk.json]

Errors are measured from the value in the state that the noisy circuit really prepares. The baseline
is ``qubit_wise`` with readout mitigation. ``grid`` writes its figure to ``--figure``.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from noisy_line import KINDS, NoisyLine, device_line, understated_line
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import Kraus, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeManilaV2, FakeOslo
from report import Row, print_table
from scipy.optimize import minimize

from qiskit_dense_grouping import DenseEstimator, read_operator
from qiskit_dense_grouping.models import femtouniverse, random_dense

PATHS = {FakeOslo: [0, 1, 3, 5, 4], FakeManilaV2: [0, 1, 2, 3, 4], FakeFez: list(range(140, 148))}
BASELINE = {"strategy": "qubit_wise", "readout_mitigation": True}
Pub = tuple[QuantumCircuit, SparsePauliOp]


def run(line: NoisyLine, pub: Pub, seed: int, sampled: bool = True, **options: Any) -> Any:
    """Return one result; unless ``sampled``, from counts that are exactly the expected ones."""
    line.rng = np.random.default_rng([seed, 1]) if sampled else None
    return DenseEstimator(line, seed=seed, **options).run([pub]).result()[0]


def errors(line: NoisyLine, pub: Pub, repeats: int, **options: Any) -> tuple[Any, list[Any]]:
    results = [run(line, pub, seed, **options) for seed in range(repeats)]
    return np.array([result.data.evs for result in results]) - line.value(*pub), results


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def error_by_parts(line: NoisyLine, pub: Pub, **options: Any) -> tuple[float, Any]:
    """Return the error from its bias, which is computed, and the ``stds`` of a run with shots."""
    bias = run(line, pub, 0, sampled=False, **options).data.evs - line.value(*pub)
    result = run(line, pub, 0, **options)
    return float(np.hypot(bias, result.data.stds)), result.metadata


def ground(line: NoisyLine, operator: SparsePauliOp) -> Pub:
    return line.prepare(np.linalg.eigh(operator.to_matrix())[1][:, 0]), operator


def line_rows(repeats: int, widths: list[int]) -> Iterator[Row]:
    budget = {"total_shots": 10**6}
    for width in widths:
        for kind, gate in [*((kind, "cz") for kind in KINDS), (KINDS[2], "cx")][: 9 - width]:
            line = understated_line(width, kind, gate)
            pub = ground(line, random_dense(width, seed=0))
            dense = {"strategy": "dense", "sampled": False, **budget}
            raw = errors(line, pub, 1, readout_mitigation=True, **dense)[0][0]
            # Each run has twirls of its own, whose noise averages out.
            left = errors(line, pub, max(2, repeats // 4), rotation_mitigation=True, **dense)[0]
            doubt = left.std(ddof=1) / len(left) ** 0.5
            baseline = error_by_parts(line, pub, **BASELINE, **budget)[0]
            found, results = errors(line, pub, repeats, **budget)
            yield (
                *(width, f"{kind}, `{gate}`", f"{raw:.2f}", f"{left.mean():.2f} ± {doubt:.2f}"),
                *(f"{baseline:.2f}", f"{rms(found):.2f}", f"{rms(found) / baseline:.2f}"),
                f"`{results[0].metadata['strategy']}`",
            )


def minimised(ansatz: QuantumCircuit, operator: SparsePauliOp) -> QuantumCircuit:
    matrix = operator.to_matrix()

    def energy(values: np.ndarray) -> float:
        state = Statevector(ansatz.assign_parameters(values)).data
        return float(np.vdot(state, matrix @ state).real)

    start = np.random.default_rng(0).uniform(-0.3, 0.3, ansatz.num_parameters)
    best = minimize(energy, start, method="L-BFGS-B", options={"maxiter": 60})
    return ansatz.assign_parameters(best.x)


@cache
def cases(width: int) -> dict[str, Pub]:
    dense, physical = random_dense(width, seed=0), femtouniverse(width)
    ansatz = efficient_su2(width, reps=1)
    values = np.random.default_rng(0).uniform(0, 6, ansatz.num_parameters)
    return {
        f"dense, m = {width}, random state": (ansatz.assign_parameters(values), dense),
        f"dense, m = {width}, optimum": (minimised(ansatz, dense), dense),
        f"femtouniverse, m = {width}, optimum": (
            minimised(real_amplitudes(width, reps=1), physical),
            physical,
        ),
    }


def native(circuit: QuantumCircuit, line: NoisyLine) -> QuantumCircuit:
    return transpile(circuit, target=line.target, initial_layout=range(circuit.num_qubits))


def grid_rows(molecule: Path | None, shown: list[Row]) -> Iterator[Row]:
    every: dict[str, Any] = {**cases(4), **cases(6)}
    if molecule:
        operator = read_operator(molecule)
        state = np.linalg.eigh(operator.to_matrix())[1][:, 0]
        every[f"{molecule.stem.partition('_')[0]}, ground state"] = (state, operator)
    for device, path in PATHS.items():
        for name, (source, operator) in every.items():
            line = device_line(device(), path, operator.num_qubits)
            noisy = native(source, line) if isinstance(source, QuantumCircuit) else source
            pub = (line.prepare(noisy), operator)
            variants = ({}, {"readout_mitigation": True}, {"reference_state": Statevector(source)})
            for shots in (4000, 100_000):
                baseline = error_by_parts(line, pub, total_shots=shots, **BASELINE)[0]
                found = [error_by_parts(line, pub, total_shots=shots, **own) for own in variants]
                shown.append((device.__name__, name, shots, [e / baseline for e, _ in found]))
                cells = [
                    f"{error / baseline:.2f} `{facts['strategy']}`"
                    + " +rotation" * facts["rotation_mitigation"]
                    for error, facts in found
                ]
                yield device.__name__, name, f"{shots:,}", *cells


def draw_grid(rows: list[Any], path: Path) -> None:
    from matplotlib import pyplot

    names = list(dict.fromkeys(row[1] for row in rows))
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
    for axis, shots in zip(axes, (4000, 100_000), strict=True):
        for number, (device, marker) in enumerate(zip(PATHS, "os^", strict=True)):
            own = [row for row in rows if row[0] == device.__name__ and row[2] == shots]
            places = [names.index(row[1]) + 0.2 * (number - 1) for row in own]
            style = {"marker": marker, "edgecolors": f"C{number}"}
            axis.scatter([row[3][0] for row in own], places, label=device.__name__, **style)
            axis.scatter([row[3][2] for row in own], places, facecolors="none", **style)
        axis.axvline(1, color="0.4")
        axis.set(title=f"{shots:,} shots", xlabel="error over the baseline's", xlim=(0, 1.4))
        axis.grid(axis="x", color="0.9")
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle("auto with no options (filled) and with a reference state (open)")
    figure.savefig(path, dpi=110)


def on_aer(line: NoisyLine) -> AerSimulator:
    noise = NoiseModel(basis_gates=list(line.target.operation_names))
    for (name, qubits), channel in line.channels.items():
        # One channel in place of a mixture of circuits loads many times faster.
        noise.add_quantum_error(QuantumError(Kraus(channel)), name, qubits)
    for qubit, (zero, one) in enumerate(line.misreading):
        noise.add_readout_error(ReadoutError([[1 - zero, zero], [one, 1 - one]]), [qubit])
    return AerSimulator(target=line.target, noise_model=noise, method="density_matrix")


def default_rows(repeats: int) -> Iterator[Row]:
    for device, path in PATHS.items():
        line = device_line(device(), path, 4)
        for name, (circuit, operator) in cases(4).items():
            pub = (line.prepare(native(circuit, line)), operator)
            found, results = errors(line, pub, repeats)
            executions = results[0].metadata["executions"]
            each = executions // len(operator.group_commuting(qubit_wise=True))
            # Unwrapped, with the same groups and no mitigation, as BackendEstimatorV2 has them.
            groups = {"strategy": lambda terms, _: terms.group_commuting(qubit_wise=True)}
            plain = errors(line, pub, repeats, default_precision=each**-0.5, **groups)[0]
            ours, theirs = rms(found), rms(plain)
            yield device.__name__, name, f"{executions:,}", f"{theirs:.3f}", f"{ours:.3f}"


def time_rows() -> Iterator[Row]:
    for device, path in PATHS.items():
        line = device_line(device(), path, 6)
        circuit, operator = cases(6)["dense, m = 6, optimum"]
        pub, backend = (native(circuit, line), operator), on_aer(line)
        truth, cells = line.value(line.prepare(pub[0]), operator), []
        for wrap in (lambda inner: inner, DenseEstimator):
            start = time.process_time()
            result = wrap(BackendEstimatorV2(backend=backend)).run([pub]).result()[0]
            cells += [f"{time.process_time() - start:.1f}", f"{result.data.evs - truth:.2f}"]
        yield device.__name__, *cells, f"`{result.metadata['strategy']}`"


def coverage_rows(repeats: int) -> Iterator[Row]:
    for kind in KINDS:
        line = understated_line(4, kind)
        pub, cells = ground(line, random_dense(4, seed=0)), []
        for shots in (10**4, 10**5):
            options = {"strategy": "dense", "rotation_mitigation": True, "total_shots": shots}
            found, results = errors(line, pub, repeats, **options)
            stds = np.array([result.data.stds for result in results])
            cells += [f"{np.mean(abs(found) <= 1.96 * stds):.0%}", f"{rms(found) / rms(stds):.2f}"]
        yield kind, *cells


def main() -> None:
    names = ["line", "grid", "default", "time", "coverage"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--repeats", type=int, default=16)
    parser.add_argument("--widths", type=int, nargs="+", default=[5, 6])
    parser.add_argument("--molecule", type=Path, help="a Hamiltonian of up to 8 qubits")
    parser.add_argument("--figure", type=Path, default=Path("noise.png"))
    options = parser.parse_args()
    repeats, grid = options.repeats, list[Row]()
    tables = {
        "line": (
            "A dense operator's ground state, 10^6 shots",
            "m|Noise|Bias of `dense`|Mitigated|Baseline's error|`auto`'s|Ratio|It takes",
            line_rows(repeats, options.widths),
        ),
        "grid": (
            "The error of `auto` over the baseline's",
            "Noise|Case|Shots|No options|`readout_mitigation`|With a reference",
            grid_rows(options.molecule, grid),
        ),
        "default": (
            "No options, and the same executions unwrapped",
            "Noise|Case|Executions|Error, unwrapped|Ours",
            default_rows(repeats),
        ),
        "time": (
            "One call on a noisy Aer, dense, m = 6",
            "Noise|Seconds, unwrapped|Its error|Ours|Our error|It takes",
            time_rows(),
        ),
        "coverage": (
            "The mitigated 95% interval, dense, m = 4",
            "Noise|Covers, 10^4 shots|Error over `stds`|Covers, 10^5 shots|Error over `stds`",
            coverage_rows(5 * repeats),
        ),
    }
    for name in options.only:
        title, header, rows = tables[name]
        print_table(title, header.split("|"), rows)
    if grid:
        draw_grid(grid, options.figure)


if __name__ == "__main__":
    main()
