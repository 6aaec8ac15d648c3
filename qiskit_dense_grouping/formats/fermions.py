"""Recognising operators on fermions or bosons, which must be mapped to qubits first."""

from __future__ import annotations

import re

from .errors import FormatError

_SAVE = "and save str() of the result."
_KINDS = [
    (needle, re.compile(pattern, re.MULTILINE), message)
    for needle, pattern, message in (
        (
            ("&", "$"),
            r"(?i)^[ \t]*[&$]FCI\b",
            "The file is an FCIDUMP, which holds a molecule's integrals and no qubit operator. Map "
            "it to qubits first, for example after pip install 'ffsim[qiskit]': data = "
            "ffsim.MolecularData.from_fcidump(path); operator = "
            "ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(data.hamiltonian)). Use that "
            "SparsePauliOp, or save str(operator.to_list()). ffsim needs MS2 in the header, and "
            "the core energy's line, such as '0.0 0 0 0 0'.",
        ),
        (
            ("Operator:",),
            r"^(?:Boson|Quad)Operator:",
            "The operator is bosonic. Truncate it, for example with "
            "openfermion.get_sparse_operator(operator, trunc=4), and save that matrix with "
            "scipy.sparse.save_npz.",
        ),
        (
            ("FermionOperator:",),
            r"^FermionOperator:",
            "The operator is fermionic. Map it to qubits first, for example with openfermion."
            f"jordan_wigner(openfermion.load_operator(name, folder, plain_text=True)), {_SAVE}",
        ),
        (
            ("^",),
            r"^[^#%!\n]*?(?:[\[\"'][0-9 ]{0,40}[0-9]\^[ \]\"'])",
            "The operator is fermionic. Map it to qubits first, for example with "
            f"openfermion.jordan_wigner(openfermion.FermionOperator(text)), {_SAVE}",
        ),
        (
            ("a\u207a(", "a\u2020"),
            "^[^#%!\n]*?a(?:\u207a\\(|\u2020[_(]?)[0-9]",
            "The operator is fermionic. Map it to qubits first, for example with PennyLane's "
            f"jordan_wigner(operator), {_SAVE}",
        ),
        (
            ("+_",),
            r"^[^#%!<\n]*?\+_[0-9]+ [+-]_[0-9]",
            "The operator is fermionic. Map it to qubits first, for example with Qiskit Nature's "
            "JordanWignerMapper().map(operator), and save str() of the result's to_list().",
        ),
    )
]


def check_on_qubits(text: str) -> None:
    """Refuse integrals, and creation and annihilation operators, and say how to map them."""
    for needles, pattern, message in _KINDS:
        if any(needle in text for needle in needles) and (found := pattern.search(text)):
            raise FormatError(message, text.count("\n", 0, found.start()) + 1)
