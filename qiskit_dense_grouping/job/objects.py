"""A job's objects as a flat table of plain values, and back. Reading it runs no code of the file's.

Each object is listed once, after those that it holds, so what was shared is shared again.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.histogram import Histogram
from ..algebra.table import GroupedTable, TermTable
from ..algebra.terms import Terms
from ..estimation.covariance import Request
from ..estimation.data import Moments, Outcomes, Simulated, SimulatedCircuit, StringMeans
from ..estimation.diagonal import Diagonal
from ..estimation.levels import ShotRule
from ..estimation.noise.calibration import Calibration
from ..estimation.noise.experiments import Experiment
from ..estimation.noise.exposure import StatedErrors
from ..estimation.noise.readout import Readout
from ..estimation.reference import Reference, is_own_circuit
from ..estimation.sector import Sector
from ..estimation.setting import Setting
from ..estimation.tasks import Task
from ..estimation.weights import Weights
from ..grouping.strategy import GroupingContext
from ..grouping.tailored.gate_model import GateModel
from ..grouping.tailored.pilot import Pilot
from ..grouping.tailored.problem import Problem, Tailoring
from ..grouping.tailored.strings import Blocks, Strings
from ..plan.budget import Budget
from ..plan.plan import Plan
from ..plan.prior import Experience, Prior
from ..plan.projectors import ProjectorPlan, ProjectorTable
from ..plan.tailoring import Tailor
from ..prices import Bill, Prices, ShotPrices
from ..synthesis.connectivity import Connectivity
from .version2_noise import Version2Calibration

_CALIBRATION = "readout experiments shots_a_copy stated may_recompile cancels_mirrors"
_PLAN = "strategy grouped context fixed_rotations tailoring"

# The file's types and fields are named here, so that a change to a class cannot change it unseen.
TYPES: dict[str, tuple[type, str]] = {
    # What was asked for, and what came back.
    "task": (
        Task,
        "batch purpose setting weights shots precision start stop round request independent "
        "other_bits overhead",
    ),
    "setting": (Setting, "rotation qubits preparation is_mirror twirl replicate"),
    "weights": (
        Weights,
        "group terms observables coeffs share plan attempt corrects_readout corrects_rotation "
        "checks",
    ),
    "sector": (Sector, "checked chosen key"),
    "diagonal": (Diagonal, "masks width projected ones"),
    "request": (Request, "strings core probe randomizations"),
    "outcomes": (Outcomes, "shots outcomes counts order randomizations independent"),
    "means": (StringMeans, "shots request arrays facts job readings num_readings moves"),
    "moments": (Moments, "shots mean variance reach method events"),
    "simulated": (Simulated, "moments largest_coeffs source"),
    "simulated circuit": (SimulatedCircuit, "setting terms coeffs outcomes"),
    "calibration": (Calibration, _CALIBRATION),
    "calibration of version 2": (Version2Calibration, f"{_CALIBRATION} mirrors probes"),
    "readout": (Readout, "full tables"),
    "experiment": (Experiment, "rotation is_mirror qubits masks kept covariance shots scatter"),
    "stated errors": (StatedErrors, "pairs others flips"),
    # What later rounds are planned from.
    "budget": (
        Budget,
        "precision total_shots target_error max_shots allocation shots rule prices may_wait cap "
        "fills_cap asks_for_pilot mitigates",
    ),
    "shot rule": (ShotRule, "levels step passes calibrates pays_for_trex min_shots"),
    "prices": (Prices, "per_job per_circuit per_shot per_two_qubit_gate"),
    "bill": (Bill, "jobs circuits shots two_qubit_gates cost"),
    "shot prices": (ShotPrices, "job circuit gate second"),
    "plan": (Plan, _PLAN),
    "projector plan": (ProjectorPlan, f"{_PLAN} letters strings_plan"),
    "projector table": (ProjectorTable, "letters qubits entries"),
    "grouped table": (GroupedTable, "table terms bounds source weights"),
    "table": (TermTable, "terms qubits num_qubits entries"),
    "terms": (Terms, "x z coeffs num_qubits"),
    "context": (
        GroupingContext,
        "qubits connectivity reference_state short_rotations synthesis max_two_qubit_gates "
        "reference rotation_mitigation readout_bias gate_bias max_circuits shared_paths checks",
    ),
    "connectivity": (Connectivity, "num_qubits edges readout gate_error pair_errors"),
    "reference": (Reference, "data"),
    "histogram": (Histogram, "outcomes probabilities num_qubits shots"),
    "prior": (
        Prior,
        "plan means variances source mean_variances common_doubt mitigated calls structure angles "
        "pilot unused_pilot distance experience",
    ),
    "experience": (Experience, "excess readout gates missed surprise"),
    "pilot": (Pilot, "data shots"),
    "tailor": (Tailor, "strings context budget alone projectors"),
    "tailoring": (Tailoring, "problem groups losses shares grouped means variances"),
    "problem": (
        Problem,
        "strings price max_circuits shots importance equal_shots least_shots prices target_error",
    ),
    "gate price": (GateModel, "qubits connectivity synthesis cap checks"),
    "strings": (Strings, "table terms source blocks coeffs"),
    "blocks": (Blocks, "bounds"),
}
_NAMES = {kind: name for name, (kind, _) in TYPES.items()}
_REFERENCE = "object"
# Longer tuples, such as rotations, are worth listing once.
_SHORT = 4


class Flattener:
    """Replaces objects by references to the entries of :attr:`table`."""

    def __init__(self) -> None:
        self.table: list[Any] = []
        # Each value is kept alive, so that its id stays its own.
        self._seen: dict[int, tuple[Any, dict[str, int]]] = {}

    def flat(self, value: Any) -> Any:
        """Return a value with references in the place of objects, arrays and long tuples."""
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        if isinstance(value, list):
            return [self.flat(item) for item in value]
        if isinstance(value, dict):
            return {key: self.flat(item) for key, item in value.items()}
        if isinstance(value, tuple):
            entry: Any = tuple(map(self.flat, value))
            if len(value) <= _SHORT:
                return entry
        elif isinstance(value, np.ndarray | bytes):
            entry = value
        elif type(value) in _NAMES:
            name, saved = _NAMES[type(value)], _as_saved(value)
            fields = {field: self.flat(getattr(saved, field)) for field in TYPES[name][1].split()}
            entry = {"type": name, **fields}
        else:
            return value
        self.table.append(entry)
        self._seen[id(value)] = (value, {_REFERENCE: len(self.table) - 1})
        return self._seen[id(value)][1]


def _as_saved(value: Any) -> Any:
    """Return an object with all worked out that another process might work out differently."""
    if isinstance(value, Simulated):
        return replace(value, source=value.circuit)
    if isinstance(value, Plan):
        context = replace(value.context, shared_paths=False)
        return replace(value, context=context, fixed_rotations=value.rotations)
    if isinstance(value, GroupingContext) and not is_own_circuit(value.reference_state):
        # Only strategies look at the state as the user gave it, and they have run.
        return replace(value, reference_state=None)
    return value


class Restorer:
    """Undoes a :class:`Flattener`, given its table."""

    def __init__(self, table: list[Any]) -> None:
        self._objects: list[Any] = []
        for entry in table:
            if isinstance(entry, dict):
                kind, fields = TYPES[entry["type"]]
                entry = kind(**{field: self.restored(entry[field]) for field in fields.split()})
            self._objects.append(self.restored(entry))

    def restored(self, value: Any) -> Any:
        """Return a value with objects in the place of its references."""
        if isinstance(value, list | tuple):
            return type(value)(map(self.restored, value))
        if not isinstance(value, dict):
            return value
        if _REFERENCE in value:
            return self._objects[value[_REFERENCE]]
        return {key: self.restored(item) for key, item in value.items()}
