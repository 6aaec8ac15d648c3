"""What matters about a primitive, as plain facts that rounds can be planned by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..estimation.levels import ShotRule
from ..plan.budget import DEFAULT_PRECISION
from .job_limits import JobLimits


@dataclass(frozen=True)
class Traits:
    """How a primitive behaves, as far as running on it goes.

    Attributes:
        rule: The shot counts that it takes. With ``levels=None``, one job may mix them.
        default_precision: What it uses when given none, if that is known.
        limits: IBM's limits on a job, where they hold.
        max_circuits: The most circuits in a job.
        max_shots: The most shots of one circuit in a job.
        max_job_shots: The most shots of all circuits in a job.
        remote: Whether its jobs must all be submitted before ``run()`` returns.
        seeded: Whether it starts from the same random numbers in every job.
        independent: Whether its circuits are known to draw different random numbers.
        safe_gates: The only gates that it may be given, if it cannot take all of the target's.
        one_state: Whether it simulates one state vector, and so cannot average over branches.
        may_be_exact: Whether it is an estimator of which we do not know that it samples.
        caution: A warning for any run of several circuits.
        refusal: Why it cannot be used as it is set up.
        fixed_shots: Whether its options overrule the shots that it is asked for.
        runs_circuits: Whether it is given circuits, as all but the built-in simulation are.
        gives_outcomes: Whether it returns measured bits, and not means.
        twirls_gates: Whether it twirls two-qubit gates by itself.
        twirls_readout: Whether it flips qubits at random before they are read.
        saturated_shots: The shots of a circuit beyond which it gets no more randomizations.
        corrects_readout: Whether it undoes readout errors, as TREX does.
        sizes_trex: Whether we choose the size of TREX's calibration.
        corrects_gates: Whether it undoes gate errors, as ZNE, PEC and PEA do.
        models_layers: Whether it needs a noise model for each layer of gates, as PEC and PEA do.
        max_layers: How many layers it will learn.
        learns_layers: Whether the service learns the noise of each job's layers, for PEC or PEA.
        entangles_measured: Whether a two-qubit gate may act on a qubit that has been measured.
        dry_run: Whether its shots are mock data, from which no further round may be planned.
        mitigation: Its options that bear on what a shot means, by name. Those that are off are
            left out.
    """

    rule: ShotRule = field(default_factory=ShotRule)
    default_precision: float | None = DEFAULT_PRECISION
    limits: JobLimits | None = None
    max_circuits: int | None = None
    max_shots: int | None = None
    max_job_shots: int | None = None
    remote: bool = False
    seeded: bool = False
    independent: bool = True
    safe_gates: frozenset[str] | None = None
    one_state: bool = False
    may_be_exact: bool = False
    caution: str | None = None
    refusal: str | None = None
    fixed_shots: bool = False
    runs_circuits: bool = True
    gives_outcomes: bool = False
    twirls_gates: bool = False
    twirls_readout: bool = False
    saturated_shots: int | None = None
    corrects_readout: bool = False
    sizes_trex: bool = False
    corrects_gates: bool = False
    models_layers: bool = False
    max_layers: int | None = None
    learns_layers: bool = False
    entangles_measured: bool = True
    dry_run: bool = False
    mitigation: Mapping[str, Any] = field(default_factory=dict)

    @property
    def repeats_its_shots(self) -> bool:
        """Whether a circuit that is sent twice in a job may get the same random numbers twice."""
        return self.seeded and not self.independent and self.rule.levels != 1
