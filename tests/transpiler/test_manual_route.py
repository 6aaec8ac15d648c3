"""``tag``, the pass and its plugin, ``pubs`` and ``assemble``."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager, TranspilerError
from qiskit.transpiler.preset_passmanagers.plugin import list_stage_plugins
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import AppendRotation, models, plan_measurements
from tests.support import B, assert_isa, bell

DEVICE = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), seed=1)


def manager(level=1, **options):
    return generate_preset_pass_manager(level, DEVICE, seed_transpiler=1, **options)


@pytest.mark.parametrize("level", range(4))
def test_every_optimisation_level(level):
    ansatz = efficient_su2(3, reps=1, entanglement="circular")
    ansatz.swap(0, 2)
    ansatz.ccx(0, 1, 2)
    operator, values = models.random_dense(3, seed=0), np.random.default_rng(0).random((2, 12))
    plan = plan_measurements(operator)
    circuits = manager(level, init_method="dense_grouping").run(plan.tag(ansatz))
    for circuit in circuits:
        assert_isa(circuit, DEVICE.target)
    evs, stds = plan.assemble(
        StatevectorEstimator().run(plan.pubs(circuits[::-1], values)).result()
    )
    expected = StatevectorEstimator().run([(ansatz, operator, values)]).result()[0].data.evs
    assert evs == pytest.approx(expected)
    assert stds.tolist() == [0, 0]


def test_errors_have_their_covariance():
    plan = plan_measurements(SparsePauliOp(["ZI", "IZ", "XX"]), "qubit_wise")
    circuits = PassManager([AppendRotation()]).run(plan.tag(bell(clbits=1)))
    estimator = BackendEstimatorV2(backend=AerSimulator(), options={"seed_simulator": 1})
    evs, stds = plan.assemble(estimator.run(plan.pubs(circuits), precision=0.01).result())
    assert (evs.shape, stds) == ((), pytest.approx(0.02, rel=0.01))
    assert evs == pytest.approx(1, abs=0.06)


def test_a_circuit_that_is_laid_out_already():
    laid_out = manager(initial_layout=[4, 2]).run(bell())
    plan = plan_measurements(B.apply_layout(laid_out.layout), target=DEVICE.target)
    circuits = PassManager([AppendRotation(DEVICE.target)]).run(plan.tag(laid_out))
    assert_isa(circuits[0], DEVICE.target)
    evs, _ = plan.assemble(StatevectorEstimator().run(plan.pubs(circuits)).result())
    assert evs == pytest.approx(3)


def test_the_pass_appends_once_and_leaves_other_circuits_alone():
    assert "dense_grouping" in list_stage_plugins("init")
    assert manager(2, init_method="dense_grouping").run(bell()) == manager(2).run(bell())
    plan, circuit = plan_measurements(B), bell()
    circuit.metadata = {"mine": 1}
    (tagged,) = plan.tag(circuit)
    twice = AppendRotation()(AppendRotation()(tagged))
    assert Operator(twice).equiv(bell().compose(plan.groups[0].rotation))
    assert (tagged, circuit.metadata, twice.metadata["mine"]) == (bell(), {"mine": 1}, 1)


def test_mistakes_are_refused():
    plan = plan_measurements(models.random_dense(2, seed=0))
    other = plan_measurements(models.random_dense(2, seed=1))
    ours = manager(init_method="dense_grouping")
    circuits = ours.run(plan.tag(bell()))
    for wrong in ([bell()], plan.tag(bell()), manager().run(plan.tag(bell()))):
        with pytest.raises(ValueError, match=r'AppendRotation.*init_method="dense_grouping"'):
            plan.pubs(wrong)
    for wrong in (circuits[1:], circuits + circuits[:1], ours.run(other.tag(bell()))):
        with pytest.raises(ValueError, match="not one for each"):
            plan.pubs(wrong)
    with pytest.raises(ValueError, match="once only"):
        plan.pubs(manager().run(circuits))
    with pytest.raises(TranspilerError, match="laid out before"):
        ours.run(manager().run(plan.tag(bell())[0]))
    with pytest.raises(ValueError, match="apply_layout"):
        plan.tag(QuantumCircuit(3))
    with pytest.raises(ValueError, match="tagged already"):
        plan.tag(plan.tag(bell())[0])
    result = StatevectorEstimator().run(plan.pubs(circuits)).result()
    with pytest.raises(ValueError, match="not that of this plan"):
        other.assemble(result)
    with pytest.raises(ValueError, match="4 pubs and the plan has 5"):
        plan.assemble(list(result)[1:])
