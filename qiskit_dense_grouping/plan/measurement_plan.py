"""``MeasurementPlan``: a plan as its users see it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import PauliList
from qiskit.transpiler import Target

from ..algebra.bits import Floats, Indices
from ..algebra.observables import read_observable
from ..algebra.symmetries import side_by_side, signs_by_label
from ..algebra.table import GroupedTable, TermTable
from ..estimation.allocation import check_allocation, shot_fractions, variance_of_one_shot
from ..estimation.sector import Sector
from ..estimation.tasks import Measurement
from ..estimation.weights import grouped_coeffs
from ..grouping.qubit_wise import product_bases
from ..grouping.strategy import GroupingContext, Strategy
from ..grouping.tailored.problem import Tailoring
from ..synthesis.gates import Rotation
from . import display, manual
from .budget import Budget
from .devices import Device
from .finding_symmetries import canonical, found_symmetries
from .group import MeasurementGroup
from .plan import Plan
from .planner import Planner, check_circuits
from .prior import Prior
from .symmetries import AUTO, Symmetries, check_checkable, checked_symmetries, placed


def _forward(name: str) -> Any:
    """Return a property of the internal plan. Without a docstring, the reference leaves it out."""
    return property(lambda plan: getattr(plan._plan, name))


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementPlan:
    """How to measure an operator: an immutable value, made by :func:`plan_measurements`.

    For a list of observables, whatever is said of the operator has an entry for each. A notebook
    shows a plan as a table.

    Attributes:
        strategy: The strategy that made it; under ``"auto"``, the winner.
        offset: The identity's coefficient, which costs no circuit.
        allocation: What ``shot_fractions`` and ``variance`` are for.
    """

    strategy: str
    grouped: GroupedTable
    context: GroupingContext
    offset: Any = 0.0
    allocation: str = "uniform"
    fixed_rotations: tuple[Rotation, ...] | None = None
    tailoring: Tailoring | None = None
    _symmetries: TermTable | None = None

    @cached_property
    def num_qubits(self) -> int:
        """The operator's width."""
        return self.grouped.table.num_qubits

    @cached_property
    def num_circuits(self) -> int:
        """How many groups there are."""
        # A plan that release 0.1.0 pickled has its groups, and nothing that they came from.
        return len(self.grouped if hasattr(self, "grouped") else self.groups)

    @cached_property
    def groups(self) -> tuple[MeasurementGroup, ...]:
        """One for each circuit. Their operators and the offset sum to the operator."""
        place = (self.grouped.table.qubits, self.num_qubits)
        symmetries = None if self._symmetries is None else self._symmetries.terms
        return tuple(
            MeasurementGroup(self.grouped[group], *place, gates, self._rows(group), symmetries)
            for group, gates in enumerate(self._plan.rotations)
        )

    @property
    def symmetries(self) -> dict[str, int]:
        """The independent symmetries that every circuit reads, with their signs."""
        return {} if self._symmetries is None else signs_by_label(self._symmetries)

    @property
    def num_two_qubit_gates(self) -> int:
        """The entangling gates of all rotations together."""
        return sum(group.num_two_qubit_gates for group in self.groups)

    @property
    def shot_fractions(self) -> Floats:
        """Each group's share of the shots, summing to 1; a read-only array."""
        return _read_only(self._fractions)

    @cached_property
    def variance(self) -> Any:
        """The predicted variance of the estimate times its total shots.

        It is for the reference state, or else for a state with no preference for any outcome.
        It does not allow for shots that symmetries discard.
        """
        by_group = np.zeros((np.size(self.offset), self.num_circuits))
        if self.num_circuits:
            by_group[self.grouped.parts.observable, self.grouped.parts.group] = self._plan.expected[
                1
            ]
        variances = variance_of_one_shot(by_group, self.shot_fractions)
        return _read_only(variances) if np.ndim(self.offset) else float(variances[0])

    def tag(self, circuit: QuantumCircuit) -> list[QuantumCircuit]:
        """Return one copy of a circuit for each group, marked for :class:`AppendRotation`."""
        return manual.tag(self.groups, self.num_qubits, circuit)

    def pubs(self, circuits: Iterable[QuantumCircuit], values: Any = None) -> list[EstimatorPub]:
        """Return one estimator pub for each group, with its circuit's layout applied.

        A pub's last axis runs over Z strings: the diagonal's own, and the products of pairs that
        give its covariances. They all share one circuit. A plan with symmetries has no pubs.

        Args:
            circuits: What the transpiler made of :meth:`tag`'s circuits.
            values: Parameter values for the circuit that was tagged, of any shape.
        """
        return manual.pubs(self.groups, self.num_qubits, circuits, values)

    def assemble(self, result: Sequence[Any]) -> tuple[Floats, Floats]:
        """Return the operator's values and standard errors from the result of :meth:`pubs`.

        For a list of observables, their last axis runs over those.
        """
        return manual.assemble(self.groups, self.offset, result)

    def draw(self) -> Any:
        """Return a Matplotlib figure of each group's terms, two-qubit gates and share of shots.

        It needs the extra ``plot``.
        """
        return display.draw(self.strategy, self.groups, self.shot_fractions)

    # Release 0.2.0 had these here. They are the internal plan's, and no part of the manual.
    rotations = _forward("rotations")
    expected = _forward("expected")
    spans = _forward("spans")
    gate_counts = _forward("gate_counts")
    gate_factors = _forward("gate_factors")
    readout_factors = _forward("readout_factors")
    factors = _forward("factors")
    recovery_factors = _forward("recovery_factors")
    readout_losses = _forward("readout_losses")

    @cached_property
    def circuits(self) -> list[tuple[Measurement, Indices, Floats]]:
        return [
            (Measurement(one.rotation, one.qubits, masks=by.terms.masks), by.observables, by.coeffs)
            for one, by in self._plan.circuits
        ]

    @cached_property
    def probe_bases(self) -> dict[int, Any]:
        return {
            g: product_bases(self.grouped[g]) for g in np.flatnonzero(self.gate_counts).tolist()
        }

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.strategy, self.grouped, self.context, self.fixed_rotations, self.tailoring)

    def _rows(self, group: int) -> Floats | None:
        """Return each listed observable's coefficients in a group."""
        if not np.ndim(self.offset):
            return None
        observables, coeffs = grouped_coeffs(self.grouped, group)
        rows = np.zeros((len(self.offset), coeffs.shape[1]))
        rows[observables] = coeffs
        return rows

    @cached_property
    def _fractions(self) -> tuple[float, ...]:
        count, grouped = self.num_circuits, self.grouped
        if self.allocation == "uniform" or not count:
            return (1 / max(count, 1),) * count
        if self.tailoring is not None:
            return tuple(self.tailoring.shares.tolist())
        importance = Prior.of(self._plan).importance(Budget(allocation=self.allocation))
        by_part = importance[grouped.parts.observable]
        norms, variances = grouped.sum_by_group(by_part * grouped.parts.squared_norms), None
        if self.context.reference is not None:
            variances = grouped.sum_by_group(by_part * self._plan.expected[1])
        return tuple(shot_fractions(norms, variances).tolist())

    def _content(self) -> tuple[Any, ...]:
        offset = tuple(self.offset.tolist()) if np.ndim(self.offset) else self.offset
        return self.strategy, offset, self.groups, self.num_qubits, self._fractions

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasurementPlan) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def _summary(self) -> list[tuple[str, str]]:
        return display.summary(
            self.strategy, self.num_qubits, self.groups, self.offset, self.symmetries
        )

    def _repr_html_(self) -> str:
        return display.html_table(self._summary())

    def __repr__(self) -> str:
        rows = ", ".join(f"{name}: {value}" for name, value in self._summary())
        return f"<MeasurementPlan {rows}>"


