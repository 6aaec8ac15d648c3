"""What discarding the shots that break a symmetry gives, on chips that nothing was tuned on.

    python benchmarks/symmetries.py --molecules H4.json LiH_bk.json [--chips 4] [--no-chains]

A molecule is mapped by Jordan-Wigner with spin up on the low half of the qubits, or by
Bravyi-Kitaev with the spins in turns. The state is the ground state, with noise on each qubit.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from chips import PUBLISHING_SEEDS, TUNING_SEEDS, chip
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector
from report import Row, print_table
from scipy.sparse.linalg import eigsh

from qiskit_dense_grouping import DenseEstimator, read_operator
from qiskit_dense_grouping.cache import BoundedCache

SHOTS, DEPOLARIZING = 1_000_000, 0.02
# Wider operators take long, and so get fewer chips.
NARROW = 12
MODES = ("Without", "Named", '`"auto"`')

Signs = Mapping[str, int]


@dataclass(frozen=True)
class Case:
    """A Hamiltonian, its ground state, and the symmetries that a user would name."""

    name: str
    operator: SparsePauliOp
    state: Statevector
    named: Signs

    @classmethod
    def of(cls, name: str, operator: SparsePauliOp, labels: Iterable[str]) -> Case:
        matrix = operator.to_matrix(sparse=True).real
        vector = eigsh(matrix, k=1, which="SA", v0=np.cos(np.arange(matrix.shape[0])))[1][:, 0]
        state = Statevector(np.where(np.abs(vector) > 1e-12, vector, 0))
        means = {label: state.expectation_value(Pauli(label)).real for label in labels}
        assert np.allclose(np.abs(list(means.values())), 1), f"{name} is in no sector: {means}"
        return cls(name, operator, state, {label: round(mean) for label, mean in means.items()})


def projected_energy(
    operator: SparsePauliOp, state: Statevector, signs: Signs, depolarizing: float = 0.0
) -> float:
    """Return <HQ> / <Q> after noise on each qubit, where Q projects on the symmetries' sector."""
    identity = projector = SparsePauliOp("I" * operator.num_qubits)
    for label, sign in signs.items():
        projector = projector.dot(identity + sign * SparsePauliOp(label)) / 2

    def mean(terms: SparsePauliOp) -> float:
        weights = (terms.paulis.x | terms.paulis.z).sum(axis=1)
        shrunk = SparsePauliOp(terms.paulis, terms.coeffs * (1 - depolarizing) ** weights)
        return float(state.expectation_value(shrunk).real)

    return mean(operator.dot(projector)) / mean(projector)


class Call(NamedTuple):
    """One call. ``planning`` is the client's seconds until its last job was sent."""

    value: float
    std: float
    signs: Signs
    kept: float
    planning: float


class Outcome(NamedTuple):
    """One mode's calls, and for each the exact value of what it estimates."""

    calls: list[Call]
    exact: list[float]


def z_label(qubits: Iterable[int], width: int) -> str:
    chosen = set(qubits)
    return "".join("IZ"[qubit in chosen] for qubit in reversed(range(width)))


