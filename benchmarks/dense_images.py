"""Regenerate ``synthesis/images.json``: the cheapest image of the dense partition on each graph.

    python benchmarks/dense_images.py            # every connected graph of 2 to 6 qubits

Beside the Z family, the partition's families are the strings X^x Z^(M x) for M in a field of
symmetric matrices. A Clifford that keeps the Z family sends M to T^T M T + C, with T invertible
and C symmetric, and the cost of a family depends on the part of M above the diagonal alone. Those
parts form a linear code W, shifted by C. For one T, a Walsh-Hadamard transform over the dual of W
gives the total for every C at once. The search tries every T up to symmetry, so it is exhaustive.
"""

import json
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard

from qiskit_dense_grouping.algebra import gf2
from qiskit_dense_grouping.algebra.partition import DensePartition
from qiskit_dense_grouping.algebra.walsh import walsh_hadamard
from qiskit_dense_grouping.synthesis import image
from qiskit_dense_grouping.synthesis.canonical import canonical_order
from qiskit_dense_grouping.synthesis.classes import MAX_EXACT_QUBITS, classes, distances
from qiskit_dense_grouping.synthesis.tableau import relations

GRAPHS_A_PASS = 96

Graph = tuple[tuple[int, ...], ...]


def relabel(pairs: Iterable[Sequence[int]], number: Sequence[int]) -> Graph:
    return tuple(sorted(tuple(sorted((number[a], number[b]))) for a, b in pairs))


def connected_graphs(width: int) -> list[Graph]:
    """Return each connected graph once, as its pairs in canonical numbering."""
    if width == 1:
        return [()]
    found = set()
    for smaller in connected_graphs(width - 1):
        for joined in range(1, 1 << width - 1):
            pairs = [*smaller, *((q, width - 1) for q in range(width) if joined >> q & 1)]
            near = [[a + b - q for a, b in pairs if q in (a, b)] for q in range(width)]
            found.add(relabel(pairs, np.argsort(canonical_order(near)).tolist()))
    return sorted(found)


@cache
def orbit(width: int) -> NDArray[np.intp]:
    """Return A^t applied to the first unit vector, packed, for each t."""
    partition = DensePartition(width)
    powers = range(1, (1 << width) - 1)
    return np.array([1, *(partition.matrix(t)[:, 0] @ (1 << np.arange(width)) for t in powers)])


@cache
def bases(width: int) -> NDArray[np.intp]:
    """Return the exponents t of T's columns, up to order, a common shift, and doubling."""
    period = (1 << width) - 1
    found = np.zeros((1, 1), dtype=np.intp)
    for size in range(2, width + 1):
        spans = np.array([gf2.span(vectors) for vectors in orbit(width)[found]])
        rows, added = np.nonzero((spans[:, :, None] != orbit(width)).all(axis=1))
        found = np.column_stack([found[rows], added])
        least = np.full(len(found), np.iinfo(np.int64).max)
        for column in range(size):
            for doubling in range(width):
                moved = (found - found[:, column, None] << doubling) % period
                least = np.minimum(least, (1 << moved).sum(axis=1))
        found = found[np.unique(least, return_index=True)[1]]
    return found


@cache
def dual_codes(width: int) -> list[NDArray[np.intp]]:
    """Return a basis of the dual of W for each T. Each vector alone has its own highest bit."""
    pairs = np.array(list(combinations(range(width), 2)))
    checks = orbit(width)[bases(width)[:, pairs].sum(axis=2) % len(orbit(width))]
    units = [1 << index for index in range(len(pairs))]
    return [
        np.array([*relations(zip(row, units, strict=True))], np.intp) for row in checks.tolist()
    ]


@cache
def graph_state_classes(width: int) -> NDArray[np.integer]:
    """Return the class of the family for each value of the part of M above the diagonal."""
    pairs = list(combinations(range(width), 2))
    families = gf2.span(1 << 2 * np.arange(width))[None]
    for a, b in pairs:
        x = families[0]
        flips = (x >> 2 * a & 1) << 2 * b + 1 | (x >> 2 * b & 1) << 2 * a + 1
        families = np.concatenate([families, families ^ flips])
    return classes(width).classify(families)


@cache
def signs(bits: int) -> NDArray[np.float32]:
    return hadamard(1 << bits, dtype=np.float32)


def totals(spectra: NDArray[np.float32], dual: NDArray[np.intp]) -> NDArray[np.float32]:
    """Return [C, graph]: the totals, times the size of the dual code."""
    values, done = spectra.take(gf2.span(dual), axis=0), 0
    while done < len(dual):
        bits = min(3, len(dual) - done)
        values = signs(bits) @ values.reshape(1 << done, 1 << bits, -1)
        done += bits
    return values.reshape(-1, spectra.shape[1])


def cheapest_image(width: int, graph: Graph) -> tuple[int, list[int]]:
    """Return the least total on a graph, and where its image sends each X and then each Z."""
    numberings = {relabel(graph, number): number for number in permutations(range(width))}
    graphs, best = sorted(numberings), (np.inf,)
    for chunk in np.array_split(range(len(graphs)), -(-len(graphs) // GRAPHS_A_PASS)):
        costs = [distances(width, graphs[i])[graph_state_classes(width)] for i in chunk]
        spectra = walsh_hadamard(np.array(costs).T, axis=0).astype(np.float32)
        for exponents, dual in zip(bases(width), dual_codes(width), strict=True):
            values = totals(spectra, dual)
            total = values.min() * (1 << width) / len(spectra)
            if total < best[0]:
                shift, which = np.unravel_index(values.argmin(), values.shape)
                entries = [int(v).bit_length() - 1 for i, v in enumerate(dual) if shift >> i & 1]
                best = (int(total), exponents, entries, numberings[graphs[chunk[which]]])
    total, exponents, entries, number = best
    return total, linear_map(width, exponents, entries, list(number))


def linear_map(
    width: int, exponents: NDArray[np.intp], entries: list[int], number: list[int]
) -> list[int]:
    """Return the map (x, z) -> (T x, T^-T (z + C x)) back to the paper's partition, by columns."""
    change = (orbit(width)[exponents] >> np.arange(width)[:, None] & 1).astype(np.uint8)
    shift = np.zeros_like(change)
    for a, b in np.array(list(combinations(range(width), 2)))[entries]:
        shift[a, b] = shift[b, a] = 1
    change, shift = change[:, number], shift[np.ix_(number, number)]
    back = gf2.inverse(change).T
    matrix = np.block([[change, np.zeros_like(change)], [gf2.multiply(back, shift), back]])
    return ((1 << np.arange(2 * width)) @ matrix).tolist()


def main() -> None:
    lines = []
    for width in range(2, MAX_EXACT_QUBITS + 1):
        for graph in connected_graphs(width):
            total, columns = cheapest_image(width, graph)
            entry = json.dumps({"total": total, "columns": columns})
            lines.append(f'"{image.graph_name(graph)}": {entry}')
            print(lines[-1], flush=True)
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    Path(image.__file__).with_name("images.json").write_text(text)


if __name__ == "__main__":
    main()
