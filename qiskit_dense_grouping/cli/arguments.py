"""The commands' options and help."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from ..estimation.allocation import ALLOCATIONS
from ..limits import MAX_SHOTS
from . import compare, estimate, families
from .costs import SECONDS, TAILORED_SECONDS
from .exact import MAX_EXACT_QUBITS, MAX_GROUND_QUBITS
from .identity import PROGRAM
from .named_numbers import NamedNumbers
from .service import PRICE_NAMES, RATE_NAMES
from .symmetries import read_symmetries

_EXAMPLES = f"""examples:
  {PROGRAM} compare femtouniverse:4 --state ground
  {PROGRAM} compare random:4 --prices circuit=700,shot=1 --error-rates gate=0.4%,readout=1%
  {PROGRAM} estimate random:4
  {PROGRAM} estimate femtouniverse:3 --state ground --backend oslo
  {PROGRAM} families 2

'{PROGRAM} COMMAND --help' lists a command's options."""


def make_parser() -> argparse.ArgumentParser:
    """Return the parser. Its ``command`` is a module with ``run``, ``text`` and ``draw``."""
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        description="Measure a Hamiltonian with fewer circuits, shorter rotations and fewer shots.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--version", action="version", version=f"{PROGRAM} {version('qiskit-dense-grouping')}"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module, add_options, summary in (
        ("compare", compare, _compare, "the bill beside Qiskit's, and what each strategy needs"),
        ("estimate", estimate, _estimate, "a simulated expectation value, its error and its bill"),
        ("families", families, _families, "the 2^M + 1 commuting families on M qubits"),
    ):
        command = commands.add_parser(name, help=summary, description=f"Print {summary}.")
        command.set_defaults(command=module)
        add_options(command)
        output = command.add_argument_group("output")
        output.add_argument("--json", action="store_true", help="print JSON instead of a table")
        output.add_argument("--plot", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    return parser


def _operator(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "operator",
        metavar="OPERATOR",
        help="a file with a matrix or Pauli terms, as NumPy, SciPy, MATLAB, pandas, Qiskit, "
        "OpenFermion, PennyLane and others save them; or the model random:M or femtouniverse:M "
        "on M qubits",
    )
    command.add_argument(
        "--key", metavar="NAME", help="which operator, if the file holds several, as HamLib's do"
    )
    command.add_argument(
        "--qubit-order",
        choices=("qiskit", "reversed"),
        help="whether a file's labels or matrix have qubit 0 last (qiskit, the default) or first "
        "(reversed)",
    )
    command.add_argument(
        "--seed", type=_whole(0), metavar="N", help="makes all that is random repeatable"
    )


def _states(command: argparse.ArgumentParser, default: str) -> None:
    group = command.add_argument_group(f"state (default: {default})")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--state",
        help="random: an ansatz with random angles; ground: the ground state, for up to "
        f"{MAX_GROUND_QUBITS} qubits; or a bit string with qubit 0 last",
    )
    either.add_argument(
        "--circuit", metavar="FILE", help="the state's circuit, in OpenQASM 2, OpenQASM 3 or QPY"
    )
    group.add_argument(
        "--reference-state",
        metavar="STATE",
        help="a guess at the state, by which shots are planned: ground; circuit, the state itself; "
        "a bit string; or a file with a circuit, counts (JSON), amplitudes or a density matrix "
        "(.npy)",
    )


def _measurement(command: argparse.ArgumentParser) -> Any:
    group = command.add_argument_group("measurement")
    group.add_argument(
        "--max-circuits", type=_whole(1), metavar="N", help="the most circuits that a plan may have"
    )
    group.add_argument(
        "--max-two-qubit-gates",
        type=_whole(0),
        metavar="N",
        help="split groups until each rotation has at most this many",
    )
    group.add_argument(
        "--rotation-mitigation",
        action=argparse.BooleanOptionalAction,
        help="measure the noise of the rotations and the readout, and divide it out; "
        "with neither flag, that is done where it is predicted to pay",
    )
    group.add_argument(
        "--symmetries",
        type=read_symmetries,
        metavar="auto|LABEL=SIGN,...",
        help="discard the shots that break these, as in IIZZ=-1,ZZII=-1, with labels written like "
        "the operator's; auto finds the Z strings that commute with it",
    )
    return group


