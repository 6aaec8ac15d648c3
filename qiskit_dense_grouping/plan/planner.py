"""From the user's options and a table of terms to the plans that may measure it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple

from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..estimation.reference import Reference, checked_reference
from ..grouping.discovery import find_strategy
from ..grouping.strategy import BuiltInStrategy, GroupingContext, Strategy
from ..grouping.tailored.problem import Tailoring
from ..grouping.tailored.strategy import tailored
from ..limits import MAX_CIRCUITS
from .auto import CANDIDATES, auto, considered, too_many_circuits
from .budget import Budget
from .devices import Device
from .making import check_readable, group_table, make_plan
from .plan import Plan
from .tailoring import Tailor, why_not_tailored, with_tailored

SYNTHESES = ("auto", "rotations")


def check_circuits(count: int) -> None:
    """Refuse more circuits than the limit."""
    if count > MAX_CIRCUITS:
        raise ValueError(
            f"This needs at least {count:,} circuits (groups times parameter sets), and the limit "
            f"is {MAX_CIRCUITS:,} a run. Use a strategy with fewer groups, or run fewer parameter "
            "sets at a time."
        )


def _checked_limit(value: Any, name: str, least: int, noun: str) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(
            f"{name}={value!r} must be a whole number from {least} up, or None for no {noun}."
        )
    return int(value)


class Choices(NamedTuple):
    """The plans that may measure a batch, the predicted best first, and what tailors more.

    ``passed_over`` says for each other strategy why ``auto`` does not lead with it. Under a cap,
    ``cheapest`` is the plan to fall back on.
    """

    plans: list[Plan]
    tailor: Tailor | None = None
    passed_over: Mapping[str, str] = MappingProxyType({})
    cheapest: Plan | None = None

    @property
    def size(self) -> int:
        """Their weight in a cache: a group's objects are about a hundred packed terms."""
        return sum(len(plan.grouped.terms) + 100 * plan.num_circuits for plan in self.plans)


@dataclass(frozen=True, eq=False)
class Planner:
    """The checked options that plans are made with; :class:`GroupingContext` explains them."""

    strategy: str | Strategy
    device: Device
    synthesis: str = "auto"
    max_two_qubit_gates: int | None = None
    reference_state: Any = None
    rotation_mitigation: bool | str = False
    readout_bias: bool = False
    gate_bias: bool = True
    max_circuits: int | None = None
    reference: Reference | None = None
    shared_paths: bool = False
    checks: Terms | None = None
    corrects_noise: bool = False

    @classmethod
    def checked(
        cls,
        strategy: str | Strategy,
        device: Device,
        synthesis: str = "auto",
        max_two_qubit_gates: int | None = None,
        reference_state: Any = None,
        max_circuits: int | None = None,
    ) -> Planner:
        """Return the planner for a user's arguments, or say what is wrong with them."""
        find_strategy(strategy)
        if not isinstance(synthesis, str) or synthesis not in SYNTHESES:
            raise ValueError(f"synthesis={synthesis!r} is unknown. Choose one of {SYNTHESES}.")
        cap = _checked_limit(max_two_qubit_gates, "max_two_qubit_gates", 0, "cap")
        most = _checked_limit(max_circuits, "max_circuits", 1, "limit")
        state = checked_reference(reference_state)
        return cls(strategy, device, synthesis, cap, state, max_circuits=most)

    def for_simulation(self) -> Planner:
        """Return a planner that spends no time on short rotations, unless an option needs them."""
        free = self.device.edges is None and self.max_two_qubit_gates is None
        return replace(self, synthesis="direct") if free and self.synthesis == "auto" else self

    @property
    def chooses(self) -> bool:
        """Whether the strategy is ``auto``."""
        return find_strategy(self.strategy)[1] is auto

    @property
    def tailors(self) -> bool:
        """Whether the strategy is ``tailored``."""
        return find_strategy(self.strategy)[1] is tailored

    @property
    def is_built_in(self) -> bool:
        """Whether the strategy is one of this package's."""
        strategy = find_strategy(self.strategy)[1]
        return strategy in (auto, tailored) or isinstance(strategy, BuiltInStrategy)

    @property
    def idle_name(self) -> str:
        """The strategy to name where there is nothing to group."""
        return CANDIDATES[0].name if self.chooses else find_strategy(self.strategy)[0]

    def context(
        self, table: TermTable, supports: Mapping[int, Sequence[int]] | None = None
    ) -> GroupingContext:
        """Return what shapes a table's plans, whatever their strategy.

        ``supports`` gives the table's qubits for each width that the reference state may have.
        """
        state, cap = self.reference_state, self.max_two_qubit_gates
        supports = supports or {table.num_qubits: table.qubits}
        reference = self.reference
        if reference is None and state is not None:
            reference = Reference.on_support(state, supports)
        return GroupingContext(
            table.qubits,
            self.device.connectivity(table.num_qubits, table.qubits),
            state,
            self.synthesis == "auto" and cap != 0,
            self.synthesis,
            cap,
            reference,
            self.rotation_mitigation,
            self.readout_bias,
            self.gate_bias,
            self.max_circuits,
            self.shared_paths and self.checks is None,
            self.checks,
        )

    def plans(
        self,
        table: TermTable,
        budget: Budget,
        count: int = 1,
        supports: Mapping[int, Sequence[int]] | None = None,
    ) -> list[Plan]:
        """Return the plan for a table, or under ``auto`` up to ``count`` leading ones."""
        return self.choices(table, budget, count, supports, awaits_pilot=False).plans

    def choices(
        self,
        table: TermTable,
        budget: Budget,
        count: int = 1,
        supports: Mapping[int, Sequence[int]] | None = None,
        earlier: Tailoring | None = None,
        awaits_pilot: bool = True,
    ) -> Choices:
        """Return the same, and what can tailor another plan to a pilot, where that is an option.

        A tailored plan keeps the ``earlier`` circuits, unless new ones pay.
        """
        context = self.context(table, supports)
        check_readable(table, context)
        name, strategy = find_strategy(self.strategy)
        if strategy is auto:
            plans, passed_over = considered(table, context, budget, count)
            tailor = Tailor.beside(plans[0], budget)
            if tailor is not None and context.reference is not None:
                plans = with_tailored(plans, tailor.first(earlier), budget)[:count]
            if tailor is None:
                passed_over["tailored"] = f"not tried: {why_not_tailored(plans[0], budget)}"
            return Choices(plans, tailor, passed_over)
        if strategy is tailored:
            tailor = Tailor.named(table, context, budget)
            plan = tailor.first(earlier, awaits_pilot)
        else:
            tailor = None
            plan = make_plan(name, group_table(name, strategy, table, context), context)
        if self.max_circuits and plan.num_circuits > self.max_circuits:
            raise too_many_circuits(table, context, plan)
        if (lost := plan.gate_factors < 0.001).any():
            warnings.warn(
                f"By the target's error rates, {lost.sum()} of the {len(lost)} rotations of "
                f"strategy {name!r} keep none of their signal: the observable's qubits are joined "
                'only by broken or very noisy gates. Use strategy="auto", or other qubits.',
                stacklevel=4,
            )
        return Choices([plan], tailor)