def _read_only(values: Any) -> Floats:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def _is_list(given: Any) -> bool:
    is_array = isinstance(given, np.ndarray) and given.dtype.kind in "OU" and given.ndim > 0
    return is_array or isinstance(given, list | tuple | PauliList)


def _flat(observables: Any) -> Any:
    """Return a list of observables, or say why it is none."""
    if not len(observables):
        raise ValueError("The list of observables is empty. Give at least one to plan for.")
    if any(map(_is_list, observables)):
        raise TypeError(
            "plan_measurements takes one observable or a flat list of them, and this list is "
            "nested. Flatten it. For (label, coefficient) pairs, pass "
            "SparsePauliOp.from_list(pairs), and for a matrix, "
            "SparsePauliOp.from_operator(matrix, atol=0, rtol=0)."
        )
    return observables


def _sector(symmetries: Symmetries, table: TermTable, planner: Planner) -> Sector | None:
    """Return the symmetries that a table's circuits are to read, as an estimator chooses them."""
    if symmetries is None:
        return None
    if isinstance(symmetries, dict):
        return Sector.named(placed(symmetries, table, None))
    found = found_symmetries(table, planner.context(table), gate_price=0.0)
    if len(found):
        return Sector(TermTable(canonical(found), table.qubits, table.num_qubits), found)
    warnings.warn(
        'symmetries="auto" found no Z string that commutes with the operator, has a clear sign in '
        "reference_state and is worth its gates, so the plan has none. To check one all the same, "
        "name it.",
        stacklevel=3,
    )
    return None


