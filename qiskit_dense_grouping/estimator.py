"""``DenseEstimator``: the estimator that wraps any other, or a sampler or a backend."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from . import pickles
from .algebra.table import TermTable
from .cache import BoundedCache, digest
from .estimation.noise.calibration import Calibration
from .estimation.noise.readout import Readout
from .grouping.strategy import Strategy
from .job import DenseJob
from .job.dense_job import capper_for
from .job.resuming import needs_target
from .plan.budget import (
    DEFAULT_MAX_SHOTS,
    DEFAULT_PRECISION,
    Budget,
    checked_precision,
    checked_shots,
)
from .plan.devices import Device, checked_target
from .plan.planner import Choices, Planner, check_circuits
from .plan.prior import Prior
from .plan.pubs import Pub, read_pubs, warn_of_separate_pubs
from .plan.symmetries import checked_symmetries
from .prices import Prices
from .primitives.adapter import CACHE_SIZE, Adapter
from .primitives.aer import noise_model_of
from .primitives.billing import unknown_charges
from .primitives.estimator import EstimatorAdapter
from .primitives.forwarding import RuntimeAttributes, make_dry
from .primitives.looking import device_name, own_seed, target_of
from .primitives.makers import count_resonators, other_backend, warn_of_invented_shots
from .primitives.mitigation import check_mitigation, is_off_by_strategy, planner_for
from .primitives.seeding import Entropy, checked_seed, generator_for
from .primitives.wrapped import checked_primitive, make_adapter, traits_of
from .record.ledger import Ledger
from .rounds.batches import BatchMaker
from .rounds.checks import warn_of_unmitigated_noise
from .rounds.copies import learned_shots_a_copy
from .rounds.learning import recall, remember
from .rounds.quote import Quote, quote_of
from .rounds.schedule import Schedule
from .rounds.sectors import Sectors
from .rounds.spending import Spending
from .rounds.step import every_task

# An estimator keeps plans until they hold about this many terms.
_PLAN_TERMS = 1 << 22


class DenseEstimator(RuntimeAttributes, BaseEstimatorV2):
    """An estimator that measures each observable for the smallest bill at a given error.

    Most programs need only a backend and ``target_error``. The other budgets are ``total_shots``,
    ``max_cost`` and a precision. :meth:`quote` shows the bill before it is run up.

    It is a ``BaseEstimatorV2``, so it goes wherever one of Qiskit's does, and threads may share it.
    Around one of IBM Runtime's primitives it also has that one's ``options``, ``backend()``,
    ``mode`` and ``finalize_options()``. A pickle holds its arguments, its calibration and the
    symmetries that it has chosen, and not what it has learned about states.

    Args:
        primitive: A backend, a sampler or an estimator; ``None`` for a noiseless simulation.
        target_error: The standard error wanted, in the observable's units. An array gives one for
            each observable, and is broadcast against those of every pub.
        total_shots: Shots for one parameter set, over all circuits and rounds.
        max_cost: A cap on one call's cost, which is never exceeded. Alone, it is the budget.
        default_precision: For pubs that have none. Where shots are taken, each circuit gets
            ceil(1/precision^2) of them. By default a wrapped estimator's own, or else 1/64.
        prices: What the service charges. Every choice is made for the least bill at a given error.
            By default they are seconds on IBM's backends and on simulators, and otherwise shots.
        symmetries: Pauli labels with their signs, 1 or -1, or ``"auto"`` for the Z strings that
            commute with a pub's observables. Shots that break one are discarded, so the value is
            that of the state projected on their sector.
        reference_state: A state close to the measured one: a ``Statevector``, ``DensityMatrix``,
            circuit, bit string or mapping from bit strings to counts, or ``"circuit"`` for each
            pub's own. It steers any split but the uniform one, and the circuits of ``tailored``.
            A bad one costs variance, and under a fixed budget adds no bias.
        rotation_mitigation: ``True`` twirls the rotations, and measures and divides out their noise
            and the readout's. ``"auto"`` does so under the strategies ``auto`` and ``tailored``,
            where the device states its noise and the predicted error falls.
        readout_mitigation: For samplers and backends: ``True`` calibrates each qubit, and
            ``"full"`` all states of the measured qubits. ``"auto"`` corrects the readout wherever
            ``rotation_mitigation`` acts, and ``False`` keeps that from acting by itself.
        seed: Makes the built-in simulation and simulator backends repeatable. With an integer,
            the same calls on a new estimator give the same results; a ``Generator`` draws anew.
        strategy: A name from :func:`available_strategies`, or a callable.
        allocation: ``"uniform"``, ``"weighted"`` or ``"adaptive"``: how shots are split. By default
            they are uniform under a precision, weighted under a fixed budget with a reference
            state, and otherwise adaptive.
        max_shots: Where ``target_error`` gives up, with a warning.
        max_circuits: The most groups that a plan may have. Pilots, calibrations and twirled copies
            are not counted.
        max_two_qubit_gates: Groups are split until each rotation has at most this many.
        synthesis: ``"auto"`` for the shortest rotations, or ``"rotations"`` for the paper's.
        target: The device that rotations are fitted to; by default the primitive's.
        min_shots_per_circuit: The fewest shots that the device takes for one circuit; by default
            what its backend declares.
        max_shots_per_circuit: The most shots that the device takes for one circuit; by default
            what its backend declares. A circuit that needs more is repeated.
        max_circuits_per_job: The most circuits that the device takes in one job; likewise.
    """

    def __init__(
        self,
        primitive: BaseEstimatorV2 | BaseSamplerV2 | BackendV2 | None = None,
        *,
        strategy: str | Strategy = "auto",
        target: Target | None = None,
        synthesis: str = "auto",
        max_two_qubit_gates: int | None = None,
        max_circuits: int | None = None,
        default_precision: float | None = None,
        total_shots: int | None = None,
        target_error: ArrayLike | None = None,
        max_shots: int = DEFAULT_MAX_SHOTS,
        max_shots_per_circuit: int | None = None,
        allocation: str | None = None,
        reference_state: Any = None,
        readout_mitigation: bool | str = "auto",
        rotation_mitigation: bool | str = "auto",
        seed: int | np.random.Generator | None = None,
        prices: Prices | None = None,
        max_cost: float | None = None,
        min_shots_per_circuit: int | None = None,
        max_circuits_per_job: int | None = None,
        symmetries: Mapping[str, int] | str | None = None,
    ) -> None:
        self._arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        self._primitive = primitive = checked_primitive(primitive)
        cap = max_shots_per_circuit
        self._max_shots = None if cap is None else checked_shots(cap, "max_shots_per_circuit")
        self._limits = {
            limit: None if value is None else checked_shots(value, name)
            for limit, name, value in (
                ("min_shots", "min_shots_per_circuit", min_shots_per_circuit),
                ("max_circuits", "max_circuits_per_job", max_circuits_per_job),
            )
        }
        self._symmetries = self._arguments["symmetries"] = checked_symmetries(symmetries)
        # What ``"auto"`` has chosen, by a digest of the observables. It never changes.
        self._sectors: dict[str, TermTable] = {}
        checked_target(target)
        self._planner = Planner.checked(
            strategy, Device(), synthesis, max_two_qubit_gates, reference_state, max_circuits
        )
        self._spending = Spending.checked(self._arguments, primitive, self._planner.tailors)
        self._warn_of_ignored_reference()
        self._arguments["reference_state"] = self._planner.reference_state
        if self._budget.targets is not None:
            self._arguments["target_error"] = self._budget.targets
        check_mitigation(readout_mitigation, rotation_mitigation, primitive)
        self._readout = False if readout_mitigation == "auto" else readout_mitigation
        # The rotations' noise cannot be told from the readout's, so False leaves both in.
        is_refused = not readout_mitigation and rotation_mitigation == "auto"
        self._rotation = False if is_refused else rotation_mitigation
        self._seed = checked_seed(seed)
        self._calibration = Calibration(Readout(full=readout_mitigation == "full"))
        self._refreshes = 0
        # A digest of the stated noise and the primitive's options that the calibration is for.
        self._conditions: str | None = None
        self._plans: BoundedCache[Choices] = BoundedCache(_PLAN_TERMS)
        self._priors: BoundedCache[list[Prior]] = BoundedCache(_PLAN_TERMS)
        self._built: BoundedCache[Any] = BoundedCache(CACHE_SIZE)
        self._warned = False
        self._entropy = Entropy()

    @property
    def primitive(self) -> BaseEstimatorV2 | BaseSamplerV2 | BackendV2 | None:
        """What is wrapped."""
        return self._primitive

    @property
    def target(self) -> Target | None:
        """The device that rotations are fitted to, as it is now."""
        given = checked_target(self._arguments["target"])
        return target_of(self._primitive) if given is None else given

    @property
    def default_precision(self) -> float:
        """The precision of a pub that has none.

        Under the other budgets it is nominal: the least ``target_error``, or
        1/sqrt(``total_shots``).
        """
        precision = self._budget.precision_of(None, traits_of(self._primitive).default_precision)
        return DEFAULT_PRECISION if precision is None else precision

    def run(
        self, pubs: Iterable[Any], *, precision: float | None = None, dry_run: bool = False
    ) -> DenseJob:
        """Check and plan the pubs, submit their circuits, and return without waiting for them.

        On IBM Runtime, every inner job is submitted before this returns. It therefore waits for
        the pilot of ``allocation="adaptive"``, and for all rounds under ``target_error``.

        Args:
            pubs: Tuples of a circuit, observables and optional parameter values, as in Qiskit.
            precision: For pubs that have none; see ``default_precision``.
            dry_run: As in Runtime: one round is sent for mock results, and nothing is learned.
        """
        sectors = Sectors(self._symmetries, dict(self._sectors) if dry_run else self._sectors)
        adapter, ledger, schedules = self._prepare(pubs, precision, sectors)
        warn_of_invented_shots(self._primitive)
        if adapter.traits.caution and any(batch.num_groups > 1 for batch in ledger.batches):
            warnings.warn(adapter.traits.caution, stacklevel=2)
        if dry_run:
            ledger.mitigation = make_dry(adapter)
            return DenseJob(ledger, schedules, adapter)._start()
        keep = partial(self._keep, self._refreshes, self._conditions)
        job = DenseJob(ledger, schedules, adapter, keep)._start()
        sectors.commit()
        return job

    def quote(self, pubs: Iterable[Any], *, precision: float | None = None) -> Quote:
        """Return the jobs, circuits, shots and cost that :meth:`run` would take. Nothing is run.

        It is exact where one round is run, and otherwise a forecast. Printed, it also gives the
        expected error, the strategy, and why others were passed over.
        """
        adapter, ledger, schedules = self._prepare(pubs, precision)
        unit = self._spending.pricing_for(1, self._primitive).unit
        return quote_of(capper_for(ledger, schedules, adapter), unit, unknown_charges(adapter))

    def resume(self, job: DenseJob) -> DenseJob:
        """Run what a job lacks, and return the job: failed inner jobs, and any later rounds.

        The job may be a loaded one, and this estimator may wrap a primitive in a new session. The
        job keeps the budget and the plans that it was started with. Its file holds no target, so a
        loaded job that was started with ``target=`` needs that again if the primitive has none.
        If this estimator has a ``max_cost``, that replaces the job's, for all that the job sends.
        """
        if not isinstance(job, DenseJob):
            raise TypeError(f"resume takes a DenseJob, such as DenseJob.load(path), not {job!r}.")
        exact = all(pub.precision == 0 for pub in job._ledger.pubs)
        rng = generator_for(
            self._seed, self._primitive, ["resume", job.job_id(), len(job._ledger.submissions)]
        )
        device = None
        if job._ledger.needs_target and self.target is None and job._adapter is not None:
            device = job._adapter.device
        budget = next((schedule.budget for schedule in job._schedules), Budget())
        adapter = self._adapter(exact, rng, device, budget)
        if isinstance(adapter, EstimatorAdapter) and job._ledger.kind != adapter.kind:
            adapter = adapter.on_its_backend()
        return job._resume_on(adapter, self._spending.max_cost)

    def refresh_calibration(self) -> None:
        """Forget the readout's and the rotations' calibration, so that the next call renews it."""
        if not (self._readout or (self._rotation and self._may_mitigate())):
            raise ValueError(
                "There is no calibration to refresh: readout_mitigation is off, and so is "
                "rotation_mitigation with these options on this primitive."
            )
        self._forget_calibration()
        self._refreshes += 1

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
        adapter, ledger, schedules = self._prepare(pubs, precision)
        inner = adapter.pubs(every_task(schedules, adapter.traits), ledger.batches)
        return list(find(inner, types)) if inner else []

    def __getstate__(self) -> dict[str, Any]:
        ours = vars(DenseEstimator())
        extra = {name: value for name, value in vars(self).items() if name not in ours}
        return pickles.pickled(
            self._arguments, self._calibration, self._conditions, self._sectors, extra
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments, calibration, conditions, extra = pickles.unpickled(state)
        DenseEstimator.__init__(self, **arguments)
        self._calibration = calibration
        self._conditions, self._sectors = conditions, pickles.sectors_of(state)
        for name, value in extra.items():
            setattr(self, name, value)

    @property
    def _budget(self) -> Budget:
        return self._spending.budget

    def _prepare(
        self,
        given: Iterable[Any],
        precision: float | None,
        sectors: Sectors | None = None,
    ) -> tuple[Adapter, Ledger, list[Schedule]]:
        """Do all that can be done, and refuse all that can be refused, before any shot.

        Without the ``sectors`` of a real call it is a rehearsal, which gets the random numbers of
        the next call and changes nothing that is remembered.
        """
        is_rehearsal = sectors is None
        if precision is not None:
            precision = checked_precision(precision, "precision")
        pubs = read_pubs(given, precision)
        self._warn_of_ignored_precision([pub.precision for pub in pubs])
        budget = self._spending.budget_for(pubs, self._primitive)
        default = traits_of(self._primitive).default_precision
        precisions = [budget.precision_of(pub.precision, default) for pub in pubs]
        exact = not budget.controls_shots and all(value == 0 for value in precisions)
        adapter = self._adapter(exact, budget=budget)
        self._note_conditions(adapter)
        planner = planner_for(adapter, self._planner, self._readout, self._rotation)
        check_circuits(sets := sum(len(pub.values) for pub in pubs if pub.support))
        pricing = self._spending.pricing_for(sets, self._primitive)
        sectors = sectors or Sectors(self._symmetries, dict(self._sectors))
        sectors.check_primitive(adapter)
        maker = BatchMaker(planner, budget, pricing, adapter, self._plans, sectors)
        for pub in pubs:
            maker.add(pub)
        if adapter.samples:
            warn_of_separate_pubs(pubs)
        for schedule in maker.schedules:
            schedule.batch.corrects_readout = bool(self._readout)
            schedule.prior = recall(self._priors, schedule)
        if is_off_by_strategy(adapter, planner, self._rotation):
            warn_of_unmitigated_noise(maker.schedules)
        rng = self._generator_for(pubs, maker.schedules, is_rehearsal)
        adapter = self._adapter(exact, rng, adapter.device, budget).suited_to(maker.batches)
        if self._spending.max_cost is not None and (unknown := unknown_charges(adapter)):
            raise ValueError(f"max_cost cannot be kept to. {unknown}")
        ledger = Ledger(
            adapter.kind,
            maker.outlines,
            maker.batches,
            device_name(self._primitive),
            replace(
                self._calibration,
                stated=adapter.device.stated_errors,
                may_recompile=other_backend(self._primitive) is not None,
            ),
            may_drift=not adapter.traits.seeded,
            needs_target=needs_target(adapter),
            seed=int(rng.integers(1 << 63)),
            mitigation=adapter.traits.mitigation,
            prices=pricing.prices,
            max_cost=self._spending.max_cost,
            has_symmetries=self._symmetries is not None,
        )
        if not adapter.samples:
            _add_noise(ledger, maker.schedules, rng)
        return adapter, ledger, maker.schedules

    def _generator_for(
        self, pubs: list[Pub], schedules: list[Schedule], is_rehearsal: bool
    ) -> np.random.Generator:
        """Return a call's random numbers. Under a seed, they differ with what it builds on."""
        calls = sum(schedule.prior.calls for schedule in schedules if schedule.prior)
        known = self._calibration
        checks = known.gate_shots + sum(counts.sum() for counts in known.readout.tables.values())
        content = chain(
            [calls, self._refreshes, *[int(checks)] * bool(checks)],
            (pub.fingerprint() for pub in pubs),
        )
        seed = own_seed(self._primitive) if self._seed is None else self._seed
        if seed is None:
            return self._entropy.generator(is_kept=is_rehearsal)
        return generator_for(deepcopy(seed) if is_rehearsal else seed, self._primitive, content)

    def _warn_of_ignored_reference(self) -> None:
        planner = self._planner
        steers = planner.tailors or not planner.is_built_in or not self._spending.has_equal_shots
        if planner.reference_state is not None and not (steers or self._symmetries == "auto"):
            warnings.warn(
                "reference_state saves no shots here, because every circuit gets the same number. "
                'Give total_shots, target_error or allocation="weighted" to have it steer them.',
                stacklevel=3,
            )

    def _warn_of_ignored_precision(self, precisions: list[float | None]) -> None:
        given = [precision for precision in precisions if precision is not None]
        if given and self._budget.is_overall and not self._warned:
            self._warned = True
            warnings.warn(
                f"precision={given[0]} is ignored, because this estimator's "
                f"{self._budget.describe()} sets the budget. Leave one out to silence this.",
                stacklevel=4,
            )

    def _adapter(
        self,
        exact: bool = False,
        rng: np.random.Generator | None = None,
        device: Device | None = None,
        budget: Budget | None = None,
    ) -> Adapter:
        budget = budget or self._budget
        has_budget = budget.controls_shots
        traits = traits_of(self._primitive, self._max_shots, has_budget, **self._limits)
        if traits.fixed_shots and has_budget:
            raise ValueError(
                f"{budget.describe()} cannot be kept to, because the wrapped primitive's "
                "twirling fixes its shots. Set num_randomizations or shots_per_randomization to "
                "'auto'."
            )
        if device is None:
            device = Device.of(self.target, noise_model=noise_model_of(self._primitive))
            device = replace(device, resonators=count_resonators(self._primitive))
        rng = rng or np.random.default_rng()
        return make_adapter(self._primitive, device, traits, rng, exact, self._built)

    def _note_conditions(self, adapter: Adapter) -> None:
        """Forget the calibration if the stated noise or the primitive's options have changed."""
        device, options = adapter.device, sorted(adapter.traits.mitigation.items())
        conditions = digest(device.key, options) + device.noise_key
        # A pickle may hold only the first digest, or none.
        if not conditions.startswith(self._conditions or ""):
            self._forget_calibration()
        self._conditions = conditions

    def _forget_calibration(self) -> None:
        self._calibration = Calibration(Readout(self._calibration.readout.full))

    def _may_mitigate(self) -> bool:
        adapter = self._adapter()
        return bool(planner_for(adapter, self._planner, False, self._rotation).rotation_mitigation)

    def _keep(
        self, refreshes: int, conditions: str | None, ledger: Ledger, schedules: list[Schedule]
    ) -> None:
        """Keep what the next call can use of a finished one."""
        is_current = (refreshes, conditions) == (self._refreshes, self._conditions)
        if is_current and ledger.is_calibrated:
            results, before = ledger.results, self._calibration.shots_a_copy
            shown = (
                learned_shots_a_copy(
                    before,
                    results.estimate(one.number),
                    results.counted(one.number),
                    one.budget.prices,
                )
                for one in schedules
            )
            shots_a_copy = min(filter(None, shown), default=before)
            self._calibration = replace(results.update.calibration, shots_a_copy=shots_a_copy)
        remember(self._priors, schedules, ledger.results)


def _add_noise(ledger: Ledger, schedules: list[Schedule], rng: np.random.Generator) -> None:
    """Draw the noise that an exact estimator's precision stands for; a constant gets none."""
    for schedule in schedules:
        batch = schedule.batch
        if precision := ledger.pubs[batch.pub].precision:
            count = len(batch.offsets)
            varies = np.isin(np.arange(count), schedule.candidates[0].grouped.parts.observable)
            batch.noise = varies * rng.normal(0, precision, (schedule.num_sets, count))
