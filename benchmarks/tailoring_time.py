"""The CPU time of tailoring, and the bill that it predicts, beside those of release 0.2.0.

    python benchmarks/tailoring_time.py RELEASE [SECTION ...] [--molecule LiH.json]

RELEASE is a checkout of 0.2.0. The sections are ammonia, pilot and bill; the last two need a
molecule of about 12 qubits. Ammonia needs PySCF and ffsim, and is kept in the temporary folder.
Every measurement has a process of its own, with one thread and empty caches.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from chips import LAYOUTS, PUBLISHING_SEEDS, chip
from qiskit.quantum_info import SparsePauliOp
from report import Row, print_table
from shots import ground_state

import qiskit_dense_grouping as package
from qiskit_dense_grouping.plan.tailoring import Tailor

# Slightly bent, so that no symmetry removes terms.
AMMONIA = "N 0 0 0.1162; H 0 0.94 -0.27; H 0.82 -0.47 -0.26; H -0.8121 -0.4689 -0.2711"
HARTREE_FOCK = ("0" * 10 + "1111") * 2
TARGET = 0.005
CIRCUIT_PRICE = 700
CHIPS = PUBLISHING_SEEDS[:4]


def ammonia_file() -> Path:
    """Return a file with NH3 in 6-31G, its core frozen, under the Jordan-Wigner mapping."""
    path = Path(tempfile.gettempdir()) / "dense_grouping_NH3_6-31G.json"
    if not path.exists():
        import ffsim
        from pyscf import gto, scf

        molecule = gto.M(atom=AMMONIA, basis="6-31g", verbose=0)
        orbitals = range(1, molecule.nao_nr())
        data = ffsim.MolecularData.from_scf(scf.RHF(molecule).run(), active_space=orbitals)
        operator = ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(data.hamiltonian))
        terms = operator.simplify(atol=1e-8).to_list()
        path.write_text(json.dumps({label: coeff.real for label, coeff in terms}))
    return path


def watched_plans() -> list[tuple[float, Any, tuple[Any, ...]]]:
    """Return a list that gets the seconds, the plan and the arguments of each tailoring."""
    seen, plan = [], Tailor.plan

    def timed_plan(*arguments: Any, **options: Any) -> Any:
        start = time.process_time()
        made = plan(*arguments, **options)
        seen.append((time.process_time() - start, made, arguments))
        return made

    Tailor.plan = timed_plan
    return seen


def from_a_bit_string(operator: SparsePauliOp) -> dict[str, float]:
    seen, start = watched_plans(), time.process_time()
    package.plan_measurements(
        operator, "tailored", allocation="weighted", reference_state=HARTREE_FOCK
    )
    seconds, plan, _ = seen[0]
    return {"seconds": seconds, "whole": time.process_time() - start, **figures(plan)}


def after_a_pilot(operator: SparsePauliOp, seed: int, circuit_price: float) -> dict[str, float]:
    """Run a call in the ground state, with 1% noise on each qubit; then follow the same pilot."""
    device, seen = chip(seed, operator.num_qubits), watched_plans()
    circuit = device.prepare(ground_state(operator).data, depolarizing=0.01)
    options = {}
    if hasattr(package, "Prices"):
        options["prices"] = package.Prices(per_circuit=circuit_price, per_shot=1)
    estimator = package.DenseEstimator(
        device, strategy="tailored", target_error=TARGET, seed=0, **options
    )
    estimator.run([(circuit, operator)]).result()
    seconds, plan, (tailor, covariance, *_) = seen[0]
    tailor.plan(covariance, plan.tailoring)
    return {"seconds": seconds, "following": seen[-1][0], **figures(plan)}


def figures(plan: Any) -> dict[str, float]:
    return {
        "variance": plan.tailoring.variance,
        "circuits": plan.num_circuits,
        "with gates": int(np.count_nonzero(plan.gate_counts)),
        "gates a shot": float(plan.tailoring.shares @ plan.gate_counts),
    }


def measure(source: str, *numbers: str) -> None:
    operator = package.read_operator(source)
    found = after_a_pilot(operator, *map(int, numbers)) if numbers else from_a_bit_string(operator)
    print(json.dumps(found))


def in_both(release: Path, *arguments: object) -> list[dict[str, float]]:
    """Return the figures of the other release, and of this one."""
    here, found = Path(__file__).resolve().parent, []
    code = "import sys, tailoring_time; tailoring_time.measure(*sys.argv[1:])"
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    for root in (release.resolve(), here.parent):
        command = [sys.executable, "-B", "-c", code, *map(str, arguments)]
        environment = {**os.environ, **threads, "PYTHONPATH": str(root)}
        found.append(json.loads(subprocess.check_output(command, cwd=here, env=environment)))
    return found


def pairs(both: list[dict[str, float]], *keys: str) -> list[str]:
    return [", ".join(f"{one[key]:.4g}" for one in both) for key in keys]


def ratio(both: list[dict[str, float]], key: str) -> str:
    return f"{both[1][key] / both[0][key]:.2f}"


def ammonia(options: argparse.Namespace) -> Iterator[Row]:
    yield ("0.2.0, then now: seconds", "Ratio", "With rotations", "V", "Circuits")
    both = in_both(options.release, ammonia_file())
    rest = pairs(both, "whole", "variance", "circuits")
    yield (*pairs(both, "seconds"), ratio(both, "seconds"), *rest)


def pilot(options: argparse.Namespace) -> Iterator[Row]:
    yield ("Chip", "0.2.0, then now: seconds", "Ratio", "Re-weighting", "V", "Circuits")
    for seed in CHIPS:
        both = in_both(options.release, options.molecule.resolve(), seed, 0)
        rest = pairs(both, "following", "variance", "circuits")
        yield (layout(seed), *pairs(both, "seconds"), ratio(both, "seconds"), *rest)


def bill(options: argparse.Namespace) -> Iterator[Row]:
    yield ("Chip", "0.2.0, then now: circuits", "V", "Gates a shot", "Seconds", "Ratio of bills")
    for seed in CHIPS:
        both = in_both(options.release, options.molecule.resolve(), seed, CIRCUIT_PRICE)
        for one in both:
            sent = 1.5 * (one["circuits"] + one["with gates"])
            one["bill"] = one["variance"] / TARGET**2 + CIRCUIT_PRICE * sent
        rest = pairs(both, "circuits", "variance", "gates a shot", "seconds")
        yield (layout(seed), *rest, ratio(both, "bill"))


def layout(seed: int) -> str:
    return LAYOUTS[seed % len(LAYOUTS)]


SECTIONS = {"ammonia": ammonia, "pilot": pilot, "bill": bill}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", type=Path, metavar="RELEASE")
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument("--molecule", type=Path)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    if not options.molecule and set(options.sections) - {"ammonia"}:
        parser.error("the sections pilot and bill need --molecule")
    for name in options.sections or (SECTIONS if options.molecule else ["ammonia"]):
        rows = SECTIONS[name](options)
        print_table(name, list(map(str, next(rows))), rows)


if __name__ == "__main__":
    main()
