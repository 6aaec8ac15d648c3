"""What a call would cost and give, from the rounds that it would send. Nothing is run."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from ..estimation.runs import HISTOGRAM, MAIN
from ..estimation.tasks import Task
from ..plan.plan import Plan
from ..prices import Bill
from ..primitives.tariffs import is_simulated_time
from ..record.ledger import Ledger
from .capping import Capper, gives_all_weight
from .checks import TooFewShotsError
from .demand import expected_errors, is_mitigated
from .schedule import Schedule
from .tailoring import guess_plans


@dataclass(frozen=True)
class PubQuote:
    """How one pub would be measured.

    Attributes:
        strategy: The strategy; where a pilot will decide, the one that is expected to win.
        num_circuits: How many groups it makes.
        error: The largest error that is expected of any value, bias included.
        basis: What that rests on: ``"coefficients"``, ``"reference state"`` or ``"earlier calls"``.
        mitigated: Whether the noise of the rotations and the readout would be divided out.
        passed_over: For each other strategy that ``auto`` knows, why it was not taken.
    """

    strategy: str
    num_circuits: int = 0
    error: float = 0.0
    basis: str = "coefficients"
    mitigated: bool = False
    passed_over: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        if not self.num_circuits:
            return "a constant, for which nothing is run"
        lines = [
            f"strategy {self.strategy!r} with {self.num_circuits:,} groups"
            f"{', and noise divided out' * self.mitigated}",
            f"  Expected error: {self.error:.2g}, judged from the {self.basis}",
            *["  Why no other strategy is taken:"] * bool(self.passed_over),
            *(f"    {name!r}: {reason}" for name, reason in self.passed_over.items()),
        ]
        return "\n".join(lines)


@dataclass(frozen=True)
class Quote(Bill):
    """The bill that :meth:`DenseEstimator.run` would make. Print it for the reasons.

    Attributes:
        is_exact: Whether one round would be run. Otherwise later rounds depend on shots, and this
            is a forecast.
        unit: That of ``cost``, if the prices are the default ones.
        pubs: How each pub would be measured.
        notes: What else bears on the bill or on the result.
    """

    is_exact: bool = True
    unit: str | None = None
    pubs: tuple[PubQuote, ...] = ()
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        cost = f"{self.cost:,.{max(0, 3 - int(math.log10(self.cost or 1)))}f}"
        lines = [
            f"{'Quote' if self.is_exact else 'Forecast'}: {cost} "
            f"{self.unit or 'at your prices'}, for {self.describe()}.",
            *self.notes,
            *(f"Pub {number}: {pub}" for number, pub in enumerate(self.pubs[:_PUBS_SHOWN])),
        ]
        if hidden := len(self.pubs[_PUBS_SHOWN:]):
            lines.append(f"The other {hidden:,} pubs are in quote.pubs.")
        return "\n".join(lines)


_PUBS_SHOWN = 5
_BASES = {"norms": "coefficients", "reference": "reference state", "shots": "earlier calls"}
_LATER_ROUNDS = "Later rounds depend on what the shots show, so the bill may differ."
_FIRST_CALL = (
    "No shot has shown this state yet, so the shots that the target takes may be many times "
    "fewer or more."
)
_BOUND = " Give max_cost to bound them."
_SIMULATED = "These are a simulator's seconds on this computer. For a device's bill, give prices."


def quote_of(capper: Capper, unit: str | None, unknown_charges: str | None) -> Quote:
    """Return the quote for a call that has sent nothing yet.

    Its first round is planned just as it would be run. Any others are planned as if that one had
    shown what is expected.
    """
    ledger, schedules = capper.ledger, capper.schedules
    has_no_prior = any(one.budget.has_target and one.prior is None for one in schedules)
    first = capper.next_round()
    tasks, bill, notes = first.tasks, capper.bill_of(first.tasks), list(first.notes)
    if not first.last:
        notes += [_LATER_ROUNDS, *[_FIRST_CALL + _BOUND * math.isinf(capper.room)] * has_no_prior]
        if not gives_all_weight(tasks):
            later = _later_rounds(capper, first.tasks, bill)
            tasks = [*tasks, *(task for round_ in later for task in round_)]
            bill = sum(map(capper.bill_of, later), bill)
    notes += [_SIMULATED] * is_simulated_time(ledger.prices)
    return Quote(
        **asdict(bill),
        is_exact=first.last and unknown_charges is None,
        unit=unit,
        pubs=_pub_quotes(ledger, schedules, tasks, bill.cost > 0.9 * capper.room),
        notes=(*notes, *filter(None, [unknown_charges])),
    )


def _later_rounds(capper: Capper, first: list[Task], bill: Bill) -> list[list[Task]]:
    """Return the rounds that are expected to follow a pilot or a first part of the main shots."""
    in_z = Counter[int]()
    for task in (task for task in first if task.purpose == HISTOGRAM):
        in_z[task.batch] += (task.shots or 0) * task.num_sets
    is_pilot = all(task.purpose != MAIN for task in first)
    if is_pilot:
        guess_plans(capper.schedules, in_z)
    whole, rounds = capper.trial(), []
    # A pilot's shots come on top of those that a target takes, and out of any other budget.
    has_target = capper.schedules[0].budget.has_target
    shots = capper.shots_of(whole.round.tasks) if has_target else capper.most_shots
    if is_pilot and has_target and whole.bill.cost <= capper.room - bill.cost:
        rounds.append(first := capper.first_part())
        bill += capper.bill_of(first)
    with suppress(TooFewShotsError):
        whole = capper.trial(max(1, shots - capper.shots_of(first)))
    if whole.bill.cost <= capper.room - bill.cost:
        return [*rounds, whole.round.tasks]
    with suppress(ValueError):
        ledger = replace(capper.ledger, max_cost=capper.room - bill.cost)
        way, closing = replace(capper, ledger=ledger).best_way()
        capper.adopt(way)
        rounds.append(closing.round.tasks)
    return rounds


def _pub_quotes(
    ledger: Ledger, schedules: Sequence[Schedule], tasks: Sequence[Task], is_capped: bool
) -> tuple[PubQuote, ...]:
    """Return each pub's quote, which is that of its batch with the largest error."""
    quotes = {batch.pub: PubQuote(batch.strategy) for batch in ledger.batches}
    by_batch = defaultdict(list)
    for task in tasks:
        by_batch[task.batch].append(task)
    for schedule in schedules:
        pub = schedule.batch.pub
        quote = _batch_quote(schedule, by_batch[schedule.number], ledger, is_capped)
        if quote.error >= quotes[pub].error:
            quotes[pub] = quote
    return tuple(quotes.get(pub, PubQuote("")) for pub in range(len(ledger.pubs)))


