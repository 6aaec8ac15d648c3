"""A wrapped primitive's traits and its adapter.

Knowing a primitive's class only ever saves work or jobs. Of any other, the least is assumed.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    BaseEstimatorV2,
    BaseSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers import BackendV2

from ..cache import BoundedCache
from ..estimation.levels import ShotRule
from ..plan.budget import DEFAULT_PRECISION, DEFAULT_SHOTS
from ..plan.devices import Device
from .adapter import Adapter
from .aer import noise_model_of, runs_on_aer
from .backend import BackendAdapter
from .device_limits import DeviceLimits, declared_limits, within_limits
from .estimator import EstimatorAdapter
from .exact import ExactAdapter
from .looking import (
    backend_of,
    comes_from,
    innermost,
    is_gaussian,
    is_plain,
    is_replaceable,
    option,
    own_seed,
)
from .makers import is_bypassed, other_backend
from .runtime import MAX_LEVELS, runtime_traits
from .sampler import SamplerAdapter
from .simulation import SimulationAdapter
from .traits import Traits

ADAPTERS: dict[str, Any] = {
    adapter.kind: adapter
    for adapter in (
        BackendAdapter,
        EstimatorAdapter,
        ExactAdapter,
        SamplerAdapter,
        SimulationAdapter,
    )
}


_SEEDED = (
    "With a seed, this estimator's backend may give every circuit the same random numbers. The "
    "groups' errors are then correlated, and stds cannot show it. Wrap the backend itself."
)


def checked_primitive(primitive: Any) -> Any:
    """Return what can be wrapped, or say what is wrong with it."""
    if isinstance(primitive, BackendV2) and type(primitive).__name__ == "IBMBackend":
        # IBM's devices take work only through Runtime's primitives.
        from qiskit_ibm_runtime import SamplerV2

        return SamplerV2(mode=primitive)
    if primitive is None or isinstance(primitive, BaseEstimatorV2 | BaseSamplerV2 | BackendV2):
        return primitive
    if isinstance(primitive, type):
        hint = f"Pass an instance, {primitive.__name__}(...), rather than the class."
    elif comes_from(primitive, "qiskit_ibm_runtime"):
        hint = "For a session or batch, pass EstimatorV2(mode=...) or SamplerV2(mode=...)."
    else:
        hint = "Options such as strategy= must be given by name."
    raise TypeError(
        "DenseEstimator wraps a BaseEstimatorV2, a BaseSamplerV2 or a BackendV2, or nothing for "
        f"its built-in simulation, but got {primitive!r}. {hint}"
    )


def traits_of(
    primitive: Any,
    max_shots: int | None = None,
    has_budget: bool = False,
    *,
    min_shots: int | None = None,
    max_circuits: int | None = None,
) -> Traits:
    """Return how a primitive behaves with its present options, and with a user's limits.

    ``has_budget`` says that we choose each circuit's shots, and not a precision.
    """
    given = DeviceLimits(min_shots, max_shots, max_circuits)
    if primitive is None:
        # The simulation draws any number of shots at once, and so repeats no circuit.
        traits = within_limits(Traits(runs_circuits=False), DeviceLimits(), given)
        return replace(traits, max_shots=None)
    primitive = primitive.backend if is_bypassed(primitive) else primitive
    traits = within_limits(_traits(primitive), declared_limits(primitive), given)
    traits = replace(traits, gives_outcomes=not isinstance(primitive, BaseEstimatorV2))
    if has_budget and traits.sizes_trex:
        traits = replace(traits, rule=replace(traits.rule, pays_for_trex=True))
    is_bounded = (traits.max_shots or DEFAULT_SHOTS) < DEFAULT_SHOTS or traits.rule.min_shots > 1
    if traits.default_precision is None and is_bounded:
        # An estimator's unknown default may well be beyond the limits, so it is not left in force.
        traits = replace(traits, default_precision=DEFAULT_PRECISION)
    if traits.seeded and max_circuits:
        # Each of a round's jobs starts from the same random numbers.
        caution = None if traits.gives_outcomes or is_gaussian(innermost(primitive)) else _SEEDED
        traits = replace(traits, independent=False, caution=traits.caution or caution)
    return traits if is_plain(primitive) else replace(traits, independent=False)


def _traits(primitive: Any) -> Traits:
    backend = backend_of(primitive)
    if primitive is backend:
        limits = (backend.max_circuits, option(backend, "options.max_job_size"))
        return Traits(ShotRule(MAX_LEVELS), max_circuits=min(filter(None, limits), default=None))
    if comes_from(primitive, "qiskit_ibm_runtime"):
        return runtime_traits(primitive, backend)
    seeded = isinstance(own_seed(primitive), int | np.integer)
    if isinstance(primitive, StatevectorEstimator):
        return Traits(default_precision=primitive.default_precision, one_state=True)
    if isinstance(primitive, StatevectorSampler):
        seeded = seeded and not is_replaceable(primitive, StatevectorSampler)
        return Traits(seeded=seeded, independent=not seeded, one_state=True)
    aer = comes_from(primitive, "qiskit_aer")
    if aer and isinstance(primitive, BaseEstimatorV2):
        ideal = noise_model_of(primitive) is None
        return Traits(default_precision=primitive.options.default_precision, one_state=ideal)
    if aer or isinstance(primitive, BackendEstimatorV2 | BackendSamplerV2):
        # A seed starts afresh for each shot count, so only circuits of one count are independent.
        # Another simulator than Aer may even start afresh for each circuit.
        independent = runs_on_aer(backend)
        # Each shot count is a job of the backend's, which a device charges for.
        levels = 1 if seeded else MAX_LEVELS if other_backend(primitive) else None
        traits = Traits(ShotRule(levels), seeded=seeded, independent=independent)
        if not isinstance(primitive, BackendEstimatorV2):
            return traits
        refusal = None
        if not primitive.options.abelian_grouping:
            refusal = (
                "With abelian_grouping=False, BackendEstimatorV2 would run a circuit for every "
                "string of a group. Set options.abelian_grouping=True, or wrap its backend."
            )
        default = primitive.options.default_precision
        caution = _SEEDED if seeded and not independent else None
        return replace(traits, default_precision=default, refusal=refusal, caution=caution)
    # Of any other primitive assume the least: one shot count a job, and shared random numbers. If
    # it holds one that we know, be as careful as with that, but assume nothing of its results.
    inner = innermost(primitive)
    traits = Traits(max_circuits=getattr(backend, "max_circuits", None))
    traits = traits if inner is primitive else traits_of(inner)
    traits = replace(
        traits,
        rule=replace(traits.rule, levels=traits.rule.levels or MAX_LEVELS),
        remote=traits.remote or getattr(primitive, "mode", None) is not None,
        seeded=isinstance(own_seed(inner), int | np.integer),
        independent=False,
        sizes_trex=False,
        default_precision=DEFAULT_PRECISION,
    )
    if isinstance(primitive, BaseSamplerV2):
        return traits
    found = (option(primitive, "default_precision"), option(primitive, "options.default_precision"))
    default = next((float(value) for value in found if isinstance(value, int | float)), None)
    if default is None and inner is not primitive:
        default = traits_of(inner).default_precision
    return replace(traits, default_precision=default, may_be_exact=True)


def make_adapter(
    primitive: Any,
    device: Device,
    traits: Traits,
    rng: np.random.Generator,
    exact: bool = False,
    cache: BoundedCache[Any] | None = None,
) -> Adapter:
    """Return the adapter for one call; ``exact`` says that every pub's precision is 0."""
    if traits.refusal:
        raise ValueError(traits.refusal)
    if is_bypassed(primitive):
        options = primitive.options.run_options
        return BackendAdapter(primitive.backend, device, traits, rng, cache, run_options=options)
    adapter: type[Adapter]
    if primitive is None:
        adapter = SimulationAdapter
    elif isinstance(primitive, BackendV2):
        adapter = BackendAdapter
    elif isinstance(primitive, BaseEstimatorV2):
        exact = is_gaussian(primitive) or (exact and traits.may_be_exact)
        adapter = ExactAdapter if exact else EstimatorAdapter
    else:
        adapter = SamplerAdapter
        if is_replaceable(primitive, StatevectorSampler) and isinstance(
            primitive.seed, int | np.integer
        ):
            # An integer seed would give every circuit the same random numbers.
            primitive = StatevectorSampler(seed=rng)
    return adapter(primitive, device, traits, rng, cache)
