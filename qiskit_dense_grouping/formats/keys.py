"""Choosing one operator or column, by its key, and naming those that are not read."""

from __future__ import annotations

import difflib
from collections.abc import Collection

from .errors import FormatError, listed
from .reading import Remark

_MOST_LISTED = 200


class ChoiceError(FormatError):
    """The key is missing or wrong, though the file may be sound."""


def choose_key(names: Collection[str], key: str | None, noun: str = "operators") -> str:
    """Return the name that ``key`` means, or the only name if there is no key."""
    if key is None and len(names) == 1:
        return next(iter(names))
    if key is None:
        raise ChoiceError(
            f"The file holds {len(names):,} {noun}. Choose one, as in key={next(iter(names))!r}. "
            f"The keys are {listed(names, _MOST_LISTED)}."
        )
    # HamLib's helpers write a key as a path, with slashes around it.
    for name in (key, key.removeprefix("./").strip("/")):
        if name in names:
            return name
    close = [name for name in names if key.lower() in name.lower()]
    close = close or difflib.get_close_matches(key, list(names), n=3)
    hint = f" The closest: {listed(close, _MOST_LISTED)}." if 0 < len(close) < len(names) else ""
    raise ChoiceError(
        f"No operator has the key {key!r}.{hint} The keys are {listed(names, _MOST_LISTED)}."
    )


def others_remark(name: str, others: Collection[str]) -> Remark:
    """Return the remark that one operator was chosen without a key, and what else there is."""
    return Remark(
        f"{name!r} is read, but the file also holds {listed(others)}. Choose with key={name!r} "
        "to read it without this warning."
    )


def ignored_remarks(names: Collection[str], line: int | None = None) -> list[Remark]:
    """Return the remark that names the columns which were not used, if there are any."""
    if not names:
        return []
    columns = "The column {} is" if len(names) == 1 else "The columns {} are"
    return [Remark(f"{columns.format(listed(names))} ignored.", line)]


def check_no_key(key: str | None) -> None:
    """Refuse a key for a file whose only operator has no name."""
    if key is not None:
        raise ChoiceError(
            f"The file names no operators, so key={key!r} has nothing to choose from. Leave it out."
        )