def spin_parities(operator: SparsePauliOp) -> list[str]:
    """Return strings that fix the parity of each spin's electrons, under either mapping."""
    width = operator.num_qubits
    jordan_wigner = [range(width // 2), range(width // 2, width)]
    # An even qubit holds its own orbital. All orbitals are summed on one qubit for each binary
    # digit of the width.
    sums = [(width >> bit << bit) - 1 for bit in range(width.bit_length()) if width >> bit & 1]
    bravyi_kitaev = [range(0, width, 2), sums]
    for supports in (jordan_wigner, bravyi_kitaev):
        labels = [z_label(qubits, width) for qubits in supports]
        if all(operator.paulis.commutes(Pauli(label)).all() for label in labels):
            return labels
    raise ValueError("The operator has the spin parities of neither mapping.")


def molecule(path: Path) -> Case:
    operator = read_operator(path)
    return Case.of(path.stem.replace("_bk", ", BK"), operator, spin_parities(operator))


def hubbard_chain(sites: int = 4, repulsion: float = 4.0) -> Case:
    """Return an open chain with a hopping of 1, whose ground state is half filled."""
    bonds = [q for q in range(2 * sites - 1) if q != sites - 1]
    terms = [(pair, [q, q + 1], -0.5) for pair in ("XX", "YY") for q in bonds]
    terms += [("ZZ", [q, q + sites], repulsion / 4) for q in range(sites)]
    operator = SparsePauliOp.from_sparse_list(terms, 2 * sites)
    return Case.of("Hubbard chain", operator, spin_parities(operator))


def xxz_chain(width: int = 8, anisotropy: float = 0.5) -> Case:
    couplings = {"XX": 1.0, "YY": 1.0, "ZZ": anisotropy}
    terms = [(pair, [q, q + 1], c) for pair, c in couplings.items() for q in range(width - 1)]
    operator = SparsePauliOp.from_sparse_list(terms, width)
    return Case.of("XXZ chain", operator, ["Z" * width, "X" * width])


def forget_rotations() -> None:
    """Empty the package's caches, so that no call is quicker for those before it."""
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("qiskit_dense_grouping") else ():
            if isinstance(value, BoundedCache):
                value.clear()


def call(case: Case, seed: int, symmetries: Signs | str | None) -> Call:
    """Run a new estimator on a chip, and time the client outside the device's jobs."""
    device = chip(seed, case.operator.num_qubits)
    pub = (device.prepare(case.state, depolarizing=DEPOLARIZING), case.operator)
    times = device.timed()
    forget_rotations()
    times.append(time.process_time())
    estimator = DenseEstimator(device, total_shots=SHOTS, symmetries=symmetries, seed=1)
    result = estimator.run([pub]).result()[0]
    assert device.sent.shots <= SHOTS
    return Call(
        float(result.data.evs),
        float(result.data.stds),
        result.metadata.get("symmetries", {}),
        result.metadata.get("kept_fraction", 1.0),
        float(np.diff(times)[::2].sum()),
    )


def outcome(case: Case, seeds: range, symmetries: Signs | str | None) -> Outcome:
    calls = [call(case, seed, symmetries) for seed in seeds]
    sectors = [frozenset(one.signs.items()) for one in calls]
    exact = {
        one: projected_energy(case.operator, case.state, dict(one), DEPOLARIZING)
        for one in set(sectors)
    }
    return Outcome(calls, [exact[one] for one in sectors])


def rows_of(case: Case, seeds: range) -> tuple[Row, Row]:
    """Return a case's distances from the noiseless energy, and what they cost."""
    outcomes = [outcome(case, seeds, option) for option in (None, case.named, "auto")]
    noiseless = projected_energy(case.operator, case.state, {})
    distances = [1000 * (np.mean(one.exact) - noiseless) for one in outcomes]
    variances = [SHOTS * np.mean([run.std**2 for run in one.calls]) for one in outcomes]
    seconds = [np.mean([run.planning for run in one.calls]) for one in outcomes]
    kept = [np.mean([run.kept for run in one.calls]) for one in outcomes[1:]]
    scores = [
        [(run.value - exact) / run.std for run, exact in zip(*one, strict=True)] for one in outcomes
    ]
    counts = sorted({len(run.signs) for run in outcomes[2].calls})
    name = f"{case.name} ({case.operator.num_qubits}; {len(seeds)})"
    accuracy = (
        name,
        f"{distances[0]:.0f}",
        *(f"{one:.1f} ({distances[0] / one:.1f})" for one in distances[1:]),
        " or ".join(map(str, counts)),
        ", ".join(f"{one:.0%}" for one in kept),
        ", ".join(f"{np.sqrt(np.mean(np.square(one))):.1f}" for one in scores),
    )
    costs = (
        name,
        f"{variances[0]:,.1f}",
        *(f"{one:,.1f} ({one / variances[0]:.2f})" for one in variances[1:]),
        f"{seconds[0]:.2f}",
        *(f"{one:.2f} ({one / seconds[0]:.1f})" for one in seconds[1:]),
    )
    return accuracy, costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--molecules", type=Path, nargs="*", default=[])
    parser.add_argument("--no-chains", action="store_true")
    parser.add_argument("--chips", type=int, default=4, help="four in a row have all layouts")
    parser.add_argument("--wide-chips", type=int, default=1, help=f"above {NARROW} qubits")
    parser.add_argument("--tuning", action="store_true", help="use the chips for tuning")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = [molecule(path) for path in options.molecules]
    cases += [] if options.no_chains else [hubbard_chain(), xxz_chain()]
    # A process's first call imports modules and builds tables, whatever its options.
    call(hubbard_chain(), TUNING_SEEDS[0], "auto")
    seeds, rows = TUNING_SEEDS if options.tuning else PUBLISHING_SEEDS, []
    for case in cases:
        count = options.chips if case.operator.num_qubits <= NARROW else options.wide_chips
        rows.append(rows_of(case, seeds[:count]))
        print(f"{case.name} is done after {time.process_time():.0f} s.", file=sys.stderr)
    first, (without, named, auto) = "Operator (qubits; chips)", MODES
    header = [first, *MODES, f"Symmetries of {auto}", "Shots kept", "Real error over `stds`"]
    print_table("Distance from the noiseless energy", header, (row for row, _ in rows))
    header = [first, f"V {without.lower()}", named, auto, f"Seconds {without.lower()}", named, auto]
    print_table("Variance and planning time", header, (row for _, row in rows))


if __name__ == "__main__":
    main()
