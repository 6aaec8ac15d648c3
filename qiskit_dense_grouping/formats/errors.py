"""What a reader raises for a broken or ambiguous file."""

from __future__ import annotations


class FormatError(ValueError):
    """A cause and a way out, with the line where there is one. `read_operator` adds the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def accounting_error(text: str, line: int) -> FormatError:
    """Return the error for a number without a sign in parentheses."""
    return FormatError(
        f"{shown(text)} may be a spreadsheet's negative number. Write it without parentheses, "
        "with its sign.",
        line,
    )


def shown(value: object) -> str:
    """Return a piece of a file, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:40]} [...] {text[-12:]}"