def plan_measurements(
    operator: Any,
    strategy: str | Strategy = "auto",
    *,
    target: Target | None = None,
    coupling_map: Any = None,
    synthesis: str = "auto",
    max_two_qubit_gates: int | None = None,
    allocation: str = "uniform",
    reference_state: Any = None,
    max_circuits: int | None = None,
    symmetries: Mapping[str, int] | str | None = None,
) -> MeasurementPlan:
    """Return groups, rotations and a split of shots for an operator. No circuit is run.

    Args:
        operator: Any observable that an estimator takes, or a list of them to share circuits.
        strategy: A name from :func:`available_strategies`, or a callable.
        target: A device whose coupling map the rotations keep to, and whose error rates count.
        coupling_map: A ``CouplingMap`` or a list of directed pairs, in place of a target.
        synthesis: ``"auto"`` for the shortest rotations, or ``"rotations"`` for the paper's.
        max_two_qubit_gates: Groups are split until each rotation has at most this many.
        allocation: ``"uniform"`` or ``"weighted"``. ``"adaptive"`` needs shots to learn from, so
            its plan is the weighted one that it starts from.
        reference_state: A ``Statevector``, ``DensityMatrix``, circuit, bit string or mapping from
            bit strings to counts, close to the state to be measured. It steers a weighted split,
            the circuits of ``"tailored"``, and with them the choice of ``"auto"``.
        max_circuits: The most groups that the plan may have.
        symmetries: Pauli labels with their signs, 1 or -1, which every rotation also turns into Z
            strings; or ``"auto"`` for the Z strings that commute with the operator, with the signs
            that they have in ``reference_state``, since a plan runs no pilot.
    """
    check_allocation(allocation)
    symmetries = checked_symmetries(symmetries)
    if symmetries == AUTO and reference_state is None:
        raise ValueError(
            'symmetries="auto" needs their signs, and a plan runs no pilot to find them. Pass a '
            'reference_state, such as a bit string, or name them, as in symmetries={"ZZ": 1}.'
        )
    device = Device.of(target, coupling_map)
    planner = Planner.checked(
        strategy, device, synthesis, max_two_qubit_gates, reference_state, max_circuits
    )
    is_list = _is_list(operator)
    observables = [read_observable(one) for one in (_flat(operator) if is_list else [operator])]
    if len(widths := {one.num_qubits for one in observables}) != 1:
        raise ValueError(
            f"A plan is for one or more observables of equal width, and these have the widths "
            f"{sorted(widths)}. Plan each width by itself, or widen them with apply_layout."
        )
    offsets = _read_only([one.offset for one in observables])
    table, offset = TermTable.of(observables), offsets if is_list else float(offsets[0])
    if not len(table.terms):
        nothing = GroupedTable(table, table.terms, np.zeros(1, np.intp), np.zeros(0, np.intp))
        return MeasurementPlan(planner.idle_name, nothing, GroupingContext.plain(0), offset)
    signed = None
    if (sector := _sector(symmetries, table, planner)) is not None:
        check_checkable(sector, planner)
        table, checked = side_by_side(table, sector.checked)
        planner, signed = (
            replace(planner, checks=checked.terms),
            side_by_side(table, sector.table)[1],
        )
    (plan,) = planner.plans(table, Budget(allocation=allocation))
    check_circuits(plan.num_circuits)
    return MeasurementPlan(
        plan.strategy,
        plan.grouped,
        plan.context,
        offset,
        allocation,
        plan.rotations,
        plan.tailoring,
        signed,
    )
