"""Time the grouping code beside Qiskit and psfam, and count groups, as Markdown tables.

    python benchmarks/grouping.py [H4_bk.json H8_bk.json H12_bk.json ...]

Each file is a JSON object from labels to coefficients. Times are the process's CPU time, the
median of several calls, each on a newly made operator. It needs the ``bench`` extra.
"""

import argparse
import json
import platform
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import qiskit
from costs import peak_megabytes, seconds, timed
from psfam.pauli_organizer import PauliOrganizer
from qiskit.quantum_info import SparsePauliOp
from report import Row, print_table

from qiskit_dense_grouping import DensePartition, group_paulis
from qiskit_dense_grouping.models import femtouniverse, random_dense

# Qiskit's graph takes several bytes for each qubit of each pair of terms.
QISKIT_MAX_TERMS = 5000
MOLECULE_STRATEGIES = ("qubit_wise", "largest_first", "sorted_insertion")


def speed_row(work: str, peer: str, ours: float, theirs: float, target: str) -> Row:
    return work, peer, f"{1e3 * ours:,.2f}", f"{1e3 * theirs:,.1f}", f"{theirs / ours:,.1f}", target


def read(path: Path) -> SparsePauliOp:
    """Return a file's operator without its identity term."""
    terms = json.loads(path.read_text())
    return SparsePauliOp.from_list([term for term in terms.items() if term[0].strip("I")])


def by_strategy(strategy: str) -> Callable[[SparsePauliOp], list[SparsePauliOp]]:
    return lambda operator: group_paulis(operator, strategy)


def speed_rows(paths: list[Path]) -> Iterator[Row]:
    yield speed_row(
        "`group_paulis`, m = 6",
        "`group_commuting`",
        seconds(group_paulis, lambda: random_dense(6), 31),
        seconds(SparsePauliOp.group_commuting, lambda: random_dense(6), 3),
        "1,000",
    )
    yield speed_row(
        "`group_paulis`, m = 8",
        "`PauliOrganizer(8)`",
        seconds(group_paulis, lambda: random_dense(8), 15),
        seconds(PauliOrganizer, lambda: 8, 3),
        "40",
    )
    for path in paths:
        if read(path).size <= QISKIT_MAX_TERMS:
            yield speed_row(
                f"`sorted_insertion`, {path.stem}",
                "`group_commuting`",
                seconds(by_strategy("sorted_insertion"), lambda path=path: read(path), 9),
                seconds(SparsePauliOp.group_commuting, lambda path=path: read(path), 3),
                "20" if path.stem.startswith("H8") else "",
            )


def lookup_row(num_qubits: int, repeats: int) -> Row:
    rng = np.random.default_rng(num_qubits)
    making, looking = [], []
    for _ in range(repeats):
        matrix = rng.normal(size=(2**num_qubits, 2 ** (num_qubits + 1))).view(complex)
        matrix += matrix.conj().T
        operator, spent = timed(SparsePauliOp.from_operator, matrix, atol=0, rtol=0)
        making.append(spent)
        del matrix
        paulis = operator.paulis
        size = (paulis.x.nbytes + paulis.z.nbytes + operator.coeffs.nbytes) / 1e6
        looking.append(timed(lambda p: DensePartition(num_qubits).family_of(p), paulis)[1])
        extra = peak_megabytes(DensePartition(num_qubits).family_of, paulis)
        del operator, paulis
    ours, theirs = statistics.median(looking), statistics.median(making)
    times = f"{1e3 * ours:,.1f}", f"{1e3 * theirs:,.1f}", f"{ours / theirs:.2f}"
    return num_qubits, *times, f"{extra:,.1f}", f"{size:,.1f}"


def chain_of_blocks(step: int) -> SparsePauliOp:
    starts = range(0, 45, step)
    parts = [random_dense(4, seed=k).apply_layout(list(range(k, k + 4)), 48) for k in starts]
    return SparsePauliOp.sum(parts).simplify()


def count_rows() -> Iterator[Row]:
    for num_qubits, strategy, target in [(4, "real", 9), (5, "x_pattern", 32), (6, "real", 33)]:
        count = len(group_paulis(femtouniverse(num_qubits), strategy))
        yield f"Femtouniverse, m = {num_qubits}", f"`{strategy}`", count, target
    for step, target in [(4, 17), (2, 34)]:
        count = len(group_paulis(chain_of_blocks(step), "blocks"))
        yield f"48 qubits, a dense 4-qubit block every {step} qubits", "`blocks`", count, target


def molecule_rows(paths: list[Path]) -> Iterator[Row]:
    for path in paths:
        operator = read(path)
        for strategy in MOLECULE_STRATEGIES:
            call = by_strategy(strategy)
            peer = "not run"
            if operator.size <= QISKIT_MAX_TERMS:
                peer = len(operator.group_commuting(qubit_wise=strategy == "qubit_wise"))
            yield (
                f"{path.stem}, {operator.size:,} terms",
                f"`{strategy}`",
                len(call(operator)),
                peer,
                f"{1e3 * seconds(call, lambda path=path: read(path), 3):,.1f}",
                f"{peak_megabytes(call, operator):.1f}",
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, help="JSON files of labels to coefficients")
    paths = parser.parse_args().files
    print(
        f"Python {platform.python_version()}, Qiskit {qiskit.__version__}, "
        f"NumPy {np.__version__}, {platform.machine()}"
    )
    print_table(
        "Grouping speed",
        ["Work", "Beside", "Ours, ms", "Theirs, ms", "Times faster", "Target"],
        speed_rows(paths),
    )
    print_table(
        "Family lookup (targets: ratio at most 1, extra memory below the operator's)",
        ["m", "`family_of`, ms", "`from_operator`, ms", "Ratio", "Extra MB", "Operator, MB"],
        (lookup_row(*case) for case in [(10, 7), (12, 3)]),
    )
    print_table("Groups", ["Operator", "Strategy", "Groups", "Target"], count_rows())
    if paths:
        print_table(
            "Operators from files",
            ["Operator", "Strategy", "Groups", "Qiskit's groups", "ms", "Peak MB"],
            molecule_rows(paths),
        )


if __name__ == "__main__":
    main()
