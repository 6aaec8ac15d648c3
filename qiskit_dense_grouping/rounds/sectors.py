"""Each pub's sector in one call: given, found, or remembered from an earlier call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..algebra.symmetries import signs_by_label
from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..cache import BoundedCache, digest
from ..caller import warn_the_caller
from ..circuits.angles import structure_and_angles
from ..estimation.sector import Sector
from ..plan.finding_symmetries import canonical
from ..plan.pubs import Pub
from ..plan.symmetries import Symmetries, placed, warn_if_broken
from ..primitives.adapter import Adapter
from ..record.results import NONE_FOUND

PROJECTORS_WAY_OUT = "Under symmetries they are read as strings, so leave that option out."

Finder = Callable[[TermTable], tuple[Terms, bool]]
"""Gives a table's symmetries that are worth checking, and whether their signs are known."""


class Sectors:
    """Makes the sectors of one call's pubs.

    Args:
        option: The estimator's ``symmetries``.
        memory: What ``"auto"`` has chosen for each set of observables, in this and earlier calls.
    """

    def __init__(self, option: Symmetries, memory: dict[str, TermTable]) -> None:
        self.option, self._memory = option, memory
        self._found: dict[str, Sector | None] = {}
        self._from_references: dict[str, TermTable] = {}

    def check_primitive(self, adapter: Adapter) -> None:
        """Refuse a primitive on which no symmetry can be checked."""
        if self.option is not None and not adapter.reads_outcomes:
            raise ValueError(
                "symmetries are checked on single shots, and "
                f"{type(adapter.primitive).__name__} returns none. Wrap a sampler or a backend, "
                "such as IBM Runtime's SamplerV2, or nothing for the built-in simulation."
            )

    def given(self, pub: Pub) -> Sector | None:
        """Return a pub's sector if the option names it, or say why it cannot be the pub's."""
        if not isinstance(self.option, dict) or not pub.support:
            return None
        return Sector.named(placed(self.option, _table_of(pub), pub.layout))

    def found(self, pub: Pub, find: Finder) -> Sector | None:
        """Return a pub's sector under ``"auto"``; ``None`` if it has no symmetry to check."""
        if not isinstance(self.option, str) or not pub.support:
            return None
        key = digest(sorted(observable.key for observable in pub.observables))
        if key not in self._found:
            self._found[key] = self._new(key, pub, find)
        return self._found[key]

    def commit(self) -> None:
        """Remember the choices that needed no pilot, once nothing stands in the way of the call."""
        for key, chosen in self._from_references.items():
            self._memory.setdefault(key, chosen)

    def _new(self, key: str, pub: Pub, find: Finder) -> Sector | None:
        chosen = self._memory.get(key)
        if chosen is None:
            table = _table_of(pub)
            strings, has_signs = find(table)
            chosen = TermTable(strings, table.qubits, table.num_qubits)
            if len(strings) and not has_signs:
                return Sector(replace(chosen, terms=canonical(strings)), None, key, self._memory)
            self._from_references[key] = chosen
            if not len(strings):
                warn_the_caller(NONE_FOUND)
        if not len(chosen.terms):
            return None
        return Sector(replace(chosen, terms=canonical(chosen.terms)), chosen.terms, key)


def warn_once_if_broken(pub: Pub, sector: Sector, warned: BoundedCache[Any]) -> None:
    """Warn if a circuit lacks a sector's symmetries, unless its gates have had that warning.

    A loop may start at angles that keep them, so it is looked at in every call until then.
    """
    key = (structure_and_angles(pub.circuit)[0], *signs_by_label(sector.checked))
    if len(pub.values) and warned.get(key) is None and warn_if_broken(pub, sector):
        warned.put(key, True, 1)


def _table_of(pub: Pub) -> TermTable:
    return TermTable.of([one.expanded(PROJECTORS_WAY_OUT) for one in pub.observables])
