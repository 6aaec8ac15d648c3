import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr

from qiskit_dense_grouping.circuits.boxes import unboxed
from tests.support import KINDS, assert_close, dense_estimator


@pytest.mark.filterwarnings("error:The boxes")
@pytest.mark.parametrize("kind", KINDS)
def test_boxes_run_on_every_primitive(kind):
    circuit = QuantumCircuit(3)
    with circuit.box():
        circuit.ry(Parameter("a"), 2)
        with circuit.box():
            circuit.cx(2, 0)
    with circuit.box():
        circuit.noop(1)
    before = circuit.copy()
    pub = (circuit, {"XIX": 1, "IIZ": 2, "YIY": -1}, [0.7])
    (result,) = dense_estimator(kind).run([pub], precision=0.04).result()
    assert_close(result, 2 * np.sin(0.7) + 2 * np.cos(0.7))
    assert circuit == before


@pytest.mark.parametrize("kind", ["built-in", "statevector estimator", "aer sampler", "backend"])
def test_boxes_inside_and_around_control_flow(kind):
    circuit = QuantumCircuit(3, 2)
    circuit.h(0)
    circuit.measure(0, 1)
    with circuit.box(), circuit.if_test((circuit.clbits[1], 1)), circuit.box():
        circuit.x(2)
    assert_close(dense_estimator(kind).run([(circuit, "ZIZ")]).result()[0], 1)


def test_a_box_may_use_the_circuits_variables():
    boxed, plain = QuantumCircuit(1), QuantumCircuit(1)
    flag = boxed.add_var("flag", expr.lift(True))
    plain.add_var(flag, expr.lift(True))
    with boxed.box(), boxed.if_test(flag):
        boxed.x(0)
    with plain.if_test(flag):
        plain.x(0)
    assert unboxed(boxed) == plain


def test_what_a_box_says_beside_its_gates_is_not_dropped_in_silence():
    circuit = QuantumCircuit(1)
    with circuit.box(duration=100, unit="dt"):
        circuit.x(0)
    with pytest.warns(UserWarning, match="durations have no effect"):
        assert_close(dense_estimator("backend").run([(circuit, "Z")]).result()[0], -1)
