"""Looking up measured rows, and printing them as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

from report import table_lines

Row = dict[str, Any]


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """Return the rows that have these values."""
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def one(rows: Iterable[Row], **wanted: Any) -> Row:
    """Return the only row that has these values."""
    (row,) = where(rows, **wanted)
    return row


def column(rows: Iterable[Row], key: str, **wanted: Any) -> list[Any]:
    """Return one field of the rows that have these values."""
    return [row[key] for row in where(rows, **wanted)]


def distinct(rows: Iterable[Row], key: str, **wanted: Any) -> list[Any]:
    """Return the values that a field takes, in order of appearance."""
    return list(dict.fromkeys(column(rows, key, **wanted)))


def table(caption: str, header: Sequence[str], body: Iterable[Sequence[Any]]) -> str:
    """Return a Markdown table under its caption."""
    return "\n".join([caption, "", *table_lines(header, body)])
