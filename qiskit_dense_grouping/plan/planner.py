"""From a table of terms to the schemes that may measure it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit.transpiler import Target

from ..algebra.table import TermTable
from ..estimation.reference import Reference, checked_reference
from ..grouping.auto import CANDIDATES, auto, leading_schemes
from ..grouping.discovery import find_strategy
from ..grouping.goal import Goal
from ..grouping.scheme import Scheme, Setting, check_rotation_options, group_table, make_scheme
from ..grouping.strategy import Strategy
from ..limits import MAX_CIRCUITS
from .devices import Edges, check_fits, checked_target, connectivity_for, map_edges, target_edges


def check_circuits(count: int) -> None:
    """Refuse more circuits than the limit."""
    if count > MAX_CIRCUITS:
        raise ValueError(
            f"This needs at least {count:,} circuits (groups times parameter sets), and the limit "
            f"is {MAX_CIRCUITS:,} a run. Use a strategy with fewer groups, or run fewer parameter "
            "sets at a time."
        )


@dataclass(frozen=True, eq=False)
class Planner:
    """The checked options that plans are made with."""

    strategy: str | Strategy
    target: Target | None
    edges: Edges | None
    synthesis: str
    cap: int | None
    reference_state: Any

    @classmethod
    def checked(
        cls,
        strategy: str | Strategy,
        target: Any,
        coupling_map: Any,
        synthesis: str,
        max_two_qubit_gates: int | None,
        reference_state: Any,
    ) -> Planner:
        """Return the planner for a user's arguments, or say what is wrong with them."""
        find_strategy(strategy)
        check_rotation_options(synthesis, max_two_qubit_gates)
        target = checked_target(target)
        if target is not None and coupling_map is not None:
            raise ValueError("Give target or coupling_map, not both: a target has its own map.")
        edges = target_edges(target) if coupling_map is None else map_edges(coupling_map)
        cap = None if max_two_qubit_gates is None else int(max_two_qubit_gates)
        return cls(strategy, target, edges, synthesis, cap, checked_reference(reference_state))

    def for_simulation(self) -> Planner:
        """Return a planner that spends no time on short rotations, unless an option needs them."""
        free = self.edges is None and self.synthesis == "auto" and self.cap is None
        return replace(self, synthesis="direct") if free else self

    @property
    def idle_name(self) -> str:
        """The strategy to name where there is nothing to group."""
        name, strategy = find_strategy(self.strategy)
        return CANDIDATES[0].name if strategy is auto else name

    def setting(
        self, table: TermTable, supports: Mapping[int, Sequence[int]] | None = None
    ) -> Setting:
        """Return what shapes a table's schemes, whatever their strategy.

        ``supports`` gives the table's qubits for each width that the reference state may have.
        """
        check_fits(self.target, self.edges, table.num_qubits)
        state = self.reference_state
        supports = supports or {table.num_qubits: table.qubits}
        return Setting(
            connectivity_for(self.edges, table.num_qubits, table.qubits),
            self.synthesis,
            self.cap,
            None if state is None else Reference.on_support(state, supports),
            state,
        )

    def schemes(
        self,
        table: TermTable,
        goal: Goal,
        count: int = 1,
        supports: Mapping[int, Sequence[int]] | None = None,
    ) -> list[Scheme]:
        """Return the scheme for a table, or under ``auto`` up to ``count`` leading ones."""
        setting = self.setting(table, supports)
        name, strategy = find_strategy(self.strategy)
        if strategy is auto:
            return leading_schemes(table, setting, goal, count)
        scheme = make_scheme(
            name, group_table(name, strategy, table, setting.context(table)), setting
        )
        if (lost := scheme.losses > 0.999).any():
            warnings.warn(
                f"By the target's error rates, {lost.sum()} of the {len(scheme)} rotations of "
                f"strategy {name!r} keep none of their signal: the observable's qubits are joined "
                'only by broken or very noisy gates. Use strategy="auto", or other qubits.',
                stacklevel=4,
            )
        return [scheme]
