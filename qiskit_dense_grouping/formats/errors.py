"""What a reader raises for a broken or ambiguous file."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice


class FormatError(ValueError):
    """A cause and a way out, with the line where there is one. `read_operator` adds the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def as_damage(message: str, *kinds: type[Exception]) -> Iterator[None]:
    """Turn these errors of a library into ours. The message may have {} for the library's own."""
    try:
        yield
    except (FormatError, MemoryError, ImportError):
        raise
    except kinds as error:
        raise FormatError(message.format(error)) from None


def accounting_error(text: str, line: int | None) -> FormatError:
    """Return the error for a number without a sign in parentheses."""
    return FormatError(
        f"{shown(text)} may be a spreadsheet's negative number. Write it without parentheses, "
        "with its sign.",
        line,
    )


def ends_in_sign(sign: str, line: int) -> FormatError:
    """Return the error for a sum or a product whose last part is missing."""
    return FormatError(
        f"The text ends in {shown(sign)}, so it seems cut short. Add what is missing, or remove "
        "that sign.",
        line,
    )


def repeated_key(key: str, line: int | None) -> FormatError:
    """Return the error for a mapping that holds a key twice."""
    return FormatError(
        f"The key {shown(key)} is repeated, which may mean the sum or only the last value. Keep "
        "one, or write a list of pairs, in which repeated labels are summed.",
        line,
    )


def second_operator(cause: str, line: int | None, advice: str = "") -> FormatError:
    """Return the error for a place where another operator may start, which is never added."""
    return FormatError(f"{cause}. Keep each operator in a file of its own. {advice}".strip(), line)


def shown(value: object) -> str:
    """Return a piece of a file, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:40]} [...] {text[-12:]}"


def listed(names: Collection[str], most: int = 8) -> str:
    """Return the first few names, quoted, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:200]) for name in islice(names, most)) + more
