"""Redo the experiments of arXiv:2305.11847: print Markdown tables and draw the figures.

    python benchmarks/paper.py [--only NAME] [--quick] [--redraw] [--out DIR] [--figures DIR]

Each experiment's numbers are saved as NAME.json, and its tables and figure are made from those
alone. Everything runs on one thread, and times are CPU time. It needs the ``bench`` extra.
"""

import argparse
import importlib
import json
import os
import platform
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

from paper_experiments import EXPERIMENTS

ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",
    "QISKIT_PARALLEL": "FALSE",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--only",
        action="append",
        choices=EXPERIMENTS,
        metavar="NAME",
        help=f"run just this experiment; may be repeated. One of {', '.join(EXPERIMENTS)}",
    )
    parser.add_argument("--quick", action="store_true", help="fewer qubits and fewer repeats")
    parser.add_argument("--redraw", action="store_true", help="use the numbers saved in --out")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(__file__).parent / "out",
        metavar="DIR",
        help="where the numbers are saved (default: benchmarks/out)",
    )
    parser.add_argument(
        "--figures", type=Path, metavar="DIR", help="where the figures go (default: --out)"
    )
    arguments = parser.parse_args()
    arguments.only = arguments.only or EXPERIMENTS
    arguments.figures = arguments.figures or arguments.out
    if arguments.redraw:
        for name in arguments.only:
            if not (arguments.out / f"{name}.json").is_file():
                parser.error(f"{arguments.out} has no {name}.json. Run once without --redraw.")
    return arguments


def measure(experiment: Any, quick: bool) -> dict[str, Any]:
    """Return an experiment's rows, with what they were measured on."""
    start = time.perf_counter()
    rows = list(experiment.measure(quick))
    packages = ", ".join(f"{name} {version(name)}" for name in ("qiskit", "qiskit-aer", "numpy"))
    return {
        "setting": f"Python {platform.python_version()}, {packages}, {platform.machine()}",
        "quick": quick,
        "seconds": time.perf_counter() - start,
        "rows": rows,
    }


def main() -> None:
    arguments = parse_arguments()
    # NumPy and Qiskit read these on import, so the experiments are imported afterwards.
    os.environ.update(ONE_THREAD)
    from paper_experiments.figures import save

    for directory in (arguments.out, arguments.figures):
        directory.mkdir(parents=True, exist_ok=True)
    for name in arguments.only:
        experiment = importlib.import_module(f"paper_experiments.{name}")
        path = arguments.out / f"{name}.json"
        if not arguments.redraw:
            print(f"Running {name}...", file=sys.stderr, flush=True)
            path.write_text(json.dumps(measure(experiment, arguments.quick), indent=1))
        record = json.loads(path.read_text())
        quick = "; a --quick run" if record["quick"] else ""
        print(f"## {experiment.TITLE}\n\n{record['setting']}; {record['seconds']:.0f} s{quick}.\n")
        for table in experiment.tables(record["rows"]):
            print(table, end="\n\n", flush=True)
        save(experiment.draw(record["rows"]), arguments.figures / f"{name}.png")


if __name__ == "__main__":
    main()
