"""The answer that ``compare`` leads with: the best strategy beside Qiskit's, and its Python."""

from __future__ import annotations

import textwrap
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..estimation.allocation import MIN_SHOTS
from ..grouping.tailored.strategy import NAME as TAILORED
from ..limits import MAX_SHOTS
from ..plan.auto import CANDIDATES
from .costs import Cost
from .states import is_bit_string
from .tables import WIDTH

_STATES = {
    None: "a maximally mixed state",
    "ground": "the ground state",
    "random": "a random state",
}
_PREFERRED = [strategy.name for strategy in CANDIDATES]


def find_answer(
    costs: Sequence[Cost], qiskit: Cost, allocation: str, options: Namespace
) -> dict[str, Any] | None:
    """Return the strategy that needs the fewest shots, its bias counted, beside Qiskit's row."""

    def spent(cost: Cost, shots: int | None = None) -> int:
        """Even a state that leaves no doubt takes some shots of each circuit."""
        return max(shots or cost.total_shots or 0, MIN_SHOTS * (cost.num_circuits or 1))

    def rank(cost: Cost) -> tuple[Any, ...]:
        excess = 1 + min((cost.bias or 0) / options.error, 1e100) ** 2
        place = _PREFERRED.index(cost.strategy) if cost.strategy in _PREFERRED else len(_PREFERRED)
        return spent(cost) * excess, cost.num_circuits, cost.two_qubit_gates, place

    known = [cost for cost in costs if cost.shots]
    if not known:
        return None
    best = min(known, key=rank)
    fewer_shots = fewer_circuits = None
    if qiskit.shots and qiskit.num_circuits and best.num_circuits:
        fewer_shots = spent(qiskit, max(qiskit.shots["uniform"], 1)) / spent(best)
        fewer_circuits = qiskit.num_circuits / best.num_circuits
    return {
        "strategy": best.strategy,
        "allocation": allocation,
        "shots": spent(best),
        "ideal_shots": (best.shots or {})[allocation],
        "times_fewer_shots": fewer_shots,
        "times_fewer_circuits": fewer_circuits,
        "bias": best.bias,
        "qiskit_bias": qiskit.bias,
        "python": _python(best, spent(best), allocation, options),
    }


def answer_text(answer: dict[str, Any] | None, state: str | None) -> str:
    """Return the sentence for a state, and the line of Python under it."""
    if answer is None:
        return "No strategy has figures; the reasons are below."
    name, shots = answer["strategy"], answer["times_fewer_shots"]
    where = _STATES.get(state, f"the state {state}")
    if shots is None:
        sentence = f"Qiskit's row has no figures. Of the rest, {name} is the best in {where}"
    else:
        circuits = _times(answer["times_fewer_circuits"], "circuits")
        sentence = (
            f"Against Qiskit's estimator, in {where}, {name} needs {_times(shots, 'shots')} and "
            f"{circuits}"
        )
        if answer["bias"] is not None:
            sentence += f", with a bias of {answer['bias']:.2g} against {answer['qiskit_bias']:.2g}"
    text = f"{textwrap.fill(f'{sentence}:', WIDTH)}\n\n    {answer['python']}"
    if answer["shots"] > 1.2 * answer["ideal_shots"]:
        text += "\n\nThat is more shots than in the table, so that no circuit gets too few."
    if answer["shots"] > MAX_SHOTS:
        text += f"\n\nThat is over the limit of {MAX_SHOTS:,} shots, so allow a larger --error."
    return text


def _times(ratio: float, noun: str) -> str:
    size = max(ratio, 1 / ratio)
    if size < 1.05:
        return f"{'as' if size == 1 else 'about as'} many {noun}"
    digits = f"{size:.1f}" if size < 9.95 else f"{float(f'{size:.2g}'):,.0f}"
    return f"{digits} times {'fewer' if ratio > 1 else 'more'} {noun}"


def _python(best: Cost, shots: int, allocation: str, options: Namespace) -> str:
    """Return the call that spends shots as the row does."""
    rounded = -(-shots // (unit := 10 ** max(0, len(str(shots)) - 2))) * unit
    arguments: dict[str, Any] = {"strategy": f'"{best.strategy}"', "total_shots": f"{rounded:_}"}
    if allocation != "weighted":
        arguments["allocation"] = f'"{allocation}"'
    state, reference = options.circuit or options.state, options.reference_state
    if reference in (None, "circuit") or state in (None, reference):
        own = state or reference
        if own is not None:
            arguments["reference_state"] = f'"{own}"' if is_bit_string(own) else '"circuit"'
    else:
        arguments["reference_state"] = f'"{reference}"' if is_bit_string(reference) else "reference"
    for name in ("max_circuits", "max_two_qubit_gates"):
        if getattr(options, name) is not None:
            arguments[name] = getattr(options, name)
    if best.rotation_mitigation or (best.bias is not None and best.strategy == TAILORED):
        arguments["rotation_mitigation"] = best.rotation_mitigation
    listed = ", ".join(f"{name}={value}" for name, value in arguments.items())
    return f"DenseEstimator(backend, {listed})"
