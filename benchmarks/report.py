"""Markdown tables, for every benchmark."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

Row = Sequence[object]


def table_lines(header: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    """Yield the lines of a table, asking for each row only when its line is wanted."""
    for cells in chain([header, ["---"] * len(header)], rows):
        yield "| " + " | ".join(map(str, cells)) + " |"


def print_rows(header: Sequence[str], rows: Iterable[Row]) -> None:
    """Print each row as soon as it is there."""
    for line in table_lines(header, rows):
        print(line, flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Row]) -> None:
    """Print a heading, and the rows under it."""
    print(f"\n## {title}\n")
    print_rows(header, rows)
