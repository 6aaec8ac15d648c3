"""The quick device gives what Aer gives, and the chips are as their generator says."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.quantum_info import (
    DensityMatrix,
    SparsePauliOp,
    Statevector,
    SuperOp,
    average_gate_fidelity,
    random_clifford,
    random_statevector,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error, pauli_error
from scipy.linalg import hadamard
from scipy.stats import chisquare

from benchmarks import chips
from benchmarks.chips import LAYOUTS, chip, uniform_chip
from benchmarks.quick_device import PAIR_PAULIS, Noise, QuickDevice, Sent
from qiskit_dense_grouping import DenseEstimator, models

SEED = 0
PULSES = ["sx", "x", "y", "h"]


def coupler_channel(noise, pair):
    channel, total = SuperOp(np.eye(16)), -15 / 16 * np.log(1 - 4 / 3 * noise.couplers[pair])
    for label, share in zip(PAIR_PAULIS, noise.pauli_shares[pair], strict=True):
        chance = (1 - np.exp(-2 * total * share)) / 2
        channel = channel.compose(pauli_error([(label, chance), ("II", 1 - chance)]))
    return channel


def add_random_layers(circuit, noisy, noise, rng, layers=4):
    """Add random gates to a circuit, and the same with their noise to another."""
    width, pairs = circuit.num_qubits, list(noise.couplers)

    def one_qubit_gates():
        for qubit in [*range(width)] * 3:
            name = rng.choice([*PULSES, "s", "sdg", "z", "rz", "rz"])
            angles = [rng.integers(-4, 5) * np.pi / 2] if name == "rz" else []
            for each in (circuit, noisy):
                getattr(each, name)(*angles, qubit)
            if name in PULSES:
                noisy.append(depolarizing_error(2 * noise.one_qubit[qubit], 1), [qubit])

    for _ in range(layers):
        one_qubit_gates()
        circuit.barrier()
        idle = set(range(width))
        for pair in [pairs[number] for number in rng.integers(len(pairs), size=2)]:
            if idle.issuperset(pair):
                idle -= set(pair)
                name, qubits = rng.choice(["cz", "cx"]), rng.permutation(pair).tolist()
                for each in (circuit, noisy):
                    getattr(each, name)(*qubits)
                noisy.append(coupler_channel(noise, pair).to_instruction(), pair)
        for qubit in idle:
            chance = noise.idle[qubit]
            noisy.append(pauli_error([("Z", chance), ("I", 1 - chance)]), [qubit])
        circuit.barrier()
    one_qubit_gates()


def random_case(seed, prepared, measured):
    """Return a device, a circuit, and the chances of its outcomes according to Aer."""
    rng, device = np.random.default_rng([SEED, seed]), chip(SEED + seed, 4)
    device.drift(2)
    circuit, noisy = QuantumCircuit(4), QuantumCircuit(4)
    if prepared:
        state = random_statevector(2 ** len(prepared), seed=rng)
        circuit = device.prepare(state, prepared, depolarizing=0.03)
        start = Statevector.from_int(0, 16).evolve(
            np.outer(state.data, np.eye(len(state))[0]), prepared
        )
        noisy.set_density_matrix(DensityMatrix(start))
        for qubit in prepared:
            noisy.append(depolarizing_error(0.03, 1), [qubit])
    add_random_layers(circuit, noisy, device.noise, rng)
    circuit.add_register(ClassicalRegister(len(measured)))
    circuit.measure(measured, range(len(measured)))
    noisy.save_probabilities(measured)
    result = AerSimulator(method="density_matrix").run(noisy, shots=1).result()
    confusion = np.ones((1, 1))
    for zero, one in [device.noise.readout[qubit] for qubit in measured]:
        confusion = np.kron([[1 - zero, one], [zero, 1 - one]], confusion)
    return device, circuit, confusion @ result.data()["probabilities"]


def assert_drawn_from(counts, chances):
    observed = np.zeros(len(chances))
    for outcome, count in counts.int_outcomes().items():
        observed[outcome] = count
    assert chisquare(observed, observed.sum() * chances / chances.sum()).pvalue > 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("prepared", "measured"),
    [([0, 1, 2, 3], [0, 1, 2, 3]), ([3, 0, 2], [2, 0, 3]), ([2, 1], [3, 1, 0, 2]), ([], [1, 2, 3])],
)
def test_the_device_agrees_with_aer(seed, prepared, measured):
    device, circuit, chances = random_case(seed, prepared, measured)
    assert device.chances(circuit) == pytest.approx(chances, abs=1e-8)
    values = device.z_values(circuit, range(len(chances)))
    assert values == pytest.approx(hadamard(len(chances)) @ chances, abs=1e-8)
    # With memory, shots are drawn one by one, and otherwise as counts.
    for memory in (False, True):
        job = device.run(circuit, shots=100_000, memory=memory)
        assert_drawn_from(job.result().get_counts(), chances)


def test_the_comparison_with_aer_sees_each_kind_of_noise():
    device, circuit, chances = random_case(0, [0, 1, 2, 3], [0, 1, 2, 3])
    noise = device.noise
    symmetric = [(np.mean(both),) * 2 for both in noise.readout]
    for change in (
        {"idle": [0] * 4},
        {"one_qubit": [0] * 4},
        {"readout": symmetric},
        {"pauli_shares": {}},
    ):
        device.noise = replace(noise, **change)
        assert device.chances(circuit) != pytest.approx(chances, abs=1e-6)


@pytest.mark.parametrize(("z_bias", "tolerance"), [(0, 1e-9), (0.9, 0.01)])
def test_a_stated_gate_error_is_the_average_infidelity(z_bias, tolerance):
    device = uniform_chip(2, gate=0.01, z_bias=z_bias)
    infidelity = 1 - average_gate_fidelity(coupler_channel(device.noise, (0, 1)))
    assert infidelity == pytest.approx(device.target["cz"][1, 0].error, rel=tolerance)


def test_a_qubit_waits_before_its_next_gates():
    device = uniform_chip(5, gate=0, readout=0, idle=0.1)
    circuit = device.prepare(Statevector.from_label("+"), [4])
    circuit.h(4)
    for pair in [(0, 1), (2, 3), (1, 2)]:  # Two layers.
        circuit.cz(*pair)
    circuit.measure_all()
    assert device.z_values(circuit, [1 << 4]) == pytest.approx([0.8**2])
    assert_drawn_from(
        device.run(circuit, shots=900).result().get_counts(), device.chances(circuit) + 1e-12
    )


def test_copies_that_differ_by_paulis_keep_their_own_signs():
    device, state = uniform_chip(3, gate=0, readout=0), random_statevector(8, seed=SEED)
    for pauli in ("id", "x", "y", "z"):
        tail = QuantumCircuit(3)
        getattr(tail, pauli)(1)
        tail.cx(1, 0)
        tail.h(1)
        circuit = device.prepare(state).compose(tail).measure_all(inplace=False)
        assert device.chances(circuit) == pytest.approx(state.evolve(tail).probabilities())


@pytest.mark.parametrize("num_prepared", [1, 6, 9])
def test_nine_noiseless_qubits_agree_with_the_state_vector(num_prepared):
    device = uniform_chip(9, "all_to_all", gate=0, readout=0)
    state, tail = random_statevector(2**num_prepared, seed=SEED), random_clifford(9, seed=SEED)
    circuit = device.prepare(state).compose(tail.to_circuit().decompose("swap"))
    circuit.measure_all()
    start = Statevector(np.pad(state.data, (0, 2**9 - len(state))))
    assert device.chances(circuit) == pytest.approx(start.evolve(tail.to_circuit()).probabilities())


def test_the_value_is_that_of_the_noisy_state():
    device, state = chip(SEED, 3), random_statevector(4, seed=SEED)
    matrix = DensityMatrix(Statevector.from_int(0, 8).evolve(np.outer(state, [1, 0, 0, 0]), [2, 0]))
    for qubit in (2, 0):
        matrix = matrix.evolve(depolarizing_error(0.1, 1).to_quantumchannel(), [qubit])
    observable = models.random_dense(3, seed=SEED)
    value = device.value(device.prepare(state, [2, 0], depolarizing=0.1), observable)
    assert value == pytest.approx(matrix.expectation_value(observable).real)


def test_a_wide_circuit_needs_no_state_vector():
    device, circuit = chip(SEED, 40, "line"), QuantumCircuit(40)
    circuit.h(0)
    circuit.cx(range(39), range(1, 40))
    circuit.measure_all()
    strings = [1, 1 << 39, 0b11, 1 | 1 << 39, 0b1111 << 20]
    memory = device.run(circuit, shots=10_000, memory=True).result().get_memory()
    outcomes = np.array([int(shot, 2) for shot in memory])
    means = [1 - 2 * np.mean(np.bitwise_count(outcomes & string) % 2) for string in strings]
    assert means == pytest.approx(device.z_values(circuit, strings), abs=0.05)
    assert means[2] > 0.5 > abs(means[0])


def test_drift_is_not_stated_until_a_recalibration():
    device = uniform_chip(2, gate=0.01, readout=(0.01, 0.03), idle=0.001)

    def stated():
        return device.target["cz"][0, 1].error, device.target["measure"][0,].error

    device.drift(2, readout=False)
    device.drift(3, gates=False)
    assert (device.noise.couplers[0, 1], device.noise.idle[0]) == pytest.approx((0.02, 0.002))
    assert stated() == pytest.approx((0.01, 0.02))
    device.recalibrate()
    assert stated() == pytest.approx((0.02, 0.06))


def test_a_hook_runs_before_each_job_and_all_work_is_counted():
    device, circuit = uniform_chip(2, gate=0, readout=0.01), QuantumCircuit(2, 1)
    circuit.cz(0, 1)
    circuit.measure(0, 0)
    device.rng, device.before_job = None, lambda device: device.drift(2)
    results = [device.run([circuit] * 3, shots=100).result() for _ in range(2)]
    assert [result.get_counts(2)["1"] for result in results] == pytest.approx([2, 4])
    assert device.sent == Sent(jobs=2, circuits=6, shots=600, two_qubit_gates=600)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit, _: circuit.cz(2, 0), r"no coupler for a gate on qubits \(0, 2\)"),
        (lambda circuit, _: circuit.rz(0.3, 0), "multiples of pi/2"),
        (lambda circuit, _: circuit.rz(Parameter("a"), 0), "multiples of pi/2"),
        (lambda circuit, _: circuit.t(0), "cannot run 't'"),
        (lambda circuit, _: circuit.measure(0, 0), "qubit 0 is not final"),
        (lambda circuit, _: circuit.add_register(QuantumRegister(1)), "has 3 qubits"),
        (lambda circuit, state: circuit.compose(state, inplace=True), "prepared first"),
    ],
)
def test_what_it_cannot_run_is_refused_and_not_counted(add, message):
    device, circuit = uniform_chip(3), QuantumCircuit(3, 1)
    circuit.x(0)
    add(circuit, device.prepare([0, 1]))
    circuit.measure_all()
    with pytest.raises(ValueError, match=message):
        device.run(circuit)
    assert device.sent == Sent()


def test_bad_arguments_are_refused():
    device = QuickDevice(Noise({(0, 1): 0.01}, [0, 0], [0, 0], [(0, 0)] * 2), max_circuits=1)
    for call, message in [
        (lambda: device.run([QuantumCircuit(1)] * 2), "takes 1 circuits"),
        (lambda: device.run(QuantumCircuit(1), shots=0), "positive integer"),
        (lambda: device.prepare([1, 1]), "norm 1"),
        (lambda: device.prepare([1, 0], [0, 1]), "4 amplitudes"),
        (lambda: device.drift(100), "below 0.5"),
        (lambda: replace(device.noise, couplers={(1, 0): 0.01}), "the lower first"),
        (lambda: chip(0, 4, "ring"), "Unknown layout 'ring'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_qiskits_primitives_run_on_it():
    device = chip(SEED, 3)
    prepared = device.prepare(Statevector.from_label("1+r"))
    observable = SparsePauliOp(["ZII", "IXI", "IIY"], [-1, 1, 1])
    result = BackendEstimatorV2(backend=device).run([(prepared, observable)]).result()[0]
    assert 2.4 < result.data.evs < 3
    bits = BackendSamplerV2(backend=device).run([prepared.measure_all(inplace=False)]).result()[0]
    mean = bits.data.meas.expectation_values("ZII")
    assert -1 < mean < -0.6


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_dense_estimator_runs_on_it(layout):
    device, observable = chip(SEED, 3, layout), models.random_dense(3, seed=SEED)
    ground = np.linalg.eigh(observable.to_matrix())[1][:, 0]
    prepared = device.prepare(ground, depolarizing=0.01)
    options = {"strategy": "dense", "rotation_mitigation": True, "total_shots": 50_000}
    result = DenseEstimator(device, seed=SEED, **options).run([(prepared, observable)]).result()[0]
    exact = device.value(prepared, observable)
    assert abs(result.data.evs - exact) < 5 * result.data.stds < 0.25 * abs(exact)
    assert 45_000 < device.sent.shots <= 50_000
    assert device.sent.jobs < device.sent.circuits


def within(values, limits):
    return limits[0] <= np.min(values) and np.max(values) <= limits[1]


@pytest.mark.parametrize("seed", range(SEED, SEED + 12))
def test_a_chips_errors_are_in_range(seed):
    device = chip(seed, 9)
    noise, target = device.noise, device.target
    assert set(target.operation_names) == {"rz", "sx", "x", "cz", "measure"}
    assert not hasattr(device.options, "seed_simulator")
    for name, real, limits in [
        ("cz", noise.couplers, (0.002, 0.01)),
        ("sx", {(q,): error for q, error in enumerate(noise.one_qubit)}, (0.0001, 0.0005)),
        ("measure", {(q,): np.mean(both) for q, both in enumerate(noise.readout)}, (0.005, 0.025)),
    ]:
        stated = np.array([target[name][qubits].error for qubits in real])
        assert within(stated, limits) and len(set(stated)) == len(stated)
        assert within(list(real.values()) / stated, (0.5, 3))
    assert within(noise.idle / np.mean(list(noise.couplers.values())), chips.IDLE_OVER_GATE)
    assert all(zero < one for zero, one in noise.readout)


@pytest.mark.parametrize("width", [1, 2, 5, 12, 30])
@pytest.mark.parametrize(("layout", "degree"), list(zip(LAYOUTS, [2, 4, 3, 29], strict=True)))
def test_the_first_qubits_of_a_layout_are_connected(layout, degree, width):
    device = chip(SEED, width, layout)
    pairs = list(device.noise.couplers)
    assert device.num_qubits == width and device.description.startswith(layout)
    assert {high for _, high in pairs} == set(range(1, width))
    if width == 30:
        assert np.bincount(np.ravel(pairs)).max() == degree


def test_a_seed_fixes_the_chip_and_its_shots():
    circuit = QuantumCircuit(6)
    circuit.h(range(6))
    circuit.measure_all()
    first, again, other = chip(SEED, 6), chip(SEED, 6), chip(SEED + 4, 6)
    assert first.noise == again.noise != other.noise
    devices = (first, again, pickle.loads(pickle.dumps(first)), first)
    counts = [device.run(circuit).result().get_counts() for device in devices]
    assert counts[0] == counts[1] == counts[2] != counts[3]
    assert {chip(SEED + k, 4).description.split(",")[0] for k in range(4)} == set(LAYOUTS)
    assert set(chips.TUNING_SEEDS).isdisjoint(chips.PUBLISHING_SEEDS)
