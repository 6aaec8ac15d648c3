"""``DenseEstimator``: the estimator that wraps any other, or a sampler or a backend."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from .cache import BoundedCache
from .execution.budget import DEFAULT_PRECISION, Budget, checked_precision
from .execution.calibration import Calibration, check_readout_option
from .execution.campaign import Campaign
from .execution.learning import Lesson
from .execution.ledger import Ledger, PubRecord
from .execution.pubs import Pub, read_pubs
from .execution.runner import Runner, Traits
from .execution.seeding import checked_seed, generator_for
from .execution.workload import PLAN_CACHE_TERMS, Contenders, Workshop
from .execution.wrapped import (
    checked_primitive,
    device_name,
    is_gaussian,
    make_runner,
    target_of,
    traits_of,
)
from .grouping.strategy import Strategy
from .job import DenseJob
from .plan.planner import Planner


class DenseEstimator(BaseEstimatorV2):
    """An estimator that regroups each observable, so as to need fewer circuits and shots.

    Give the budget in one way: a precision, ``total_shots`` or ``target_error``.

    Args:
        primitive: An estimator, a sampler or a backend; ``None`` for a noiseless simulation.
        strategy: A name from :func:`available_strategies`, or a callable.
        target: The device that rotations are fitted to; by default the primitive's.
        synthesis: ``"auto"`` for the shortest rotations, or ``"rotations"`` for the paper's.
        max_two_qubit_gates: Groups are split until each rotation has at most this many.
        default_precision: For pubs that have none. Where shots are taken, each circuit gets
            ceil(1/precision^2) of them. By default a wrapped estimator's own, or else 1/64.
        total_shots: Shots for one parameter set, over all circuits and rounds.
        target_error: The standard error wanted, in the observable's units.
        max_shots: Where ``target_error`` gives up, with a warning.
        allocation: ``"uniform"``, ``"weighted"`` or ``"adaptive"``: how shots are split. These are
            the defaults for a precision, ``total_shots`` and ``target_error`` in turn.
        reference_state: A ``Statevector``, circuit or bit string close to the measured state. It
            steers any split but the uniform one; a bad one costs variance, and adds no bias.
        readout_mitigation: For samplers and backends: ``True`` calibrates each qubit, and
            ``"full"`` all states of the measured qubits.
        seed: Makes the built-in simulation and simulator backends repeatable. With an integer,
            the same call gives the same result; a ``Generator`` draws anew each time.
    """

    def __init__(
        self,
        primitive: BaseEstimatorV2 | BaseSamplerV2 | BackendV2 | None = None,
        *,
        strategy: str | Strategy = "auto",
        target: Target | None = None,
        synthesis: str = "auto",
        max_two_qubit_gates: int | None = None,
        default_precision: float | None = None,
        total_shots: int | None = None,
        target_error: float | None = None,
        max_shots: int = 10_000_000,
        allocation: str | None = None,
        reference_state: Any = None,
        readout_mitigation: bool | str = False,
        seed: int | np.random.Generator | None = None,
    ) -> None:
        self._primitive = primitive = checked_primitive(primitive)
        self._budget = Budget.checked(
            default_precision, total_shots, target_error, max_shots, allocation
        )
        target = target_of(primitive) if target is None else target
        planner = Planner.checked(
            strategy, target, None, synthesis, max_two_qubit_gates, reference_state
        )
        self._planner = planner.for_simulation() if primitive is None else planner
        if is_gaussian(primitive) and self._budget.needs_shots:
            raise ValueError(
                f"{self._budget.needs_shots} is about shots, and {type(primitive).__name__} takes "
                "none. Wrap a sampler or a backend, or nothing for the built-in simulation."
            )
        self._calibration = _new_calibration(readout_mitigation, primitive)
        self._seed = checked_seed(seed)
        self._plans: BoundedCache[Contenders] = BoundedCache(PLAN_CACHE_TERMS)
        self._lessons: BoundedCache[Lesson] = BoundedCache(PLAN_CACHE_TERMS)

    @property
    def primitive(self) -> BaseEstimatorV2 | BaseSamplerV2 | BackendV2 | None:
        """What is wrapped."""
        return self._primitive

    @property
    def target(self) -> Target | None:
        """The device that rotations are fitted to."""
        return self._planner.target

    @property
    def default_precision(self) -> float:
        """The precision of a pub that has none.

        Under the other budgets it is nominal: ``target_error``, or 1/sqrt(``total_shots``).
        """
        found = self._budget.precision_of(None, traits_of(self._primitive).default_precision)
        return DEFAULT_PRECISION if found is None else found

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> DenseJob:
        """Check and plan the pubs, submit their circuits, and return without waiting for them.

        On IBM Runtime, every inner job is submitted before this returns. It therefore waits for
        the pilot of an adaptive allocation, and for all rounds under ``target_error``.
        """
        runner, ledger, campaign = self._prepare(pubs, precision)
        if runner.traits.caution and any(batch.num_groups > 1 for batch in ledger.batches):
            warnings.warn(runner.traits.caution, stacklevel=2)
        return DenseJob(ledger, runner, campaign)._start()

    def resume(self, job: DenseJob) -> DenseJob:
        """Run again just the inner jobs that failed or were never submitted, and return the job.

        The job may be a loaded one, and this estimator may wrap a primitive in a new session.
        """
        if not isinstance(job, DenseJob):
            raise TypeError(f"resume takes a DenseJob, such as DenseJob.load(path), not {job!r}.")
        exact = all(pub.precision == 0 for pub in job._ledger.pubs)
        rng = generator_for(self._seed, self._primitive, ["resume", job.job_id()])
        return job._resume_on(self._runner(traits_of(self._primitive), rng, exact))

    def refresh_calibration(self) -> None:
        """Forget the readout calibration, so that the next call makes a new one."""
        if self._calibration is None:
            raise ValueError("There is no calibration to refresh: readout_mitigation is off.")
        self._calibration = Calibration(self._calibration.full)

    def find_unique_layers(
        self, pubs: Iterable[Any], types: str = "gates", *, precision: float | None = None
    ) -> list[Any]:
        """Return the wrapped primitive's unique layers for every circuit that these pubs may run.

        PEC and PEA need a noise model for each, the rotations' included. Pass the ``precision``
        that :meth:`run` will get, since on a noisy target it bears on what ``auto`` chooses.
        """
        find = getattr(self._primitive, "find_unique_layers", None)
        if find is None:
            raise TypeError(
                f"{type(self._primitive).__name__} has no find_unique_layers. Wrap IBM Runtime's "
                "client-side EstimatorV2 or SamplerV2."
            )
        runner, ledger, campaign = self._prepare(pubs, precision)
        inner = runner.pubs(campaign.every_task(), ledger.batches)
        return list(find(inner, types)) if inner else []

    def __getstate__(self) -> dict[str, Any]:
        # Plans are large, and are made again just the same.
        return {**self.__dict__, "_plans": BoundedCache(PLAN_CACHE_TERMS)}

    def _prepare(
        self, given: Iterable[Any], precision: float | None
    ) -> tuple[Runner, Ledger, Campaign]:
        """Do all that can be done, and refuse all that can be refused, before any shot."""
        if precision is not None:
            precision = checked_precision(precision, "precision")
        pubs = read_pubs(given, precision)
        traits = traits_of(self._primitive)
        default = traits.default_precision
        precisions = [self._budget.precision_of(pub.precision, default) for pub in pubs]
        exact = not self._budget.needs_shots and all(value == 0 for value in precisions)
        runner = self._runner(traits, np.random.default_rng(), exact)
        batches, works = Workshop(self._planner, self._budget, self._plans, runner).batches(
            pubs, precisions
        )
        records = [
            PubRecord(pub.shape, pub.metadata, value)
            for pub, value in zip(pubs, precisions, strict=True)
        ]
        calibration = self._calibration
        ledger = Ledger(runner.kind, records, batches, device_name(self._primitive))
        ledger.calibration = calibration and calibration.copy()
        campaign = Campaign(works, self._budget, runner, ledger, self._lessons, calibration)
        # Other pubs, or a split learned from earlier shots, get other random numbers.
        content = chain([campaign.calls], (pub.fingerprint() for pub in pubs))
        seeded = generator_for(self._seed, self._primitive, content)
        runner.rng.bit_generator.state = seeded.bit_generator.state
        if not runner.samples:
            _add_noise(ledger, pubs, runner.rng)
        return runner, ledger, campaign

    def _runner(self, traits: Traits, rng: np.random.Generator, exact: bool) -> Runner:
        runner = make_runner(self._primitive, self.target, traits, rng, exact)
        if traits.fixed_shots and self._budget.needs_shots:
            raise ValueError(
                f"{self._budget.needs_shots} cannot be kept to, because the wrapped primitive's "
                "twirling fixes its shots. Set num_randomizations or shots_per_randomization to "
                "'auto'."
            )
        return runner


def _new_calibration(option: bool | str, primitive: Any) -> Calibration | None:
    check_readout_option(option)
    if not option:
        return None
    if isinstance(primitive, BaseEstimatorV2):
        raise ValueError(
            "readout_mitigation is for samplers and backends. A wrapped estimator mitigates by its "
            "own options, such as resilience_level or resilience.measure_mitigation on IBM "
            "Runtime's. Set those, or wrap a sampler."
        )
    if primitive is None:
        raise ValueError(
            "readout_mitigation is for samplers and backends, and the built-in simulation has no "
            "readout errors. Leave it out, or wrap a noisy backend."
        )
    return Calibration(full=option == "full")


def _add_noise(ledger: Ledger, pubs: list[Pub], rng: np.random.Generator) -> None:
    """Draw the noise that an exact estimator's precision stands for; a constant gets none."""
    for batch in ledger.batches:
        precision = ledger.pubs[batch.pub].precision
        if precision and batch.num_groups:
            elements, _, columns = batch.places
            pub = pubs[batch.pub]
            varies = np.zeros(len(batch.offsets))
            varies[columns] = [bool(pub.observables[k].qubits) for k in pub.pairs[1][elements]]
            batch.noise = varies * rng.normal(0, precision, (len(batch.values), len(varies)))
