"""Which of the options ``readout_mitigation`` and ``rotation_mitigation`` a primitive can take."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2

from ..plan.planner import Planner
from .adapter import Adapter
from .looking import innermost, is_gaussian

# The strategies that ``rotation_mitigation="auto"`` acts under.
_CHOOSING = ("auto", "tailored")


def check_mitigation(readout: Any, rotation: Any, primitive: Any) -> None:
    """Refuse unknown values, and mitigation on a primitive that cannot have it."""
    options = (("readout", readout, ("auto", "full")), ("rotation", rotation, ("auto",)))
    for name, value, words in options:
        if not isinstance(value, bool | np.bool_) and not (
            isinstance(value, str) and value in words
        ):
            choices = ", ".join(map(repr, (False, True, *words[:-1]))) + f" or {words[-1]!r}"
            raise ValueError(f"{name}_mitigation={value!r} is unknown. Choose {choices}.")
    if not readout and rotation and rotation != "auto":
        warnings.warn(
            "rotation_mitigation=True cannot tell the rotations' noise from the readout's, and "
            "divides out both although readout_mitigation is False. Leave that option out.",
            stacklevel=3,
        )
    readout = readout != "auto" and readout
    if readout and isinstance(primitive, BaseEstimatorV2):
        raise ValueError(
            "readout_mitigation is for samplers and backends. A wrapped estimator mitigates by its "
            "own options, such as resilience_level or resilience.measure_mitigation on IBM "
            "Runtime's. Set those, use rotation_mitigation=True, or wrap a sampler."
        )
    if readout and primitive is None:
        raise ValueError(
            "readout_mitigation is for samplers and backends, and the built-in simulation has no "
            "readout errors. Leave it out, or wrap a noisy backend."
        )
    if rotation and rotation != "auto" and (primitive is None or is_gaussian(innermost(primitive))):
        what = "the built-in simulation has no noise"
        what = what if primitive is None else f"{type(primitive).__name__} takes no shots"
        raise ValueError(
            f"rotation_mitigation=True calibrates a device's noise with shots, and {what}. Leave "
            "it out, or wrap a noisy backend, a sampler or an estimator that samples."
        )


def is_off_by_strategy(adapter: Adapter, planner: Planner, rotation: Any) -> bool:
    """Return whether ``rotation_mitigation="auto"`` could act, but for a strategy that is named."""
    if rotation != "auto" or planner.rotation_mitigation:
        return False
    under_auto = planner_for(adapter, replace(planner, strategy="auto"), False, rotation)
    return bool(under_auto.rotation_mitigation)


def planner_for(adapter: Adapter, planner: Planner, readout: Any, rotation: Any) -> Planner:
    """Return the planner of one call: for the device as it is, and for what is done about noise."""
    traits, device = adapter.traits, adapter.device
    planner = replace(planner, device=device)
    if not traits.runs_circuits:
        return planner.for_simulation()
    computed = is_gaussian(innermost(adapter.primitive))
    if not adapter.samples or computed:
        if rotation and rotation != "auto":
            raise ValueError(
                "rotation_mitigation=True calibrates with shots, and precision=0 takes none. Give "
                "a positive precision."
            )
        # No shot can be saved here, so no gate is added that is noisy or may be.
        risky = planner.chooses and (device.noisy or not computed)
        return replace(planner, max_two_qubit_gates=0) if risky else planner
    if traits.corrects_gates or traits.fixed_shots:
        if rotation and rotation != "auto":
            reason = "twirling fixes its shots" if traits.fixed_shots else "ZNE, PEC or PEA is on"
            warnings.warn(
                f"rotation_mitigation is off, because the wrapped primitive's {reason}.",
                stacklevel=4,
            )
        rotation = False
    elif rotation == "auto":
        chosen = planner.chooses or planner.idle_name in _CHOOSING
        rotation = "auto" if chosen and device.noisy else False
    twirled = bool(rotation or traits.twirls_readout or traits.twirls_gates)
    return replace(
        planner,
        rotation_mitigation=rotation if rotation == "auto" else bool(rotation),
        readout_bias=not (readout or traits.corrects_readout),
        corrects_noise=bool(readout or rotation),
        gate_bias=not traits.corrects_gates,
        shared_paths=adapter.stacks and (twirled or not traits.gives_outcomes),
    )
