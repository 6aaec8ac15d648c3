"""The one grammar for sums of strings that number their qubits.

    sum     = term, and more terms that each start with a sign or a new line
    term    = any signs, then factors side by side or joined by *, @ or /
    factor  = a number, a string like X0 Z2, such a string in square brackets, or (sum)

`spellings` first rewrites each tool's strings, so the grammar knows no tool.
"""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterator
from typing import NamedTuple

from .errors import FormatError, ends_in_sign, shown
from .limits import MAX_PRODUCT_FACTORS
from .lines import Line, check_one_sum
from .numerals import MAGNITUDE, UNSIGNED, parse_number
from .reading import Reading, Remark
from .spellings import STRING, Factors, factors_of, missing_indices, placed
from .terms import Term, check_count, summed_terms

_TOKEN = re.compile(
    # The first two numbers are tequila's: a size with a phase, and an imaginary coefficient.
    rf" ?(?:(?P<polar>[+-]?{UNSIGNED}e\^\([+-]?{UNSIGNED}\u03c0i\))"
    rf"|(?P<number>[+-]?(?:{UNSIGNED}i(?=[XYZ][0-9])|{MAGNITUDE})(?![0-9.])"
    rf"|\( ?[+-]?{MAGNITUDE} ?\))"
    rf"|(?P<string>{STRING})|\[ ?(?P<bracketed>{STRING}) ?\]"
    r"|(?P<sign>[+-])|(?P<times>[*@])|(?P<over>/)|(?P<open>\()|(?P<close>\))"
    r"|(?P<other>[^ ()*@+-]+))"
)
_WAY_OUT = "Write terms like '0.5 * X0 Z2', joined by + or -, and start any other line with #."


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


class _Product(NamedTuple):
    factors: Factors
    coeff: complex
    line: int


def read_indexed_sum(lines: list[Line], num_qubits: int | None) -> Reading:
    """Return the terms of respelled lines whose brackets pair up."""
    parser = _Parser(lines)
    products = [Term(*product) for product in parser.sum()]
    has_signs = check_one_sum(lines, parser.joined_within_line)
    if len(lines) > 1 and not (has_signs or parser.has_numbers or lines[1].text[0] in "+-"):
        raise FormatError(
            f"The strings have no coefficients, and no signs join them. {_WAY_OUT}", lines[0].number
        )
    remarks = []
    for constant in parser.constants:
        if parser.has_brackets:
            raise FormatError(
                f"{shown(constant.text)} has no brackets after it, so the file seems cut short. "
                "Save it again in full, or write a constant as '0.5 []'.",
                constant.line,
            )
        if not has_signs and len(lines) > 1:
            if constant.text.isdigit() or len(parser.constants) > 1:
                raise FormatError(
                    f"{shown(constant.text)} stands alone, so it may be a count or a coefficient "
                    "without its string. Write a constant as '2 * I', or start the line with #.",
                    constant.line,
                )
            message = f"{shown(constant.text)} stands alone, and is taken as a constant term."
            remarks.append(Remark(f"{message} Write '* I' after it if it is one.", constant.line))
    return summed_terms(products, num_qubits).noting(*remarks)


def _tokens(lines: list[Line]) -> Iterator[_Token]:
    for number, text in lines:
        for token in _TOKEN.finditer(text):
            kind = str(token.lastgroup)
            yield _Token("number" if kind == "polar" else kind, token[kind], number)
    yield _Token("end", "", lines[-1].number)


def _value(token: _Token) -> complex:
    size, _, turns = token.text.partition("e^(")
    value = parse_number(size, token.line)
    if turns:
        value *= cmath.exp(1j * cmath.pi * (parse_number(turns[:-3], token.line).real % 2))
    return value


class _Parser:
    """Recursive descent, with one token in view."""

    def __init__(self, lines: list[Line]) -> None:
        self._tokens = _tokens(lines)
        self._last = self._next = next(self._tokens)
        self._depth = self._multiplied = 0
        self.constants: list[_Token] = []
        self.has_numbers = self.has_brackets = self.joined_within_line = False

    def sum(self) -> list[_Product]:
        """Return the terms up to a closing parenthesis or the end, multiplied out."""
        products: list[_Product] = []
        while True:
            products += self._term()
            check_count(len(products), self._last.line)
            if self._next.kind in ("close", "end"):
                return products
            if self._next.line == self._last.line and self._is_signed() and not self._depth:
                self.joined_within_line = True

    def _take(self) -> _Token:
        self._last, self._next = self._next, next(self._tokens, self._next)
        return self._last

    def _is_signed(self) -> bool:
        return self._next.text.startswith(("+", "-"))

    def _term(self) -> list[_Product]:
        products = self._factor()
        first = self._last
        while self._next.kind not in ("close", "end"):
            kind = self._next.kind
            if kind == "over":
                self._take()
                if self._next.kind != "number" or not (divisor := _value(self._next)):
                    raise self._unexpected("a number other than 0")
                self._take()
                products = [one._replace(coeff=one.coeff / divisor) for one in products]
                continue
            if kind == "times":
                self._take()
            elif self._is_signed() or self._next.line != self._last.line:
                break
            elif kind == "number" and self._last.kind == "bracketed" and self._last is not first:
                break  # OpenFermion's brackets end a term.
            elif kind == "number" or self._last.kind == "bracketed":
                raise self._unexpected("a sign or *")
            products = self._times(products, self._factor())
        if self._last is first and first.kind == "number" and not self._depth:
            self.constants.append(first)
        return products

    def _factor(self) -> list[_Product]:
        sign = 1
        while self._next.kind == "sign":
            sign *= -1 if self._take().text == "-" else 1
        if self._next.kind not in ("number", "string", "bracketed", "open"):
            raise self._unexpected("a number or a string")
        token = self._take()
        if token.kind == "number":
            self.has_numbers = True
            return [_Product({}, sign * _value(token), token.line)]
        if token.kind != "open":
            self.has_brackets |= token.kind == "bracketed"
            return [_Product(factors_of(token.text, token.line), sign, token.line)]
        self._depth += 1
        inner = self.sum()
        self._depth -= 1
        self._take()
        return inner if sign == 1 else [one._replace(coeff=-one.coeff) for one in inner]

    def _times(self, left: list[_Product], right: list[_Product]) -> list[_Product]:
        line = self._last.line
        if len(left) == len(right) == 1 and not (left[0].factors and right[0].factors):
            a, b = left[0], right[0]
            return [_Product(a.factors or b.factors, a.coeff * b.coeff, a.line)]
        for some, others in ((left, right), (right, left)):
            self._multiplied += len(others) * sum(len(one.factors) + 1 for one in some)
        if self._multiplied > MAX_PRODUCT_FACTORS:
            raise FormatError(
                f"Multiplying out the parentheses gives over {MAX_PRODUCT_FACTORS:,} factors, the "
                "limit. Save the operator as a plain sum of terms.",
                line,
            )
        return [
            _Product(placed([*a.items(), *b.items()], line), x * y, max(a_line, b_line))
            for a, x, a_line in left
            for b, y, b_line in right
        ]

    def _unexpected(self, wanted: str) -> FormatError:
        kind, text, line = self._next
        if kind == "end":
            return ends_in_sign(self._last.text, line)
        if re.fullmatch("[IXYZ]+", text):
            return missing_indices(text, line)
        if kind == "other":
            return FormatError(
                f"{shown(text)} is neither a finite number nor a factor like X0. Give any symbol "
                f"its value. {_WAY_OUT}",
                line,
            )
        return FormatError(f"{shown(text)} stands where {wanted} belongs. {_WAY_OUT}", line)
