"""The option ``symmetries``: checking it, and placing its labels on an observable's qubits."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, PauliList

from ..algebra.bits import Floats, pack
from ..algebra.symmetries import (
    Span,
    as_integers,
    first_anticommuting,
    side_by_side,
    signs_by_label,
)
from ..algebra.table import GroupedTable, TermTable
from ..algebra.terms import Terms
from ..caller import warn_the_caller
from ..circuits.states import light_cone
from ..estimation.reference import Reference
from ..estimation.sector import Sector, clear_strings, products_of
from ..limits import MAX_CORRECTED_SYMMETRIES
from .planner import Planner
from .pubs import Pub

AUTO = "auto"

Symmetries = dict[str, int] | str | None
"""The option once it is checked: independent labels with their signs, ``"auto"``, or nothing."""

_FORM = 'a mapping from Pauli labels to 1 or -1, such as {"IIZZ": -1, "ZZII": -1}, or "auto"'
# Up to this many qubits, a pub's circuit is simulated to see whether it has the symmetries.
_MAX_SIMULATED_QUBITS = 14
# Checking a string whose mean is above this moves a value by less than 0.05% of its range.
_LEAST_MEAN = 0.999
_FOUND_WAY_OUT = (
    'Unless that is meant, name the symmetries that your state has. "auto" takes strings that '
    "commute with the pub's observables, so the Hamiltonian should be among those. It has the "
    "signs from reference_state, or else from this estimator's first call."
)


def checked_symmetries(given: Any) -> Symmetries:
    """Return the option without any string that the others imply, or say what is wrong with it."""
    if given is None or (isinstance(given, str) and given == AUTO):
        return given
    if not isinstance(given, Mapping):
        raise TypeError(f"symmetries must be {_FORM}, not {given!r}.")
    signed = [_signed(label, sign) for label, sign in given.items()]
    if len(widths := {pauli.num_qubits for pauli in signed}) > 1:
        raise ValueError(f"The labels of symmetries have the widths {sorted(widths)}. Give one.")
    if not signed:
        return None
    labels, strings = [str(label) for label in given], _terms(signed)
    if pair := first_anticommuting(strings, strings):
        raise ValueError(
            f"The symmetries {labels[pair[0]]} and {labels[pair[1]]} do not commute, so no state "
            "has both signs. Leave one out."
        )
    span, kept = Span(), list[int]()
    for number, string in enumerate(as_integers(strings)):
        if span.add(string):
            kept.append(number)
            continue
        factors = [one for bit, one in enumerate(kept) if (span.factors(string) or 0) >> bit & 1]
        if reduce(Pauli.dot, (signed[one] for one in factors), signed[number]).phase:
            others = " times ".join(labels[one] for one in factors) or "the identity"
            raise ValueError(
                f"The signs of symmetries contradict each other: {labels[number]} is {others}, and "
                "has the other sign. No state has them all. Change that sign, or leave it out."
            )
    independent = strings[np.array(kept, dtype=np.intp)]
    return {independent.label(k): int(sign) for k, sign in enumerate(independent.coeffs)} or None


def placed(given: Mapping[str, int], table: TermTable, layout: Sequence[int] | None) -> TermTable:
    """Return the given symmetries on a table's register, or say why they are none of its.

    Labels are as wide as the register, or as the circuit before it got its ``layout``.
    """
    strings, width = _terms([_signed(*item) for item in given.items()]), table.num_qubits
    layouts = [list(one) for one in (range(width), layout or ()) if len(one) == strings.num_qubits]
    if not layouts:
        before = f", or {len(layout)} as before it was transpiled" if layout else ""
        raise ValueError(
            f"The labels of symmetries have {strings.num_qubits} letters. Give {width}, as the "
            f"observable has{before}."
        )
    support, readings = strings.support(), []
    for qubits in layouts:
        places = np.array(qubits)[support]
        terms = strings.restricted(support[np.argsort(places)])
        readings.append(TermTable(terms, tuple(sorted(places.tolist())), width))
    clashes = [_clash(table, reading) for reading in readings]
    fitting = [reading for reading, clash in zip(readings, clashes, strict=True) if not clash]
    if not fitting:
        raise ValueError(clashes[0])
    if signs_by_label(fitting[0]) != signs_by_label(fitting[-1]):
        warn_the_caller(
            "The labels of symmetries fit both the device's qubits and those of the circuit before "
            "it was transpiled, and were read on the device's. If you meant the circuit's, pass "
            f"{signs_by_label(fitting[-1])}."
        )
    return fitting[0]


def beside(sector: Sector, planner: Planner) -> Planner:
    """Return a planner that does not choose by itself to mitigate beside too many symmetries."""
    is_too_many = len(sector.checked.terms) > MAX_CORRECTED_SYMMETRIES
    if is_too_many and planner.rotation_mitigation == "auto":
        return replace(planner, rotation_mitigation=False, corrects_noise=not planner.readout_bias)
    return planner


def check_checkable(sector: Sector, planner: Planner) -> None:
    """Refuse options under which these symmetries cannot be checked."""
    count = len(sector.checked.terms)
    if planner.synthesis == "rotations":
        raise ValueError(
            'synthesis="rotations" gives circuits that read no symmetries. Leave it out.'
        )
    if count > MAX_CORRECTED_SYMMETRIES and beside(sector, planner).corrects_noise:
        raise ValueError(
            f"Noise can be divided out beside {MAX_CORRECTED_SYMMETRIES} independent symmetries, "
            f"and these are {count}. Give fewer, or leave out readout_mitigation and "
            "rotation_mitigation."
        )


def means_in(reference: Reference, strings: Terms, qubits: tuple[int, ...]) -> Floats:
    """Return each string's mean in a state on the same qubits, whatever its coefficient."""
    strings, each = strings.with_unit_coeffs(), np.arange(len(strings) + 1)
    table = TermTable(strings, qubits, max(qubits) + 1)
    return reference.moments(GroupedTable(table, strings, each, each[:-1]))[0]


