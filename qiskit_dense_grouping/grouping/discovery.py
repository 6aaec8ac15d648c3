"""Finding strategies by name, in the entry points of installed distributions."""

from __future__ import annotations

import difflib
import importlib
import warnings
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from stevedore import ExtensionManager

from ..cache import BoundedCache
from .strategy import Strategy

ENTRY_POINT_GROUP = "qiskit_dense_grouping.strategies"

_DISTRIBUTION = "qiskit-dense-grouping"

_loaded: BoundedCache[Strategy] = BoundedCache(256)


class _PluginLoader(ExtensionManager):
    """Loads one entry point.

    Stevedore's own list of entry points is fixed for the life of the process, so it would miss a
    plugin that is installed from a running notebook.
    """

    def __init__(self, entry_point: EntryPoint) -> None:
        self._entry_point = entry_point
        super().__init__(ENTRY_POINT_GROUP, on_load_failure_callback=_raise_again)

    def list_entry_points(self) -> list[EntryPoint]:
        return [self._entry_point]


def available_strategies() -> list[str]:
    """Return the sorted names of the strategies installed now, without importing any of them."""
    return sorted(_installed())


def find_strategy(strategy: str | Strategy) -> tuple[str, Strategy]:
    """Return the name and the callable of a strategy that is given by either.

    Raises:
        ValueError: No strategy has that name, several have, or its plugin is broken.
        TypeError: The argument is neither a name nor a callable.
    """
    if isinstance(strategy, str):
        return strategy, _loaded.fetch(strategy, lambda: _load(strategy))
    if not callable(strategy):
        raise TypeError(
            f"A strategy is a name or a callable (operator, context) -> groups, not {strategy!r}. "
            f"The names are {', '.join(available_strategies())}."
        )
    names = (getattr(strategy, attribute, None) for attribute in ("name", "__name__"))
    return next(
        (name for name in names if isinstance(name, str)), type(strategy).__name__
    ), strategy


def _installed() -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for entry_point in entry_points(group=ENTRY_POINT_GROUP):
        found.setdefault(entry_point.name, []).append(entry_point)
    return found


def _load(name: str) -> Strategy:
    installed = _installed()
    if name not in installed:
        raise ValueError(_unknown(name, sorted(installed)))
    entry_point = _choose(name, installed[name])
    # The import system's listings of directories may be older than the plugin.
    importlib.invalidate_caches()
    try:
        plugin = _PluginLoader(entry_point)[name].plugin
    except Exception as error:
        raise ValueError(
            f"Strategy '{name}' could not be loaded from {_origin(entry_point)}: "
            f"{type(error).__name__}: {error}. Repair or uninstall that distribution, or "
            "restart Python if it has just been installed."
        ) from error
    if not callable(plugin):
        raise ValueError(
            f"Strategy '{name}' is {_origin(entry_point)}, which is not callable. Its entry point "
            "must name a callable (operator, context) -> groups."
        )
    return plugin


def _choose(name: str, claims: list[EntryPoint]) -> EntryPoint:
    if len({claim.value for claim in claims}) == 1:
        return claims[0]
    own = [claim for claim in claims if _distribution(claim) == _DISTRIBUTION]
    others = " and ".join(sorted(_origin(claim) for claim in claims if claim not in own))
    if not own:
        raise ValueError(
            f"The strategy name '{name}' is claimed by {others}. Uninstall all but one, or pass "
            "the callable itself."
        )
    warnings.warn(
        f"Ignoring {others}, because '{name}' is the name of a built-in strategy.", stacklevel=2
    )
    return own[0]


def _unknown(name: str, names: list[str]) -> str:
    if not names:
        return (
            f"There is no strategy '{name}', nor any other. Strategies are entry points, so "
            f"{_DISTRIBUTION} must be installed, and not merely on the path."
        )
    close = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return f"There is no strategy '{name}'.{hint} The strategies are {', '.join(names)}."


def _distribution(entry_point: EntryPoint) -> str:
    return entry_point.dist.name.lower().replace("_", "-") if entry_point.dist else "unknown"


def _origin(entry_point: EntryPoint) -> str:
    return f"{entry_point.value} (distribution {_distribution(entry_point)})"


def _raise_again(manager: Any, entry_point: EntryPoint, error: BaseException) -> None:
    raise error
