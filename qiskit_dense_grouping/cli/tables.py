"""Plain-text tables."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

WIDTH = 100
"""Where long text is wrapped."""


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural if need be."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def whole(number: int) -> str:
    """Return a whole number with commas, or a huge one with an exponent."""
    return f"{number:,}" if number < 10**15 else f"{number:.3e}"


def percent(share: float) -> str:
    """Return a share in per cent, with three digits."""
    return f"{100 * share:.3g}%"


def labelled(rows: Sequence[tuple[str, str]]) -> str:
    """Return values beside their labels; long ones go on underneath."""
    indent = max(len(label) for label, _ in rows) + 2
    return "\n".join(
        textwrap.fill(
            value,
            WIDTH,
            initial_indent=label.ljust(indent),
            subsequent_indent=" " * indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, value in rows
    )


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Return a table under its header, the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(aligned(row, widths) for row in ruled)


def aligned(row: Sequence[str], widths: Sequence[int]) -> str:
    """Return one row of such a table."""
    return "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