def clear_in(
    reference: Reference, strings: Terms, qubits: tuple[int, ...], shots: float | None
) -> Terms:
    """Return the products of Z strings whose signs are clear in a state, or in its shots."""
    masks = products_of(strings)[0]
    products = Terms(np.zeros_like(masks), masks, np.ones(len(masks)), strings.num_qubits)
    return clear_strings(strings, np.append(1.0, means_in(reference, products[1:], qubits)), shots)


def warn_if_broken(pub: Pub, sector: Sector) -> bool:
    """Warn if a pub's circuit can be simulated quickly, and prepares a state outside the sector.

    Where a pilot has yet to choose the sector, this is about all that it could choose.

    Returns:
        Whether there was a warning.
    """
    qubits = sector.checked.qubits
    try:
        cone = light_cone(pub.circuit, qubits)
        if cone is None or cone.circuit.num_qubits > _MAX_SIMULATED_QUBITS:
            return False
        state = Reference.of_cone(cone, pub.values)
    except (QiskitError, ValueError):
        # A gate that only a device knows cannot be simulated. The shots then show what is broken.
        return False
    strings = sector.chosen
    if strings is None:
        strings = clear_in(state, sector.checked.terms, qubits, math.inf)
    means = means_in(state, strings, qubits) if len(strings) else np.empty(0)
    signs = signs_by_label(replace(sector.checked, terms=strings))
    for (label, sign), mean in zip(signs.items(), means, strict=True):
        if mean * sign < _LEAST_MEAN:
            finding = f"is {mean:.3f} without noise"
            warn_the_caller(broken_warning(label, sign, finding, is_found=bool(sector.key)))
            return True
    return False


def broken_warning(label: str, sign: int, finding: str, *, is_found: bool) -> str:
    """Return the warning for a symmetry that a circuit does not have, named or found by "auto"."""
    way_out = _FOUND_WAY_OUT if is_found else "Check the sign, or use a circuit that keeps it."
    return (
        f"The circuit breaks the symmetry {label} = {sign:+d}: its mean {finding}. Checking it "
        "gives the value of the projected state, and not of the state that the circuit prepares. "
        f"{way_out}"
    )


def _signed(label: Any, sign: Any) -> Pauli:
    """Return a label times its sign, which is 1 in the sector."""
    try:
        pauli = Pauli(label) if isinstance(label, str | Pauli) else None
    except QiskitError:
        pauli = None
    if pauli is None or pauli.phase % 2 or not pauli.num_qubits:
        raise ValueError(f"symmetries has {label!r}, which is no Pauli label. It must be {_FORM}.")
    if isinstance(sign, bool) or not isinstance(sign, Real) or sign not in (1, -1):
        raise ValueError(f"The sign of the symmetry {label} is {sign!r}, and must be 1 or -1.")
    return pauli.copy() if sign == 1 else -pauli


def _terms(signed: list[Pauli]) -> Terms:
    paulis = PauliList(signed)
    return Terms(pack(paulis.x), pack(paulis.z), 1.0 - paulis.phase, paulis.num_qubits)


def _clash(table: TermTable, symmetries: TermTable) -> str | None:
    """Return the error for a term that does not commute with a symmetry, if there is one."""
    table, symmetries = side_by_side(table, symmetries)
    pair = first_anticommuting(table.terms, symmetries.terms)
    if pair is None:
        return None
    (term,) = signs_by_label(replace(table, terms=table.terms[pair[0] :][:1].with_unit_coeffs()))
    return (
        f"The symmetry {list(signs_by_label(symmetries))[pair[1]]} does not commute with the term "
        f'{term}, so it is no symmetry of this observable. Leave it out, or use symmetries="auto".'
    )