def _service(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("device (default: noiseless, with all qubits coupled)")
    group.add_argument(
        "--prices",
        action=NamedNumbers,
        names=tuple(PRICE_NAMES),
        example="job=3000,circuit=300,shot=1",
        metavar="job=X,circuit=X,shot=X,gate=X",
        help="what each costs, in any one unit; gate is a two-qubit gate in one shot, and what is "
        "left out is free (default: seconds with --backend, and otherwise shots)",
    )
    group.add_argument(
        "--error-rates",
        action=NamedNumbers,
        names=RATE_NAMES,
        example="gate=0.004,readout=1.3%",
        below=0.5,
        metavar="gate=X,readout=X",
        help="the average error of every two-qubit gate, and the chance of misreading a qubit, "
        "as 0.004 or 0.4%%",
    )
    group.add_argument("--line", action="store_true", help="couple only neighbours on a line")
    group.add_argument(
        "--backend",
        metavar="NAME",
        help="aer, or the couplings and the noise of a fake backend such as oslo",
    )


def _compare(command: argparse.ArgumentParser) -> None:
    _operator(command)
    _states(command, "maximally mixed")
    _measurement(command)
    command.add_argument(
        "--error",
        "--target-error",
        type=_positive,
        default=0.01,
        metavar="E",
        help="the standard error to predict the bill for, in the operator's units (default: 0.01)",
    )
    command.add_argument(
        "--allocation",
        choices=compare.ALLOCATIONS,
        help="show only equal shots (uniform) or only a weighted split (default: both)",
    )
    command.add_argument(
        "--time-limit",
        type=_number(float, lambda value: value >= 0, "a number from 0 up, or inf"),
        metavar="SECONDS",
        help="the time for each strategy's groups, for its bill, and for its rotations, whose "
        "gates are then estimated from those made so far; inf sets no limit "
        f"(default: {SECONDS:g}, and {TAILORED_SECONDS:g} for tailored)",
    )
    _service(command)


def _estimate(command: argparse.ArgumentParser) -> None:
    _operator(command)
    command.epilog = f"The exact value is given for up to {MAX_EXACT_QUBITS} qubits."
    _states(command, "random")
    method = _measurement(command)
    method.add_argument(
        "--strategy",
        default="auto",
        metavar="NAME",
        help="one of those that compare lists (default: auto)",
    )
    method.add_argument(
        "--readout-mitigation",
        action="store_true",
        help="calibrate each qubit's readout and correct for it; needs a noisy device",
    )
    _service(command)
    budget = command.add_argument_group("budget")
    size = budget.add_mutually_exclusive_group()
    size.add_argument(
        "--precision",
        type=_positive,
        metavar="P",
        help="1/P^2 shots a circuit (default: 1/64, which is 4,096 shots)",
    )
    shots = _whole(1, MAX_SHOTS)
    size.add_argument("--total-shots", type=shots, metavar="N", help="shots over all circuits")
    size.add_argument(
        "--target-error",
        "--error",
        type=_positive,
        metavar="E",
        help="go on until the error is this small",
    )
    budget.add_argument(
        "--max-cost",
        type=_positive,
        metavar="C",
        help="never spend more than this, in the unit of the prices; alone, it is the budget",
    )
    budget.add_argument(
        "--max-shots",
        type=shots,
        metavar="N",
        help="where --target-error or --max-cost ends (default: 1e7)",
    )
    budget.add_argument(
        "--max-shots-per-circuit",
        type=shots,
        metavar="N",
        help="a device's cap; a circuit that needs more shots is repeated",
    )
    budget.add_argument(
        "--allocation",
        choices=ALLOCATIONS,
        help="how shots are split (default: uniform under --precision, weighted for a fixed budget "
        "with --reference-state, and otherwise adaptive)",
    )


def _families(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "num_qubits",
        type=_whole(1, families.MAX_QUBITS),
        metavar="M",
        help=f"the number of qubits, from 1 to {families.MAX_QUBITS}",
    )


def _number(
    read: Callable[[str], Any], accept: Callable[[Any], bool], wanted: str
) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if accept(value := read(text)):
                return value
        except (ValueError, ArithmeticError):
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return convert


def _whole(least: int, most: float = math.inf) -> Callable[[str], Any]:
    span = f"from {least} up" if most == math.inf else f"from {least} to {most:,}"
    return _number(_read_whole, lambda value: least <= value <= most, f"a whole number {span}")


def _read_whole(text: str) -> int:
    """Read an integer, which may be written as 1e6."""
    return int(text if text.isdecimal() or not float(text).is_integer() else float(text))


def _read_fraction(text: str) -> float:
    above, slash, below = text.partition("/")
    return float(above) / (float(below) if slash else 1)


# These are squared, and must stay finite.
_positive = _number(
    _read_fraction, lambda value: 1e-150 <= value <= 1e150, "a positive number from 1e-150 to 1e150"
)
