import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, Target

from qiskit_dense_grouping.transpiler.native import Translator
from qiskit_dense_grouping.transpiler.templates import skeleton_of, template_for
from tests.support import assert_isa

SINGLES = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z"]


def line(*gates):
    return Target.from_configuration(gates, 4, CouplingMap.from_line(4, bidirectional=False))


TARGETS = [None, line("rz", "sx", "x", "cz"), line("rz", "sx", "ecr"), line("rz", "sx", "cx")]


def random_rotation(steps, rng):
    gates = []
    for step in [*steps, None]:
        gates += [(rng.choice(SINGLES), (int(q),)) for q in rng.integers(0, 4, rng.integers(5))]
        if step == "barrier":
            gates.append(("barrier", (0, 1, 3)))
        elif step is not None:
            gates.append((rng.choice(["cx", "cz"]), (step, step + 1)[:: rng.choice([1, -1])]))
    return tuple(gates)


def halves(circuit):
    """Return the operators between the barriers of a circuit."""
    parts = [QuantumCircuit(4)]
    for step in circuit.data:
        if step.name == "barrier":
            parts.append(QuantumCircuit(4))
        else:
            parts[-1].append(step)
    return [Operator(part) for part in parts]


def as_circuit(rotation):
    circuit = QuantumCircuit(4)
    for name, qubits in rotation:
        getattr(circuit, name)(*qubits)
    return circuit


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(TARGETS),
    st.lists(st.sampled_from([0, 1, 2, "barrier"]), max_size=5),
    st.integers(1, 4),
    st.integers(0, 999),
)
def test_each_row_is_its_rotation_with_no_more_two_qubit_gates(target, steps, count, seed):
    rng = np.random.default_rng(seed)
    rotations = [random_rotation(steps, rng) for _ in range(count)]
    assert len(set(map(skeleton_of, rotations))) == 1
    template = template_for(rotations, Translator(target), 4)
    assert template.circuit.num_nonlocal_gates() == len(steps) - steps.count("barrier")
    for rotation, row in zip(rotations, template.values, strict=True):
        bound = template.circuit.assign_parameters(dict(zip(template.parameters, row, strict=True)))
        assert Operator(bound).equiv(Operator(as_circuit(rotation)))
        if target is not None:
            bound.data = [step for step in bound.data if step.name != "barrier"]
            assert_isa(bound, target)


def test_nothing_is_merged_across_a_barrier():
    barrier = ("barrier", (0,))
    rotations = [(("h", (0,)), barrier, ("h", (0,))), (("x", (0,)), barrier, ("x", (0,)))]
    template = template_for(rotations, Translator(TARGETS[1]), 4)
    for rotation, row in zip(rotations, template.values, strict=True):
        found = halves(template.circuit.assign_parameters(row))
        assert all(a.equiv(b) for a, b in zip(found, halves(as_circuit(rotation)), strict=True))


def test_only_the_order_on_each_qubit_counts():
    a, b, c = ("cx", (1, 0)), ("cz", (2, 3)), ("cz", (1, 2))
    assert skeleton_of((a, b, c)) == skeleton_of((b, a, c)) != skeleton_of((a, c, b))


@pytest.mark.parametrize(
    ("names", "pulses", "parameters"),
    [
        (["s", "z"], 0, 1),
        (["h", "sx"], 1, 2),
        (["x", "y"], 1, 1),
        (["h", "z"], 2, 2),
        (["h"], 1, 0),
    ],
)
def test_a_slot_has_only_the_pulses_that_it_needs(names, pulses, parameters):
    template = template_for([((name, (0,)),) for name in names], Translator(TARGETS[1]), 4)
    assert sum(step.name != "rz" for step in template.circuit.data) == pulses
    assert len(template.parameters) <= parameters + (pulses == 2)


def test_a_target_without_the_gates_has_no_template():
    assert template_for([(("h", (0,)),)], Translator(line("r", "cz")), 4) is None
    assert template_for([(("cz", (0, 1)),)], Translator(line("rz", "sx", "iswap")), 4) is None
