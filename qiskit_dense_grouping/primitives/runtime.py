"""What the options of IBM Runtime's primitives mean for us. They are read, and never changed."""

from __future__ import annotations

from typing import Any

from qiskit.primitives import BaseEstimatorV2

from ..estimation.levels import ShotRule
from ..estimation.wrapped_mitigation import zne_settings
from ..plan.budget import DEFAULT_PRECISION
from .looking import option
from .traits import Traits

MAX_EXECUTIONS = 10_000_000
"""Circuits times shots in one of Runtime's jobs."""

MAX_LEVELS = 4
"""Runtime takes one shot count a job, so this many counts make this many jobs a round."""

# The client-side primitives merge one-qubit gates of one name on different qubits, whatever their
# angles. They tell only rz and rx apart by angle, so ry, p, u and the like come out wrong.
CLIENT_GATES = frozenset({"rz", "sx", "x", "rx", "id", "cx", "cz", "ecr", "rzz"})


def runtime_traits(primitive: Any, backend: Any) -> Traits:
    """Return the traits of one of Runtime's estimators or samplers."""
    client = hasattr(primitive, "finalize_options")
    options = primitive.finalize_options() if client else primitive.options
    estimator = isinstance(primitive, BaseEstimatorV2)
    level = option(options, "resilience_level")
    level = int(estimator) if level is None else level

    def enabled(path: str, from_level: int) -> bool:
        value = option(options, path)
        return bool(level >= from_level if value is None else value)

    twirled = enabled("twirling.enable_measure", 1) or enabled("twirling.enable_gates", 2)
    count = option(options, "twirling.num_randomizations")
    each = option(options, "twirling.shots_per_randomization")
    fixed = [number for number in (each, count) if isinstance(number, int)] if twirled else []
    passes = 1
    if enabled("resilience.zne_mitigation", 2):
        factors = {"noise_factors": option(options, "resilience.zne.noise_factors")}
        passes = len(zne_settings(factors)["noise_factors"])
    overhead: float = passes
    if option(options, "resilience.pec_mitigation"):
        overhead = option(options, "resilience.pec.max_overhead") or 100

    precision = DEFAULT_PRECISION
    if estimator:
        shots = option(options, "default_shots")
        precision = option(options, "default_precision") or precision
        # A hair above, so that rounding cannot make one more shot of it.
        precision = shots**-0.5 * (1 + 1e-12) if shots else precision
    seed = option(options, "simulator.seed_simulator")
    if seed is None and not client:
        seed = option(backend, "options.seed_simulator")
    seeded = seed is not None
    caution = refusal = None
    if seeded and client and estimator:
        caution = (
            "With simulator.seed_simulator set, Runtime's client-side estimator gives every "
            "circuit the same random numbers. The groups' errors are then correlated, and stds "
            "cannot show it. Leave the seed out, or wrap Runtime's SamplerV2."
        )
    if option(options, "execution.meas_type") not in (None, "classified"):
        refusal = "The sampler returns raw signals. Set options.execution.meas_type='classified'."
    trex = enabled("resilience.measure_mitigation", 1)
    return Traits(
        # A seeded simulator starts every job alike, so its circuits must share one.
        rule=ShotRule(
            1 if seeded and not client else MAX_LEVELS,
            fixed[0] if fixed else 64 if twirled else 1,
            passes,
        ),
        default_precision=precision,
        max_executions=MAX_EXECUTIONS,
        spare_circuits=int(trex),
        max_circuits=getattr(backend, "max_circuits", None),
        overhead=overhead,
        remote=True,
        seeded=seeded,
        independent=not (seeded and client),
        safe_gates=CLIENT_GATES if client and (estimator or twirled) else None,
        caution=caution,
        refusal=refusal,
        fixed_shots=len(fixed) == 2,
        twirls_gates=enabled("twirling.enable_gates", 2),
        twirls_readout=trex or enabled("twirling.enable_measure", 1),
        corrects_readout=trex,
        corrects_gates=enabled("resilience.zne_mitigation", 2)
        or bool(option(options, "resilience.pec_mitigation")),
    )
