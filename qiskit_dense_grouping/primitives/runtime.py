"""What the options of IBM Runtime's primitives mean for us. They are read, and never changed."""

from __future__ import annotations

import math
from typing import Any

from qiskit.primitives import BaseEstimatorV2

from ..estimation.levels import ShotRule
from ..estimation.wrapped_mitigation import SATURATED_SHOTS, zne_settings
from ..plan.budget import DEFAULT_PRECISION
from .job_limits import JobLimits
from .layer_noise import max_layers
from .looking import is_client_side, option
from .traits import Traits
from .trex import RANDOMIZATIONS_OPTION, can_size_trex

MAX_EXECUTIONS = 10_000_000
"""Circuits times shots in a job. The service cuts up the server-side estimator's by itself."""

MAX_INSTRUCTIONS = 26_800_000
"""Control-system instructions on one qubit, over all circuits of a job."""

MAX_BYTES = 50_000_000
"""A job's input on the wire: the smaller of the two limits that IBM has published."""

MAX_LEVELS = 4
"""Runtime takes one shot count a job, so this many counts make this many jobs a round."""

# The client-side primitives merge one-qubit gates of one name on different qubits, whatever their
# angles. They tell only rz and rx apart by angle, so ry, p, u and the like come out wrong.
CLIENT_GATES = frozenset({"rz", "sx", "x", "rx", "id", "cx", "cz", "ecr", "rzz"})


def runtime_traits(primitive: Any, backend: Any) -> Traits:
    """Return the traits of one of Runtime's estimators or samplers."""
    is_client = is_client_side(primitive)
    options = primitive.finalize_options() if is_client else primitive.options
    is_estimator = isinstance(primitive, BaseEstimatorV2)
    mitigation = _mitigation(options, is_estimator)
    twirls_gates, twirls_readout = (
        "twirling.enable_gates" in mitigation,
        "twirling.enable_measure" in mitigation,
    )
    trex, pec, zne = (f"resilience.{x}_mitigation" in mitigation for x in ("measure", "pec", "zne"))
    pea = mitigation.get("resilience.zne.amplifier") == "pea"
    twirled = twirls_gates or twirls_readout
    names = ("shots_per_randomization", "num_randomizations", "strategy")
    twirling = {name: option(options, f"twirling.{name}") for name in names}
    fixed_counts = (
        [number for number in twirling.values() if isinstance(number, int)] if twirled else []
    )
    if pec and not fixed_counts:
        twirling["shots_per_randomization"] = 64
    factors = mitigation.get("resilience.zne.noise_factors", [1.0])
    trex_randomizations = option(options, RANDOMIZATIONS_OPTION)
    # More shots bring more randomizations only if their size is fixed, and no number of them is.
    randomizations_grow = isinstance(twirling["shots_per_randomization"], int)
    randomizations_grow = randomizations_grow and not (
        trex and isinstance(trex_randomizations, int)
    )
    limits = JobLimits(
        (
            math.inf if is_estimator and not is_client else MAX_EXECUTIONS,
            MAX_INSTRUCTIONS,
            MAX_BYTES,
        ),
        {**twirling, "enable_gates": twirls_gates, "enable_measure": twirls_readout},
        tuple(1.0 if pea else factor for factor in factors),
        (trex_randomizations if isinstance(trex_randomizations, int) else None) if trex else 0,
        "dynamical_decoupling.enable" in mitigation,
        is_client and (is_estimator or twirled),
    )

    precision = DEFAULT_PRECISION
    if is_estimator:
        shots = option(options, "default_shots")
        precision = option(options, "default_precision") or precision
        # A hair above, so that rounding cannot make one more shot of it.
        precision = shots**-0.5 * (1 + 1e-12) if shots else precision
    seed = option(options, "simulator.seed_simulator")
    if seed is None and not is_client:
        seed = option(backend, "options.seed_simulator")
    # A real device has no use for a seed.
    is_hardware = type(backend).__name__ == "IBMBackend" and not backend.configuration().simulator
    seeded = seed is not None and not is_hardware
    caution = refusal = None
    if seeded and is_client and is_estimator:
        caution = (
            "With simulator.seed_simulator set, Runtime's client-side estimator gives every "
            "circuit the same random numbers. The groups' errors are then correlated, and stds "
            "cannot show it. Leave the seed out, or wrap Runtime's SamplerV2."
        )
    if option(options, "execution.meas_type") not in (None, "classified"):
        refusal = "The sampler returns raw signals. Set options.execution.meas_type='classified'."
    learns_layers = (pec or pea) and not is_client
    return Traits(
        # A seeded simulator starts every job alike, and noise is learned anew for every job.
        rule=ShotRule(
            1 if (seeded and not is_client) or learns_layers else MAX_LEVELS,
            fixed_counts[0] if fixed_counts else 64 if twirled else 1,
            len(factors),
            calibrates=trex,
        ),
        default_precision=precision,
        limits=limits,
        max_circuits=getattr(backend, "max_circuits", None),
        remote=True,
        seeded=seeded,
        independent=not (seeded and is_client),
        safe_gates=CLIENT_GATES if is_client and (is_estimator or twirled) else None,
        caution=caution,
        refusal=refusal,
        fixed_shots=len(fixed_counts) == 2,
        twirls_gates=twirls_gates,
        twirls_readout=twirls_readout,
        saturated_shots=SATURATED_SHOTS if twirled and not randomizations_grow else None,
        corrects_readout=trex,
        sizes_trex=trex and can_size_trex(primitive),
        corrects_gates=zne or pec,
        learns_layers=learns_layers,
        models_layers=pec or pea,
        max_layers=max_layers(options) if learns_layers else None,
        # A measurement's twirl is undone in the next layer that is twirled. The client cannot
        # carry it there through a two-qubit gate that is not.
        entangles_measured=not is_client or twirls_gates or not twirls_readout,
        mitigation=mitigation,
    )


def _mitigation(options: Any, is_estimator: bool) -> dict[str, Any]:
    """Return the options that bear on what a shot means, with their defaults filled in."""
    level = option(options, "resilience_level")
    level = int(is_estimator) if level is None else level

    def enabled(path: str, from_level: float) -> bool:
        value = option(options, path)
        return bool(level >= from_level if value is None else value)

    settings: dict[str, Any] = {
        path: True
        for path, from_level in (
            ("resilience.measure_mitigation", 1),
            ("resilience.zne_mitigation", 2),
            ("resilience.pec_mitigation", math.inf),
            ("twirling.enable_measure", 1),
            ("twirling.enable_gates", 2),
            ("dynamical_decoupling.enable", math.inf),
        )
        if enabled(path, from_level)
    }
    if "resilience.zne_mitigation" in settings:
        names = ("noise_factors", "extrapolated_noise_factors", "extrapolator", "amplifier")
        given = {name: option(options, f"resilience.zne.{name}") for name in names}
        settled = (*zne_settings(given).values(), given["amplifier"] or "gate_folding")
        settings |= {f"resilience.zne.{n}": value for n, value in zip(names, settled, strict=True)}
    if "resilience.pec_mitigation" in settings:
        gain = option(options, "resilience.pec.noise_gain")
        settings["resilience.pec.noise_gain"] = "auto" if gain is None else gain
    if "resilience.pec_mitigation" in settings or settings.get("resilience.zne.amplifier") == "pea":
        settings["twirling.enable_gates"] = settings["twirling.enable_measure"] = True
    if "resilience.measure_mitigation" in settings:
        settings["twirling.enable_measure"] = True
    return settings
