"""What a reader returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ..algebra.terms import Terms


class Remark(NamedTuple):
    """Something that was skipped or summed. `read_operator` makes it a warning."""

    message: str
    line: int | None = None


@dataclass(frozen=True)
class Reading:
    """A file's terms, and what its user should know about them.

    Attributes:
        terms: The terms, each string once.
        form: How the file tells qubits apart: by a letter's place in a label, by the order of a
            matrix's Kronecker factors, or by their numbers. Only the last leaves no doubt.
        remarks: What was skipped or summed.
        reversed_by: The tool that seems to have written the file, if its labels have qubit 0 first.
    """

    terms: Terms
    form: Literal["labels", "matrix", "indexed"]
    remarks: tuple[Remark, ...] = ()
    reversed_by: str | None = None

    def noting(self, *remarks: Remark) -> Reading:
        """Return the reading with more remarks before its own."""
        return replace(self, remarks=(*remarks, *self.remarks))
