"""Recognising a wrapped primitive: its backend, its target, its traits and its runner."""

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
from qiskit.transpiler import Target

from ..estimation.levels import ShotRule
from .backend_runner import BackendRunner
from .budget import DEFAULT_PRECISION
from .estimator_runner import EstimatorRunner
from .exact_runner import ExactRunner
from .runner import Runner, Traits
from .runtime import MAX_LEVELS, option, runtime_traits
from .sampler_runner import SamplerRunner
from .simulation_runner import SimulationRunner

RUNNERS: dict[str, Any] = {
    runner.kind: runner
    for runner in (BackendRunner, EstimatorRunner, ExactRunner, SamplerRunner, SimulationRunner)
}


_BASES = (BaseEstimatorV2, BaseSamplerV2)
_KNOWN_PACKAGES = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime", "qiskit_dense_grouping")


def _comes_from(value: Any, package: str, but: tuple[type, ...] = ()) -> bool:
    """Tell a class by its module, so that neither Aer nor Runtime has to be imported."""
    classes = (cls for cls in type(value).__mro__ if cls not in but)
    return any(cls.__module__.partition(".")[0] == package for cls in classes)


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
    elif _comes_from(primitive, "qiskit_ibm_runtime"):
        hint = "For a session or batch, pass EstimatorV2(mode=...) or SamplerV2(mode=...)."
    else:
        hint = "Options such as strategy= must be given by name."
    raise TypeError(
        "DenseEstimator wraps a BaseEstimatorV2, a BaseSamplerV2 or a BackendV2, or nothing for "
        f"its built-in simulation, but got {primitive!r}. {hint}"
    )


def backend_of(primitive: Any) -> Any:
    """Return the backend that a primitive runs on, or ``None``."""
    if isinstance(primitive, BackendV2):
        return primitive
    # Aer's primitives have no public way to their backend, and its target must be kept to.
    name = "_backend" if _comes_from(primitive, "qiskit_aer") else "backend"
    backend = getattr(primitive, name, None)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def device_name(primitive: Any) -> str | None:
    """Return the name of the backend that a primitive runs on."""
    backend = backend_of(primitive) or backend_of(innermost(primitive))
    return None if backend is None else str(backend.name)


def target_of(primitive: Any) -> Target | None:
    """Return the target of a primitive's backend, or its own."""
    target = getattr(backend_of(primitive) or primitive, "target", None)
    return target if isinstance(target, Target) else None


def own_seed(primitive: Any) -> Any:
    """Return the seed that a primitive or its simulator was given, or ``None``."""
    paths = ("seed", "options.seed_simulator", "options.run_options.seed_simulator")
    seeds = [option(primitive, path) for path in paths]
    seeds.append(option(backend_of(primitive), "options.seed_simulator"))
    return next(
        (seed for seed in seeds if isinstance(seed, int | np.integer | np.random.Generator)), None
    )


def traits_of(primitive: Any) -> Traits:
    """Return how a primitive behaves with its present options."""
    backend = backend_of(primitive)
    if primitive is None:
        return Traits()
    if primitive is backend:
        limits = (backend.max_circuits, option(backend, "options.max_job_size"))
        return Traits(ShotRule(MAX_LEVELS), max_circuits=min(filter(None, limits), default=None))
    if _comes_from(primitive, "qiskit_ibm_runtime"):
        return runtime_traits(primitive, backend)
    seeded = isinstance(own_seed(primitive), int | np.integer)
    if isinstance(primitive, StatevectorEstimator):
        return Traits(default_precision=primitive.default_precision, one_state=True)
    if isinstance(primitive, StatevectorSampler):
        seeded = seeded and not _is_plain(primitive)
        return Traits(seeded=seeded, independent=not seeded, one_state=True)
    aer = _comes_from(primitive, "qiskit_aer")
    if aer and isinstance(primitive, BaseEstimatorV2):
        noise = option(backend, "options.noise_model")
        noise = noise or option(primitive, "options.run_options.noise_model")
        ideal = noise is None or noise.is_ideal()
        return Traits(default_precision=primitive.options.default_precision, one_state=ideal)
    if aer or isinstance(primitive, BackendEstimatorV2 | BackendSamplerV2):
        # A seed starts afresh for each shot count, so only circuits of one count are independent.
        traits = Traits(ShotRule(1 if seeded else None), seeded=seeded)
        if not isinstance(primitive, BackendEstimatorV2):
            return traits
        refusal = None
        if not primitive.options.abelian_grouping:
            refusal = (
                "With abelian_grouping=False, BackendEstimatorV2 would run a circuit for every "
                "string of a group. Set options.abelian_grouping=True, or wrap its backend."
            )
        return replace(
            traits, default_precision=primitive.options.default_precision, refusal=refusal
        )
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
        default_precision=DEFAULT_PRECISION,
    )
    if isinstance(primitive, BaseSamplerV2):
        return traits
    found = (option(primitive, "default_precision"), option(primitive, "options.default_precision"))
    default = next((float(value) for value in found if isinstance(value, int | float)), None)
    return replace(traits, default_precision=default, may_be_exact=True)


def innermost(primitive: Any) -> Any:
    """Return the one primitive that a wrapper of an unknown class holds, or else the argument."""
    seen = [primitive]
    while not any(_comes_from(seen[-1], package, but=_BASES) for package in _KNOWN_PACKAGES):
        attributes = getattr(seen[-1], "__dict__", {}).values()
        held = [value for value in attributes if isinstance(value, _BASES)]
        if len(held) != 1 or any(held[0] is earlier for earlier in seen):
            break
        seen.append(held[0])
    return seen[-1]


def is_gaussian(primitive: Any) -> bool:
    """Return whether an estimator computes exact values, to which a precision adds noise."""
    aer = _comes_from(primitive, "qiskit_aer") and isinstance(primitive, BaseEstimatorV2)
    return aer or isinstance(primitive, StatevectorEstimator)


def make_runner(
    primitive: Any, target: Target | None, traits: Traits, rng: np.random.Generator, exact: bool
) -> Runner:
    """Return the runner for one call; ``exact`` says that every pub's precision is 0."""
    if traits.refusal:
        raise ValueError(traits.refusal)
    runner: type[Runner]
    if primitive is None:
        runner = SimulationRunner
    elif isinstance(primitive, BackendV2):
        runner = BackendRunner
    elif isinstance(primitive, BaseEstimatorV2):
        exact = is_gaussian(primitive) or (exact and traits.may_be_exact)
        runner = ExactRunner if exact else EstimatorRunner
    else:
        runner = SamplerRunner
        if _is_plain(primitive) and isinstance(primitive.seed, int | np.integer):
            # An integer seed would give every circuit the same random numbers.
            primitive = StatevectorSampler(seed=rng)
    return runner(primitive, target, traits, rng)


def _is_plain(sampler: Any) -> bool:
    """Return whether another StatevectorSampler would do all that this sampler does."""
    return type(sampler) is StatevectorSampler and "run" not in vars(sampler)
