"""Letting a program that was written for Runtime's estimator run on the one that wraps it."""

from __future__ import annotations

import inspect
from dataclasses import replace
from typing import Any

from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2

from .adapter import Adapter
from .looking import comes_from, deepest, is_plain


class _Forwarded:
    """An attribute of the wrapped primitive. A subclass may still set one of its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        primitive = _on_runtime(estimator)
        if primitive is None:
            raise AttributeError(
                f"{type(estimator).__name__!r} object has no attribute {self._name!r}, since it "
                "does not wrap one of IBM Runtime's primitives. What it wraps is its 'primitive'."
            )
        return getattr(primitive, self._name)


class RuntimeAttributes:
    """The public attributes of a wrapped Runtime primitive. With anything else there are none."""

    options = _Forwarded()
    backend = _Forwarded()
    mode = _Forwarded()
    version = _Forwarded()
    finalize_options = _Forwarded()

    def __setattr__(self, name: str, value: Any) -> None:
        primitive = _on_runtime(self) if name == "options" else None
        # A subclass may keep options of its own under that name.
        is_runtimes = is_plain(self) or comes_from(value, "qiskit_ibm_runtime")
        if is_runtimes and hasattr(primitive, "options"):
            setattr(primitive, name, value)
        else:
            super().__setattr__(name, value)


def _on_runtime(estimator: Any) -> Any:
    """Return what an estimator wraps, if one of Runtime's primitives is behind that."""
    primitive = getattr(estimator, "primitive", None)
    inner = deepest(primitive)
    is_primitive = isinstance(inner, BaseEstimatorV2 | BaseSamplerV2)
    return primitive if is_primitive and comes_from(inner, "qiskit_ibm_runtime") else None


def make_dry(adapter: Adapter) -> dict[str, Any]:
    """Make an adapter's jobs dry runs, and return what their shots then mean, for the ledger.

    With that, a job of mock shots cannot be resumed as a real one.

    Raises:
        ValueError: If the primitive has no dry run, so that its shots would be real.
    """
    run = getattr(type(adapter.primitive), "run", None)
    is_primitive = isinstance(adapter.primitive, BaseEstimatorV2 | BaseSamplerV2)
    if not (run and is_primitive and "dry_run" in inspect.signature(run).parameters):
        what = "the built-in simulation" if run is None else type(adapter.primitive).__name__
        raise ValueError(
            f"dry_run=True is passed on to IBM Runtime's primitives, and {what} has no such "
            "argument. Leave it out. To see what a call would send, use quote(pubs)."
        )
    adapter.traits = replace(adapter.traits, dry_run=True)
    return {**adapter.traits.mitigation, "dry_run": True}
