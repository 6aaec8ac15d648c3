"""The strategy ``tailored`` through the estimator and the plan."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation, real_amplitudes
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import (
    DensityMatrix,
    PauliLindbladMap,
    SparsePauliOp,
    Statevector,
    random_statevector,
)
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import (
    DenseEstimator,
    DenseJob,
    NotApplicableError,
    group_paulis,
    models,
    plan_measurements,
    report_progress,
)
from tests import support
from tests.support import (
    SHOTS_ONLY,
    assert_close,
    assert_covers,
    dense_estimator,
    exact,
    spread_over_stds,
)

FEMTO = models.femtouniverse(3)
ANSATZ = real_amplitudes(3, reps=1)
NEAR = np.array([0.3, -0.1, 0.05, 0.1, 0.0, -0.1])
CIRCUIT = ANSATZ.assign_parameters(NEAR)


def run(estimator, *pub):
    return estimator.run([pub]).result()[0]


def prepared(state):
    circuit = QuantumCircuit(Statevector(state).num_qubits)
    circuit.append(StatePreparation(state), circuit.qubits)
    return circuit


def ground(operator):
    return Statevector(np.linalg.eigh(operator.to_matrix())[1][:, 0])


def true_cost(plan, state):
    return sum(
        (
            state.expectation_value(g.operator @ g.operator)
            - state.expectation_value(g.operator) ** 2
        )
        / share
        for g, share in zip(plan.groups, plan.shot_fractions, strict=True)
    ).real


def rotations_of(job):
    return {
        (task.setting.rotation, task.weights.terms.masks.tobytes())
        for task in job._ledger.tasks
        if task.purpose == "main"
    }


@pytest.mark.parametrize("kind", support.KINDS)
def test_every_kind_of_primitive_gives_the_value_and_a_file_keeps_it(kind, tmp_path):
    samples = kind in support.SAMPLING
    options = {"total_shots": 4000} if samples else {"reference_state": "000"}
    estimator = dense_estimator(kind, strategy="tailored", **options)
    job = estimator.run([(transpile(CIRCUIT, basis_gates=["rz", "sx", "cx"]), FEMTO)])
    (result,) = job.result()
    assert_close(result, exact(CIRCUIT, FEMTO))
    assert result.metadata["strategy"] == "tailored"
    if samples:
        assert 0 < result.metadata["pilot_shots"] <= 400 < result.metadata["total_shots"] <= 4000
    job.save(tmp_path / "job.json")
    (loaded,) = DenseJob.load(tmp_path / "job.json").result()
    assert (loaded.data.evs, loaded.data.stds) == (result.data.evs, result.data.stds)


@pytest.mark.parametrize("kind", ["built-in", "aer sampler", "other estimator"])
def test_the_pilot_reads_the_right_qubits_of_a_wide_register(kind):
    # Misread qubits would show another basis state, whose circuits cost several times more.
    places, circuit = [17, 2, 9], QuantumCircuit(18)
    flipped = CIRCUIT.copy()
    flipped.x(0)
    circuit.compose(flipped, places, inplace=True)
    operator = (SparsePauliOp("IIX") @ FEMTO @ SparsePauliOp("IIX")).apply_layout(places, 18)
    estimator = dense_estimator(kind, strategy="tailored", total_shots=8000, prices=SHOTS_ONLY)
    result = run(estimator, circuit, operator)
    assert_close(result, exact(CIRCUIT, FEMTO))
    best = plan_measurements(
        FEMTO,
        "tailored",
        allocation="weighted",
        reference_state=Statevector(CIRCUIT).probabilities_dict(),
    )
    assert result.data.stds**2 * 8000 < 1.6 * true_cost(best, Statevector(CIRCUIT))


def test_a_hundred_qubits_with_counts_and_with_a_pilot():
    terms = [(p, [q, q + 1], 1.0) for q in range(99) for p in ("XX", "YY", "ZZ")]
    operator, circuit = SparsePauliOp.from_sparse_list(terms, 100), QuantumCircuit(100)
    plan = plan_measurements(
        operator, "tailored", allocation="weighted", reference_state={"0" * 100: 5000}
    )
    # XX + YY has no variance in the zero state, and each has 99 where they are measured apart.
    assert plan.variance < 0.05 * 4 * 99
    result = run(DenseEstimator(strategy="tailored", total_shots=8000, seed=1), circuit, operator)
    assert_close(result, 99)
    assert result.data.stds**2 * 8000 < 0.5 * 4 * 99


@pytest.mark.parametrize("form", ["counts", "density matrix", "state", "bits"])
@pytest.mark.parametrize("strategy", ["tailored", "x_pattern", "auto"])
def test_a_plan_sums_to_the_operator_and_predicts_its_variance(form, strategy):
    state = Statevector(CIRCUIT)
    mixture = DensityMatrix(np.diag(state.probabilities()))
    reference, truth = {
        "counts": (state.probabilities_dict(), mixture),
        "density matrix": (0.5 * mixture + 0.5 * DensityMatrix(state),) * 2,
        "state": (state, state),
        "bits": ("000", Statevector.from_label("000")),
    }[form]
    plan = plan_measurements(FEMTO, strategy, allocation="weighted", reference_state=reference)
    total = sum(group.operator.to_matrix() for group in plan.groups) + plan.offset * np.eye(8)
    assert total == pytest.approx(FEMTO.to_matrix(), abs=1e-11)
    assert plan.variance == pytest.approx(true_cost(plan, truth))


def test_group_paulis_gives_overlapping_groups_that_sum_to_the_operator():
    groups = group_paulis(FEMTO, "tailored")
    assert sum(map(len, groups)) > len(FEMTO)
    assert sum(groups).to_matrix() == pytest.approx(FEMTO.to_matrix())


def test_the_transpiler_route():
    plan = plan_measurements(FEMTO, "tailored", reference_state="000", max_circuits=10)
    manager = generate_preset_pass_manager(
        1, coupling_map=CouplingMap.from_line(4), basis_gates=["rz", "sx", "cx"],
        init_method="dense_grouping", seed_transpiler=1,
    )  # fmt: skip
    estimator = BackendEstimatorV2(backend=AerSimulator(), options={"seed_simulator": 1})
    value, error = plan.assemble(estimator.run(plan.pubs(manager.run(plan.tag(CIRCUIT)))).result())
    assert abs(value - exact(CIRCUIT, FEMTO)) < 4 * error
    assert error**2 * 4096 * plan.num_circuits == pytest.approx(
        true_cost(plan, Statevector(CIRCUIT)), rel=0.2
    )


@pytest.mark.slow
@pytest.mark.parametrize("shots", [1000, 20_000])
@pytest.mark.parametrize("reference", [None, "000", "101"])
def test_error_bars_cover_near_an_eigenstate_whatever_the_reference(reference, shots):
    operator = models.femtouniverse(3)
    circuit = QuantumCircuit(3).compose(prepared(ground(operator)))
    circuit.rz(ANSATZ.parameters[0], 0)
    estimator = DenseEstimator(
        strategy="tailored", total_shots=shots, reference_state=reference, seed=3
    )
    result = run(estimator, circuit, operator, np.zeros((400, 1)))
    energy = np.linalg.eigvalsh(operator.to_matrix())[0]
    assert_covers([result], energy)
    assert abs(result.data.evs.mean() - energy) < 3.5 * result.data.evs.std() / 20
    assert 0.6 < spread_over_stds([result]) < 1.12


def test_auto_tailors_only_where_it_may_and_wins():
    def strategy(**options):
        return run(DenseEstimator(seed=1, **options), CIRCUIT, FEMTO).metadata["strategy"]

    assert strategy(total_shots=10**5, allocation="adaptive") == "tailored"
    assert strategy(target_error=0.02) == "tailored"
    assert strategy(total_shots=10**5, reference_state="circuit") == "tailored"
    assert strategy(total_shots=10**5) == "tailored"
    assert strategy(total_shots=10**5, allocation="weighted") != "tailored"
    assert strategy(total_shots=200, allocation="adaptive") != "tailored"
    with pytest.warns(UserWarning, match="reference_state saves no shots.*total_shots"):
        assert strategy(reference_state="000") == plan_measurements(FEMTO).strategy


def test_auto_keeps_a_partition_that_the_state_makes_exact():
    # No histogram shows that each string is certain in this state.
    operator = SparsePauliOp(["XXI", "IXX", "XIX", "ZZZ", "YYZ", "ZYY", "XII", "IYI", "IIZ"])
    operator.coeffs[-3:] = 0.01
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.h([0, 1, 2])
    result = run(
        DenseEstimator(total_shots=10**5, allocation="adaptive", seed=1), circuit, operator
    )
    assert_close(result, exact(circuit, operator))
    assert result.data.stds**2 * 10**5 < 0.1


def test_nothing_is_lost_without_structure():
    operator, state = models.random_dense(4, seed=1), random_statevector(16, seed=2)
    errors = [
        run(
            DenseEstimator(strategy=name, total_shots=10**6, allocation="adaptive", seed=1),
            prepared(state),
            operator,
        ).data.stds
        for name in ("auto", "tailored", "dense", "sorted_insertion")
    ]
    assert max(errors[:2]) <= min(errors[2:])


def test_a_loop_runs_a_pilot_only_when_the_state_has_moved():
    estimator = DenseEstimator(strategy="tailored", total_shots=10**5, seed=1)
    far = NEAR + np.array([0, 0, 0, np.pi, 0, np.pi])
    results = [run(estimator, ANSATZ, FEMTO, one) for one in (NEAR, NEAR + 1e-4, NEAR + 0.05, far)]
    assert [result.metadata["pilot_shots"] > 0 for result in results] == [True, False, True, True]
    fresh = run(DenseEstimator(strategy="tailored", total_shots=10**5, seed=1), ANSATZ, FEMTO, far)
    assert results[3].data.stds < 1.1 * fresh.data.stds


def test_circuits_and_so_their_calibrations_last_through_small_steps():
    estimator = dense_estimator("aer sampler", strategy="tailored", total_shots=20_000)
    circuits = []
    for values in (NEAR, NEAR + 0.05, NEAR + 0.1):
        job = estimator.run([(ANSATZ, FEMTO, values), (ANSATZ, FEMTO, values - 0.02)])
        job.result()
        circuits.append(rotations_of(job))
    # The last call's circuits were weighed anew, for the pilot beside the second.
    assert all(schedule.chosen for schedule in job._schedules)
    assert circuits[0] == circuits[1] == circuits[2]
    assert len(circuits[0]) == job.result()[0].metadata["num_circuits"]


def test_observables_share_circuits_and_units_starve_none():
    other = models.random_dense(3, seed=4)
    observables = [1e6 * FEMTO, 1e-6 * other, SparsePauliOp("III", 2), SparsePauliOp("IZZ")]
    estimator = DenseEstimator(strategy="tailored", total_shots=10**5, seed=1)
    result = run(estimator, CIRCUIT, observables)
    truth = np.array([exact(CIRCUIT, one) for one in observables])
    assert (np.abs(result.data.evs - truth) <= 4 * result.data.stds + 1e-12).all()
    alone = [run(estimator, CIRCUIT, one).data.stds for one in observables[:2]]
    assert (result.data.stds[:2] < 2 * np.array(alone)).all()


@pytest.mark.parametrize("strategy", ["tailored", "x_pattern"])
def test_the_reference_circuit_is_each_pubs_own(strategy):
    far, options = NEAR + 1.5, {"strategy": strategy, "total_shots": 10**5, "seed": 1}
    estimator = DenseEstimator(reference_state="circuit", **options)
    for values in (NEAR, far):
        state = ANSATZ.assign_parameters(values)
        given = run(DenseEstimator(reference_state=state, **options), state, FEMTO)
        result = run(estimator, ANSATZ, FEMTO, values)
        assert_close(result, exact(state, FEMTO))
        assert result.data.stds < 1.1 * given.data.stds and not result.metadata["pilot_shots"]


def test_the_reference_circuit_is_refused_where_there_is_none():
    with pytest.raises(ValueError, match="Pass the circuit itself"):
        plan_measurements(FEMTO, reference_state="circuit")
    circuit = support.bell()
    circuit.reset(0)
    with pytest.raises(ValueError, match="has no one state"):
        DenseEstimator(reference_state="circuit").run([(circuit, "ZZ")])


@pytest.mark.parametrize("strategy", ["auto", "tailored"])
@pytest.mark.parametrize("most", [8, 11])
def test_max_circuits_holds_after_a_pilot(strategy, most):
    estimator = DenseEstimator(strategy=strategy, target_error=0.05, max_circuits=most, seed=1)
    result = run(estimator, CIRCUIT, FEMTO)
    assert result.metadata["num_circuits"] <= most and result.data.stds <= 0.05
    assert_close(result, exact(CIRCUIT, FEMTO))


@pytest.mark.parametrize("strategy", ["auto", "tailored", "qubit_wise"])
def test_too_few_circuits_are_refused_with_the_fewest_possible(strategy):
    # Each of 2^m + 1 families holds at most 2^m - 1 of the 4^m - 1 strings.
    operator = models.random_dense(2, seed=0)
    with pytest.raises(ValueError, match=r"max_circuits=4 is too few.*fewest possible is 5"):
        DenseEstimator(strategy=strategy, max_circuits=4).run([(support.bell(), operator)])


@pytest.mark.parametrize("most", [0, -1, 2.5, True, "3"])
def test_max_circuits_must_be_a_count(most):
    with pytest.raises(ValueError, match="whole number from 1 up"):
        DenseEstimator(max_circuits=most)


def test_the_papers_rotations_are_refused():
    with pytest.raises(NotApplicableError, match="Leave synthesis out"):
        plan_measurements(FEMTO, "tailored", synthesis="rotations")


@pytest.mark.parametrize("shots", [16, 60, 500])
def test_a_small_budget_is_kept(shots):
    result = run(DenseEstimator(strategy="tailored", total_shots=shots, seed=1), CIRCUIT, FEMTO)
    assert result.metadata["total_shots"] == shots and result.metadata["num_circuits"] <= 9


def test_a_small_budget_keeps_a_good_partition_with_more_circuits_than_the_fewest():
    operator = models.femtouniverse(4)
    circuit = prepared(ground(operator))
    errors = [
        run(DenseEstimator(strategy=name, total_shots=900, seed=1), circuit, operator).data.stds
        for name in ("tailored", "real")
    ]
    assert errors[0] < 0.6 * errors[1]


def test_planning_after_the_pilot_reports_progress():
    stages = set()
    with report_progress(lambda stage, *_: stages.add(stage)):
        run(DenseEstimator(strategy="tailored", total_shots=10**4), CIRCUIT, FEMTO)
    assert "Tailoring circuits" in stages


@pytest.mark.parametrize("cap", [None, 0])
def test_on_a_noisy_device_circuits_fit_and_the_noise_is_divided_out(cap):
    backend = AerSimulator.from_backend(support.fake("FakeManilaV2"), seed_simulator=1)
    circuit = QuantumCircuit(3)
    circuit.ry(0.4, 0)
    laid_out = transpile(circuit, backend, initial_layout=[2, 0, 1])
    calls = support.record(backend)
    estimator = DenseEstimator(
        backend, strategy="tailored", total_shots=40_000, max_two_qubit_gates=cap, seed=1
    )
    result = run(estimator, laid_out, FEMTO.apply_layout(laid_out.layout))
    assert_close(result, exact(circuit, FEMTO))
    assert result.metadata["readout_mitigation"]
    for sent in support.circuits_in(calls):
        support.assert_isa(sent, backend.target)
    assert any("cx" in sent.count_ops() for sent in support.circuits_in(calls)) == (cap is None)


# The simulator warns that the layer of measurements has no noise.
@pytest.mark.filterwarnings("ignore:No noise found")
@pytest.mark.parametrize("reference", [None, "circuit"])
def test_under_pec_every_layer_was_listed(reference):
    inner = support.runtime().EstimatorV2(AerSimulator(), {"resilience": {"pec_mitigation": True}})
    options = {"strategy": "tailored", "total_shots": 4000, "reference_state": reference}
    ansatz = transpile(ANSATZ, basis_gates=["rz", "sx", "cx"])
    layers = DenseEstimator(inner, **options).find_unique_layers([(ansatz, FEMTO, NEAR + 1)])
    inner.options.resilience.layer_noise_model = [
        (layer, PauliLindbladMap.from_sparse_list([("Z", [0], 1e-6)], len(layer.qubits)))
        for layer in layers
    ]
    calls = support.record(inner)
    job = DenseEstimator(inner, **options).run([(ansatz, FEMTO, NEAR)])
    assert_close(job.result()[0], exact(CIRCUIT, FEMTO))
    sent = inner.find_unique_layers([pub for pubs, _ in calls for pub in pubs])

    def gates(layer):
        body = layer.operation.body
        wires = dict(zip(body.qubits, layer.qubits, strict=True))
        return frozenset(tuple(map(wires.get, s.qubits)) for s in body.data if len(s.qubits) == 2)

    assert len(sent) > 2 and set(map(gates, sent)) <= set(map(gates, layers))
