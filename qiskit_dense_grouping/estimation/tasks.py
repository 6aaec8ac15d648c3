"""The unit of work: a circuit, the shots that it gets, and the weights of what it measures."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..algebra.bits import Floats, Indices, Words, pack, parity, unpack
from ..cache import digest
from ..synthesis.gates import Rotation, count_two_qubit_gates
from .covariance import Request
from .data import Data
from .twirling import Twirl, mirrored, twirled

if TYPE_CHECKING:
    from ..plan.measurement_plan import MeasurementPlan

MAIN, PILOT, READOUT, MIRROR, PROBE = "main", "pilot", "calibration", "mirror", "probe"
HISTOGRAM = "histogram"


@dataclass(frozen=True, eq=False)
class Measurement:
    """What one circuit does after the state is prepared. It knows no coefficient.

    Attributes:
        rotation: The gates before the measurement.
        qubits: The measured qubits.
        masks: The Z strings, on those qubits, that the rotation makes of the measured strings.
    """

    rotation: Rotation = ()
    qubits: tuple[int, ...] = ()
    masks: Words = field(default_factory=lambda: np.zeros((0, 1), dtype=np.uint64))

    @cached_property
    def key(self) -> str:
        """A digest of the content, under which its calibration is kept."""
        return digest(
            [(name, list(map(int, on))) for name, on in self.rotation],
            list(map(int, self.qubits)),
            self.masks,
        )

    @cached_property
    def num_two_qubit_gates(self) -> int:
        """How many entangling gates the rotation has."""
        return count_two_qubit_gates(self.rotation)

    def on_qubits(self, qubits: tuple[int, ...]) -> Measurement:
        """Return the same measurement, reading out these qubits, which include its own."""
        bits = np.zeros((len(self.masks), len(qubits)), dtype=np.bool_)
        bits[:, np.searchsorted(qubits, self.qubits)] = unpack(self.masks, len(self.qubits))
        return Measurement(self.rotation, qubits, pack(bits))


@dataclass(eq=False)
class Task:
    """One circuit, for the parameter sets ``start`` to ``stop`` of a batch.

    All but ``data`` is fixed before its shots are taken, and never changed.

    Attributes:
        batch: The batch's number in its job.
        group: The group's number in its plan; for ``READOUT``, the state that is prepared.
        role: ``MAIN`` shots make the estimate, and ``PILOT`` shots only steer it. ``READOUT``
            calibrates the readout, and ``MIRROR`` and ``PROBE`` a rotation, from the zero state.
            ``HISTOGRAM`` is the pilot in the Z basis that circuits are tailored to.
        shots: ``None`` where the primitive does not sample, or its default is unknown.
        precision: What an estimator is told; ``None`` leaves its default in force.
        observables: Those of the batch that have terms in the group.
        weights: For each of them, the coefficient of each of the measurement's Z strings. The
            built-in simulation builds no circuit, and keeps just their 2-norm.
        share: The part of the group's weights that these shots carry, relative to the other
            main tasks of the group.
        attempt: Only the main tasks of a batch's last attempt count.
        round: How many rounds after the main one it belongs to.
        twirl: The Paulis that we put into this copy of the circuit, if any.
        replicate: Twirled copies with one number balance each other. Different numbers are
            independent, so their spread shows the twirls' variance.
        preparation: The gates that make a probe's state.
        expected: What a probe's strings are without noise: 1 or -1, or 0 if it does not tell.
        corrects_readout: Whether the readout's calibration is applied to it.
        corrects_rotation: Whether the rotation's calibration is applied to it.
        request: The strings that a sampling estimator is asked for.
        independent: Whether its shots are known to be independent of other circuits'.
        other_bits: How many classical bits its circuit has in front of the group's own.
        overhead: How many times its shots the primitive runs it, as PEC does unasked.
        plan: Where the group comes from, while the job is in the process that made it.
        data: What came back, once it has.
    """

    batch: int
    group: int
    role: str
    start: int
    stop: int
    shots: int | None
    precision: float | None
    measurement: Measurement
    observables: Indices
    weights: Floats
    share: float = 1.0
    attempt: int = 0
    round: int = 0
    twirl: Twirl = ()
    replicate: int = 0
    preparation: Rotation = ()
    expected: tuple[int, ...] = ()
    corrects_readout: bool = False
    corrects_rotation: bool = False
    request: Request | None = None
    independent: bool = True
    other_bits: int = 0
    overhead: float = 1.0
    plan: MeasurementPlan | None = None
    data: Data | None = None

    @property
    def sets(self) -> slice:
        """The parameter sets."""
        return slice(self.start, self.stop)

    @property
    def num_sets(self) -> int:
        """How many parameter sets there are."""
        return self.stop - self.start

    @property
    def calibrates(self) -> bool:
        """Whether its circuit starts from the zero state, and not from the user's circuit."""
        return self.role in (READOUT, MIRROR, PROBE)

    @property
    def gates(self) -> Rotation:
        """The gates that really run in front of the measurement, twirl included."""
        rotation = self.measurement.rotation
        rotation = mirrored(rotation) if self.role == MIRROR else self.preparation + rotation
        return twirled(rotation, self.measurement.qubits, self.twirl) if self.twirl else rotation

    @property
    def signs(self) -> Floats | float:
        """What the twirl's final flips multiply each string by."""
        if not self.twirl:
            return 1.0
        flips = np.array([self.twirl[-len(self.measurement.qubits) :]], dtype=np.bool_)
        return 1.0 - 2.0 * parity(self.measurement.masks & pack(flips))
