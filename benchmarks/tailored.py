"""Tailored measurement: its variance, its time, and where its gain shrinks.

    python benchmarks/tailored.py [SECTION ...] [--molecules FILE ...] [--wide FILE]
                                  [--tequila PYTHON] [--figure FILE]

V is the variance times the total shots. The sections are molecules, femtouniverse, noisy, time,
limits, circuits, coverage and vqe; by default all that the arguments allow. ``--molecules`` takes
qubit Hamiltonians of up to 16 qubits, the smallest first, and ``--wide`` one of any width.
``--tequila`` is the Python of an environment that has tequila-basic.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from costs import in_new_process, timed
from noisy_line import KINDS, understated_line
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import StatePreparation, real_amplitudes
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector
from qiskit_aer import AerSimulator
from report import Row, print_table
from shots import ground_state
from tailored_vqe import qiskit_groups, vqe_rows

from qiskit_dense_grouping import DenseEstimator, MeasurementPlan, plan_measurements, read_operator
from qiskit_dense_grouping.models import femtouniverse, random_dense

SHOTS = 10**6
PILOT = 5000


@cache
def problem(source: Path | None) -> tuple[SparsePauliOp, Statevector]:
    """Return a molecule, or else the femtouniverse on 6 qubits, and its ground state."""
    operator = femtouniverse(6) if source is None else read_operator(source)
    return operator, Statevector(np.ascontiguousarray(ground_state(operator).data))


def name_of(source: Path | None) -> str:
    return "Femtouniverse" if source is None else source.stem.split("_")[0]


def counts_of(state: Statevector, seed: int, noise: float = 0.0) -> dict[str, int]:
    chances = (1 - noise) * state.probabilities() + noise / state.dim
    counts = np.random.default_rng(seed).multinomial(PILOT, chances / chances.sum())
    return {f"{k:0{state.num_qubits}b}": int(counts[k]) for k in np.flatnonzero(counts)}


def applied(operator: SparsePauliOp, state: Statevector) -> np.ndarray:
    """Return a real operator times a state, term by term on the amplitudes that are not zero."""
    places = np.flatnonzero(np.abs(state.data) > 1e-9)
    bits = 1 << np.arange(state.num_qubits)
    image = np.zeros(state.dim, dtype=complex)
    for x, z, coeff in zip(
        operator.paulis.x @ bits, operator.paulis.z @ bits, operator.coeffs, strict=True
    ):
        signs = 1.0 - 2.0 * (np.bitwise_count(places & z) & 1)
        image[places ^ x] += coeff * 1j ** int(x & z).bit_count() * signs * state.data[places]
    return image


def variances(groups: list[SparsePauliOp], state: Statevector, noise: float = 0.0) -> np.ndarray:
    """Return each group's variance, in a state with a share of the maximally mixed one."""
    found = []
    for group in groups:
        image = applied(group, state)
        square = (1 - noise) * np.vdot(image, image) + noise * np.vdot(group.coeffs, group.coeffs)
        found.append(square.real - ((1 - noise) * np.vdot(state.data, image).real) ** 2)
    return np.maximum(found, 0)


def cost(plan: MeasurementPlan, state: Statevector, noise: float = 0.0) -> float:
    """Return V, from the plan's own shares."""
    groups = [group.operator for group in plan.groups]
    return float((variances(groups, state, noise) / plan.shot_fractions).sum())


def ideal(operator: SparsePauliOp, strategy: str, state: Statevector, noise: float = 0.0) -> float:
    """Return a partition's V under the best split there is."""
    groups = [group.operator for group in plan_measurements(operator, strategy).groups]
    return float(np.sqrt(variances(groups, state, noise)).sum() ** 2)


def tailor(operator: SparsePauliOp, reference: Any, **options: Any) -> MeasurementPlan:
    return plan_measurements(
        operator, "tailored", allocation="weighted", reference_state=reference, **options
    )


def prepared(state: Statevector) -> QuantumCircuit:
    circuit = QuantumCircuit(state.num_qubits)
    circuit.append(StatePreparation(state), circuit.qubits)
    return circuit


def molecules(options: argparse.Namespace) -> Iterator[Row]:
    yield (
        "Molecule",
        "V, counts",
        "Worst of 3",
        "Circuits",
        "Seconds",
        "V, bit string",
        "Sorted insertion",
    )
    for source in options.molecules:
        operator, state = problem(source)
        runs = [timed(lambda: tailor(operator, counts_of(state, seed))) for seed in range(3)]  # noqa: B023
        costs = [cost(plan, state) for plan, _ in runs]
        bits = f"{state.probabilities().argmax():0{state.num_qubits}b}"
        yield (
            name_of(source),
            f"{np.mean(costs):.3g}",
            f"{max(costs):.3g}",
            max(plan.num_circuits for plan, _ in runs),
            f"{np.mean([seconds for _, seconds in runs]):.1f}",
            f"{cost(tailor(operator, bits), state):.3g}",
            f"{ideal(operator, 'sorted_insertion', state):.3g}",
        )


