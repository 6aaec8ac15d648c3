"""The true cause for a text that was refused: it is no qubit operator, or fits no format."""

from __future__ import annotations

import re

from .errors import FormatError, shown
from .lines import Line, fields
from .numerals import is_number
from .spellings import has_factors, respelled

_SEARCHED_CHARACTERS = 2**20
_FERMIONIC = "The operator is fermionic. Map it to qubits first, for example with {}, and save {}."
_PRINTOUT = "str() of the result"
_CODE = r"^[^#%!<\n]*?"  # The start of a line, up to any comment.
_LETTERS = "[-+01IXYZN]"
_OTHER_OPERATORS = {
    r"(?i)^[ \t]*[&$]FCI\b": (
        "The file is an FCIDUMP, which holds a molecule's integrals and no qubit operator. Map it "
        "to qubits first, for example after pip install 'ffsim[qiskit]': data = "
        "ffsim.MolecularData.from_fcidump(path); operator = "
        "ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(data.hamiltonian)). Use that "
        "SparsePauliOp, or save str(operator.to_list()). ffsim needs MS2 in the header, and the "
        "core energy's line, such as '0.0 0 0 0 0'."
    ),
    r"^(?:Boson|Quad)Operator:": (
        "The operator is bosonic. Truncate it, for example with openfermion.get_sparse_operator("
        "operator, trunc=4), and save that matrix with scipy.sparse.save_npz."
    ),
    r"^FermionOperator:": _FERMIONIC.format(
        "openfermion.jordan_wigner(openfermion.load_operator(name, folder, plain_text=True))",
        _PRINTOUT,
    ),
    rf"{_CODE}a\u207a\([0-9]": _FERMIONIC.format("PennyLane's jordan_wigner(operator)", _PRINTOUT),
    rf"{_CODE}\+_[0-9]+ [+-]_[0-9]": _FERMIONIC.format(
        "Qiskit Nature's JordanWignerMapper().map(operator)", f"{_PRINTOUT}'s to_list()"
    ),
    # A creation operator as 0^, 0+ or with a dagger, or a key of OpenFermion's dict.
    rf"{_CODE}(?:[0-9]\^(?:[ \]\"']|$|[0-9]+[ ^])|[0-9]\+ [0-9]+-(?![0-9])|\(\([0-9]+, 1\), \("
    r"|\b[acfC][_{}0-9^\\]*(?:\u2020|dag|\+[_(][0-9]))": (
        _FERMIONIC.format("openfermion.jordan_wigner(openfermion.FermionOperator(text))", _PRINTOUT)
    ),
    # A string with + or - as a letter and not as its sign: in quotes, or in a row.
    rf"""{_CODE}(?:(?<!: )(?<!:)|(?:label|op|pauli)s?": ?)(["'])[+-]\1"""
    rf"""|{_CODE}(["']){_LETTERS}{{1,99}}[+-]{_LETTERS}{{0,99}}\2"""
    r"|^<SparseObservable .*[( ][-+01rl]_[0-9]"
    r"|^[IXYZ]*[+-][IXYZ]*[+-][-+IXYZ]*[ ,][-0-9]|^[-0-9.]+[ ,][IXYZ]*[+-][IXYZ]*[+-][-+IXYZ]*$": (
        "The strings have the letters + and -, or 0, 1, r and l, which may be ladder operators of "
        "fermions or spins, or projectors. Write the operator in I, X, Y and Z: map fermions to "
        "qubits first, or save a SparseObservable's as_paulis()."
    ),
}
_UNKNOWN_WORD = re.compile(r"(?i)(?<![\w.])(?!(?:[IXYZ]+|j|im|nan|inf|coeffs)\b)[^\W\d]\w*")


def other_operator_error(text: str) -> FormatError | None:
    """Return the error for integrals, or for creation and annihilation operators."""
    for pattern, message in _OTHER_OPERATORS.items():
        if match := re.search(pattern, text[:_SEARCHED_CHARACTERS], re.MULTILINE):
            return FormatError(message, text.count("\n", 0, match.start()) + 1)
    return None


def no_format_error(lines: list[Line]) -> FormatError | None:
    """Return the error for data in which most lines have words that no format knows."""
    texts = [respelled(text[:1000]) for _, text in lines[:50]]
    words = [[] if has_factors(text) else _UNKNOWN_WORD.findall(text) for text in texts]
    num_fields = sum(len(fields(text)) for text in texts)
    is_rare = 2 * sum(map(bool, words)) <= len(texts) or 4 * sum(map(len, words)) <= num_fields
    if is_rare or texts[0].startswith("<SparseObservable"):
        return None
    line, word = next((line, some[0]) for line, some in zip(lines, words, strict=False) if some)
    return FormatError(
        f"The file fits no format: {shown(word)} is neither a finite number nor a Pauli string. "
        "Give a matrix, or terms like 'XZI 0.5' or '0.5 X0 Z2' with a value for each symbol.",
        line.number,
    )


def with_both_readings(error: FormatError, rows: list[list[str]]) -> FormatError:
    """Return a matrix's error, and say so if the numbers may be coefficients and digits instead."""
    kinds = [
        "".join("d" if cell.isdigit() else "c" if is_number(cell) else "?" for cell in row)
        for row in rows
    ]
    in_rows = any(all(re.fullmatch(term, row) for row in kinds) for term in ("[cd]d*", "d*[cd]"))
    in_sequence = re.fullmatch("(?:cd+){2,}|(?:d+c){2,}", "".join(kinds))
    if not (in_sequence or (in_rows and any("c" in row and "d" in row for row in kinds))):
        return error
    return FormatError(
        "The rows may be terms with digits for letters, or a matrix. If they are terms, write I, "
        f"X, Y and Z, as in '0.5 ZZ' or '0.5 Z0 Z1'. As a matrix: {error}",
        error.line,
    )