def _batch_quote(
    schedule: Schedule, tasks: list[Task], ledger: Ledger, is_capped: bool
) -> PubQuote:
    main = [task for task in tasks if task.purpose == MAIN]
    has_pilot = any(task.purpose == HISTOGRAM for task in tasks)
    prior = schedule.chosen or schedule.leading_prior()
    mitigated = is_mitigated((task.weights for task in main), schedule.batch)
    plan, budget = prior.plan, replace(schedule.budget, mitigates=mitigated)
    error = ledger.pubs[schedule.batch.pub].precision or 0.0
    if main and all(task.shots for task in main):
        error, bias = expected_errors(prior, budget, main)
        if budget.target_error is not None and not is_capped:
            error, bias = budget.target_error, bias * (not mitigated)
        error = math.hypot(error, bias)
    source = schedule.leading_prior().source
    source = "norms" if source == "reference" and plan.context.reference is None else source
    return PubQuote(
        plan.strategy,
        plan.num_circuits,
        error / float(np.min(schedule.batch.scales)),
        _BASES[source],
        mitigated,
        _passed_over(schedule, plan, has_pilot),
    )


def _beside(reason: str, strategy: str) -> str:
    """Return a reason that names the strategy that it compares with, if it is a comparison."""
    if reason.endswith("cost more"):
        return f"{reason} than {strategy!r}"
    is_comparison = reason.endswith(("as much", "the same", "the same groups"))
    return f"{reason} as {strategy!r}" if is_comparison else reason


def _passed_over(schedule: Schedule, plan: Plan, has_pilot: bool) -> dict[str, str]:
    """Return why each other strategy is not the one of ``plan``, if ``auto`` chooses."""
    reasons, tailor = dict(schedule.passed_over), schedule.tailor
    if not reasons:
        return {}
    # The reasons compare with the plan that led before any was tailored or any shot was taken.
    first = next((one for one in schedule.candidates if one.strategy not in reasons), plan)
    if first.strategy != plan.strategy:
        reasons = {name: _beside(why, first.strategy) for name, why in reasons.items()}
    for other in schedule.candidates:
        reasons.setdefault(other.strategy, f"predicted to cost more than {plan.strategy!r}")
    if tailor is not None and "tailored" not in schedule.passed_over:
        is_tried = (
            schedule.chosen or tailor.context.reference or (schedule.prior and schedule.prior.pilot)
        )
        why = "predicted to cost more" if is_tried else "its pilot would cost more than it saves"
        if has_pilot and not schedule.may_pilot:
            why = "a pilot runs beside these circuits, and the next call may use it"
        elif has_pilot:
            why = "predicted to cost more, but a pilot will decide"
        reasons["tailored"] = why
    reasons.pop(plan.strategy, None)
    return reasons