def plan_groups(plan: Any) -> list[SparsePauliOp]:
    place = (plan.grouped.table.qubits, plan.grouped.table.num_qubits)
    return [plan.grouped[group].to_operator(*place) for group in range(plan.num_circuits)]


def real_cost(job: Any, state: Statevector) -> float:
    """Return the exact variance of a finished job's estimate, times all of its shots."""
    (result,) = job.result()
    # Which circuits a pilot led to, and their shots, are no part of the public result.
    tasks = [task for task in job._ledger.tasks if task.purpose == "main"]
    groups = plan_groups(job._ledger.batches[0].plans[tasks[0].weights.plan])
    shots = np.bincount([task.weights.group for task in tasks], [task.shots for task in tasks])
    return float((variances(groups, state) / shots).sum() * result.metadata["total_shots"])


def first_call(options: argparse.Namespace) -> Iterator[Row]:
    yield ("Options, at 10^6 shots", "V", "Fewer shots than Qiskit", "Circuits")
    operator, state = problem(None)
    groups = qiskit_groups(operator)
    qiskit = len(groups) * variances(groups, state).sum()
    yield ("Qiskit's estimator", f"{qiskit:.0f}", 1, len(groups))
    for label, seeds, given in (
        ('`allocation="adaptive"`', 3, {"allocation": "adaptive"}),
        ('`strategy="tailored"`', 3, {"strategy": "tailored"}),
        ("`reference_state=` the state", 1, {"reference_state": state}),
    ):
        estimators = (DenseEstimator(total_shots=SHOTS, seed=s, **given) for s in range(seeds))
        jobs = [estimator.run([(prepared(state), operator)]) for estimator in estimators]
        found = np.mean([real_cost(job, state) for job in jobs])
        circuits = max(job.result()[0].metadata["num_circuits"] for job in jobs)
        yield (label, f"{found:.3g}", f"{qiskit / found:.0f}", circuits)


def noisy(options: argparse.Namespace) -> Iterator[Row]:
    """Run with the expected counts, so that a value is off by its bias and its twirls alone."""
    yield ("Noise", "Baseline's error", "Bias and twirls", "Standard error", "Fewer shots")
    operator, state = problem(None)
    baseline = {"strategy": "qubit_wise", "allocation": "uniform", "readout_mitigation": True}
    for kind in KINDS:
        backend = understated_line(6, kind)
        backend.rng, circuit = None, backend.prepare(state.data)
        truth, errors = backend.value(circuit, operator), []
        for seed, given in enumerate([baseline, *[{"allocation": "adaptive"}] * 3]):
            estimator = DenseEstimator(backend, total_shots=SHOTS, seed=seed, **given)
            (result,) = estimator.run([(circuit, operator)]).result()
            errors.append((result.data.evs - truth, result.data.stds))
        theirs, ours = np.hypot(*errors[0]), np.sqrt(np.mean(np.square(errors[1:]), axis=0))
        saving = (theirs / np.hypot(*ours)) ** 2
        yield (kind, f"{theirs:.3f}", f"{ours[0]:.3f}", f"{ours[1]:.3f}", f"{saving:.0f}")


def tequila(python: str, operator: SparsePauliOp, state: Statevector) -> list[float]:
    """Return the seconds, circuits and V of coefficient splitting, told the exact state."""
    terms = operator[(operator.paulis.x | operator.paulis.z).any(axis=1)]
    images = np.array([applied(SparsePauliOp(pauli), state) for pauli in terms.paulis])
    means = (images @ state.data.conj()).real
    covariance = (images.conj() @ images.T).real - np.outer(means, means)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input.npz"
        x, z = terms.paulis.x, terms.paulis.z
        np.savez(path, x=x, z=z, coeffs=terms.coeffs.real, covariance=covariance)
        script = Path(__file__).with_name("tailored_peer.py")
        printed = subprocess.run([python, script, path], check=True, capture_output=True).stdout
    return [float(word) for word in printed.split()[-3:]]


