"""Looking into a primitive: its options, its backend, its target, its seed and what it holds."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2, StatevectorEstimator
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

_BASES = (BaseEstimatorV2, BaseSamplerV2)
_KNOWN_PACKAGES = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime", "qiskit_dense_grouping")
# Our own estimator lends these from Runtime's primitive, but does not behave as that does.
_FORWARDED = ("options", "backend", "finalize_options")


def comes_from(value: Any, package: str, but: tuple[type, ...] = ()) -> bool:
    """Return whether a value's class, or a base class not in ``but``, is from a package.

    It goes by module names, so that neither Aer nor Runtime has to be imported.
    """
    classes = (cls for cls in type(value).__mro__ if cls not in but)
    return any(cls.__module__.partition(".")[0] == package for cls in classes)


def option(options: Any, path: str) -> Any:
    """Return a nested option, or ``None`` where it is missing or unset."""
    for name in path.split("."):
        if name in _FORWARDED and is_dense_estimator(options):
            return None
        options = options.get(name) if isinstance(options, dict) else getattr(options, name, None)
    return None if type(options).__name__ == "UnsetType" else options


def backend_of(primitive: Any) -> Any:
    """Return the backend that a primitive runs on, or ``None``."""
    if isinstance(primitive, BackendV2):
        return primitive
    # Aer's primitives have no public way to their backend, and its target must be kept to.
    name = "_backend" if comes_from(primitive, "qiskit_aer") else "backend"
    backend = option(primitive, name)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def backend_behind(primitive: Any) -> Any:
    """Return the backend of a primitive or of the one that it holds, or ``None``."""
    return backend_of(primitive) or backend_of(innermost(primitive))


def is_client_side(primitive: Any) -> bool:
    """Return whether it is one of Runtime's primitives that prepare their jobs on this machine."""
    return option(primitive, "finalize_options") is not None


def device_name(primitive: Any) -> str | None:
    """Return the name of the backend that a primitive runs on."""
    backend = backend_behind(primitive)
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
    # DDSIM's primitives have -1 for no seed.
    given = (
        s
        for s in seeds
        if isinstance(s, np.random.Generator) or (isinstance(s, int | np.integer) and s >= 0)
    )
    return next(given, None)


def innermost(primitive: Any) -> Any:
    """Return the one primitive that a wrapper of an unknown class holds, or else the argument."""
    seen = [primitive]
    while not any(comes_from(seen[-1], package, but=_BASES) for package in _KNOWN_PACKAGES):
        attributes = getattr(seen[-1], "__dict__", {}).values()
        held = [value for value in attributes if isinstance(value, _BASES)]
        if len(held) != 1 or any(held[0] is earlier for earlier in seen):
            break
        seen.append(held[0])
    return seen[-1]


def deepest(primitive: Any) -> Any:
    """Return what runs the circuits, behind wrappers of unknown classes and this package's own."""
    primitive = innermost(primitive)
    return deepest(primitive.primitive) if is_dense_estimator(primitive) else primitive


def is_dense_estimator(primitive: Any) -> bool:
    """Return whether a primitive is this package's estimator."""
    return isinstance(primitive, BaseEstimatorV2) and comes_from(primitive, "qiskit_dense_grouping")


def held(holder: Any, kind: type) -> Any:
    """Return an object's one attribute of some class, or ``None``. No property is evaluated."""
    values = [
        value for value in getattr(holder, "__dict__", {}).values() if isinstance(value, kind)
    ]
    return values[0] if len(values) == 1 else None


def is_gaussian(primitive: Any) -> bool:
    """Return whether an estimator computes exact values, to which a precision adds noise."""
    aer = comes_from(primitive, "qiskit_aer") and isinstance(primitive, BaseEstimatorV2)
    return aer or isinstance(primitive, StatevectorEstimator)


def is_plain(primitive: Any) -> bool:
    """Return whether a primitive is of a class that we know, and not of a user's subclass."""
    return type(primitive).__module__.partition(".")[0] in _KNOWN_PACKAGES


def is_replaceable(primitive: Any, kind: type) -> bool:
    """Return whether a primitive is exactly of the class ``kind``, with ``run`` not overridden."""
    return type(primitive) is kind and "run" not in vars(primitive)
