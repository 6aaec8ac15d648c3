"""Parameter values in any of Qiskit's forms, as one array."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.primitives.containers.bindings_array import BindingsArray

from ..algebra.bits import Floats


def parameter_array(names: Sequence[str], values: Any) -> Floats:
    """Return a new array of shape (..., parameters), in the order of ``names``."""
    expected = f"The circuit has {len(names)} parameter{'s' * (len(names) != 1)}"
    if values is None:
        if names:
            raise ValueError(
                f"{expected} but no values were given. Pass them after the observables, or "
                "bind them with circuit.assign_parameters(values)."
            )
        return np.zeros(0)
    try:
        if isinstance(values, BindingsArray):
            bindings = values
        else:
            given = values if isinstance(values, Mapping) else {tuple(names): values}
            if any(np.iscomplexobj(part) for part in given.values()):
                raise ValueError("some are complex")
            bindings = BindingsArray(given)
        if bindings.num_parameters != len(names):
            raise ValueError(f"there are {bindings.num_parameters}")
        array = bindings.as_array(names)
    except (TypeError, ValueError) as error:
        reason = str(error) if len(str(error)) < 120 else "the last axis has another length"
        raise ValueError(
            f"{expected}, and the values do not fit them: {reason.rstrip('.')}. Pass real numbers "
            f"in an array of shape (..., {len(names)}), or a mapping from parameters to values."
        ) from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"The value of {names[where[-1]]} is {array[tuple(where)]}: not finite.")
    return np.asarray(array, dtype=np.float64)


def bindings_for(circuit: Any, values: Floats) -> BindingsArray:
    """Return values of shape (..., parameters), in the circuit's order, as a pub holds them."""
    if not circuit.num_parameters:
        return BindingsArray()
    return BindingsArray({tuple(circuit.parameters): values}, shape=values.shape[:-1])


def values_for(circuit: Any, names: Sequence[str], values: Floats) -> Floats:
    """Return the columns of values, given for ``names``, that a rewritten circuit still has."""
    column = {name: index for index, name in enumerate(names)}
    return values[..., [column[parameter.name] for parameter in circuit.parameters]]