def plan_wide(source: Path) -> tuple[float, float, int]:
    operator = read_operator(source)
    # Under Bravyi-Kitaev, the lowest half of the spin orbitals filled is 1 on even qubits there.
    half = operator.num_qubits // 2
    plain = timed(lambda: plan_measurements(operator))[1]
    plan, seconds = timed(lambda: tailor(operator, "0" * half + "01" * (half // 2)))
    return seconds, plain, plan.num_circuits


def times(options: argparse.Namespace) -> Iterator[Row]:
    yield ("Plan, rotations included", "CPU seconds", "Beside", "Its seconds", "Ratio")

    def row(label: str, ours: float, peer: str, theirs: float) -> Row:
        return label, f"{ours:.2f}", peer, f"{theirs:.2f}", f"{ours / theirs:.3g}"

    if options.tequila and options.molecules:
        operator, state = problem(options.molecules[0])
        ours = timed(lambda: tailor(operator, counts_of(state, 10)))[1]
        theirs, circuits, variance = tequila(options.tequila, operator, state)
        peer = f"tequila-basic (V {variance:.3g}, {circuits:.0f} circuits)"
        yield row(name_of(options.molecules[0]), ours, peer, theirs)
    operator, state = problem(None)
    ours = timed(lambda: tailor(operator, counts_of(state, 10)))[1]
    ansatz, estimator = real_amplitudes(6, reps=2), BackendEstimatorV2(backend=AerSimulator())
    pub = (ansatz, operator, np.full(ansatz.num_parameters, 0.1))
    theirs = timed(lambda: estimator.run([pub]).result())[1]
    yield row(name_of(None), ours, "One estimate by `BackendEstimatorV2` on Aer", theirs)
    if options.wide:
        (ours, theirs, circuits), megabytes = in_new_process(plan_wide, options.wide)
        label = f"{name_of(options.wide)} ({circuits} circuits, {megabytes / 1e3:.1f} GB)"
        yield row(label, ours, "`auto` with equal shots", theirs)


def limits(options: argparse.Namespace) -> Iterator[Row]:
    yield ("Operator", "State", "V, tailored", "V, best partition", "Gain")
    cases = [("Random dense, 6 qubits", random_dense(6, seed=0), None)]
    cases += [(name_of(source), *problem(source)) for source in [None, *options.molecules[:1]]]
    for name, operator, ground in cases:
        states = [("random", random_statevector(2**operator.num_qubits, seed=1), 0.0)]
        if ground is not None:
            states += [
                (f"ground, {noise:.0%} noise", ground, noise) for noise in (0, 0.01, 0.05, 0.2)
            ]
        for label, state, noise in states:
            ours = cost(tailor(operator, counts_of(state, 0, noise)), state, noise)
            names = ["x_pattern", "sorted_insertion"] + ["dense"] * (operator.num_qubits <= 6)
            best = min(ideal(operator, strategy, state, noise) for strategy in names)
            yield (name, label, f"{ours:.3g}", f"{best:.3g}", f"{best / ours:.2f}")


def circuits(options: argparse.Namespace) -> Iterator[Row]:
    yield ("Operator", "Circuits: V")
    curves = {}
    for source in [None, *options.molecules[:3:2]]:
        operator, state = problem(source)
        fewest, curve = plan_measurements(operator).num_circuits, {}
        for factor in (1, 1.25, 1.5, 2, 2.5, 3.5, 8):
            plan = tailor(operator, counts_of(state, 0), max_circuits=round(factor * fewest))
            curve[plan.num_circuits] = cost(plan, state)
        curves[name_of(source)] = dict(sorted(curve.items()))
        yield (name_of(source), ", ".join(f"{n}: {v:.3g}" for n, v in sorted(curve.items())))
    if options.figure:
        from matplotlib import pyplot as plt

        figure, axes = plt.subplots(1, len(curves), figsize=(3 * len(curves), 2.8), squeeze=False)
        for panel, (name, curve) in zip(axes[0], curves.items(), strict=True):
            panel.plot(list(curve), list(curve.values()), "o-")
            panel.set(title=name, xlabel="Circuits")
            if max(curve.values()) > 10 * min(curve.values()):
                panel.set_yscale("log")
            else:
                panel.set_ylim(0, 1.1 * max(curve.values()))
        axes[0, 0].set_ylabel("V")
        figure.tight_layout()
        figure.savefig(options.figure, dpi=110)


def coverage(options: argparse.Namespace) -> Iterator[Row]:
    yield ("Total shots", "Covered at 95%", "Beyond 4 `stds`", "Spread over `stds`")
    operator, state = problem(None)
    circuit, energy = prepared(state), state.expectation_value(operator).real
    circuit.rz(Parameter("nothing"), 0)
    for shots in (1000, 10_000, 100_000):
        # The runs of one call would pool their pilots, so they are given counts instead.
        evs, stds = [], []
        for seed in range(2):
            reference = counts_of(state, seed)
            estimator = DenseEstimator(
                strategy="tailored", total_shots=shots, reference_state=reference, seed=seed
            )
            (result,) = estimator.run([(circuit, operator, np.zeros((500, 1)))]).result()
            evs, stds = [*evs, *result.data.evs], [*stds, *result.data.stds]
        scores = np.abs(np.array(evs) - energy) / stds
        ratio = np.std(evs) / np.sqrt(np.mean(np.square(stds)))
        yield (
            f"{shots:,}",
            f"{(scores < 1.96).mean():.1%}",
            f"{(scores > 4).mean():.1%}",
            f"{ratio:.2f}",
        )


SECTIONS = {
    "molecules": molecules,
    "femtouniverse": first_call,
    "noisy": noisy,
    "time": times,
    "limits": limits,
    "circuits": circuits,
    "coverage": coverage,
    "vqe": lambda options: vqe_rows(options.molecules[0] if options.molecules else None),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument("--molecules", nargs="+", type=Path, default=[])
    parser.add_argument("--wide", type=Path)
    parser.add_argument("--tequila")
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    for name in options.sections or SECTIONS:
        rows = SECTIONS[name](options)
        print_table(name, list(map(str, next(rows))), rows)


if __name__ == "__main__":
    main()
