"""Backends that keep only what BackendV2 promises, each with one habit of another maker's."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.result import Result
from qiskit.transpiler import CouplingMap, PassManager, Target, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, IncompleteJobError
from tests import contract
from tests.support import KINDS, B, OtherEstimator, assert_close, bell, record, shots_in


class DoneJob(JobV1):
    def __init__(self, backend, result):
        super().__init__(backend, result.job_id)
        self._result = result

    def submit(self):
        pass

    def status(self):
        return JobStatus.DONE

    def result(self):
        return self._result


class Plain(BackendV2):
    """An ideal device with no options, which gives counts and no single shots."""

    max_circuits = None

    def __init__(self, basis=("r", "rz", "rxx"), coupling_map=None):
        super().__init__(name="plain")
        self._target = Target.from_configuration([*basis, "measure"], 3, coupling_map)
        self.rng, self.shots = np.random.default_rng(5), []

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, run_input, shots=100, **options):
        self.shots += [shots] * len(run_input)
        results = [
            {"shots": shots, "success": True, "data": self.data(circuit, shots, options)}
            for circuit in run_input
        ]
        names = dict.fromkeys(["backend_name", "backend_version", "qobj_id"], "0")
        found = {**names, "job_id": str(len(self.shots)), "success": True, "results": results}
        return DoneJob(self, Result.from_dict(found))

    def data(self, circuit, shots, options):
        counts = self.counts(circuit, shots, self.rng)
        return {"counts": {hex(outcome): count for outcome, count in counts.items()}}

    def counts(self, circuit, shots, rng):
        steps = [step for step in circuit.data if step.name == "measure"]
        qubits = [circuit.find_bit(step.qubits[0]).index for step in steps]
        bits = [circuit.find_bit(step.clbits[0]).index for step in steps]
        chances = Statevector(circuit.remove_final_measurements(False)).probabilities(qubits)
        return {
            sum((outcome >> k & 1) << bit for k, bit in enumerate(bits)): int(count)
            for outcome, count in enumerate(rng.multinomial(shots, chances / chances.sum()))
            if count
        }


class OnlyMeasuredBits(Plain):
    """As Braket's, it leaves the bits that nothing writes out of its results."""

    def data(self, circuit, shots, options):
        width = circuit.count_ops()["measure"]
        counts = self.counts(circuit, shots, self.rng)
        counts = {outcome >> circuit.num_clbits - width: n for outcome, n in counts.items()}
        return {
            "counts": {f"{outcome:0{width}b}": n for outcome, n in counts.items()},
            "memory": [hex(outcome) for outcome, n in counts.items() for _ in range(n)],
        }


class IonTrap(Plain):
    """As AQT's, it caps shots and circuits."""

    MAX_SHOTS, max_circuits = 2000, 50

    def run(self, run_input, shots=100, **options):
        assert shots <= self.MAX_SHOTS and len(run_input) <= self.max_circuits
        return super().run(run_input, shots)


class OneSeed(Plain):
    """As DDSIM's, it starts every circuit of a job from the same seed."""

    @classmethod
    def _default_options(cls):
        return Options(seed_simulator=None)

    def data(self, circuit, shots, options):
        counts = self.counts(circuit, shots, np.random.default_rng(options["seed_simulator"]))
        return {"counts": {hex(outcome): count for outcome, count in counts.items()}}


class Heralding(Plain):
    """It discards a share of the shots, another one for each circuit."""

    def data(self, circuit, shots, options):
        return super().data(circuit, int(shots * self.rng.uniform(0.5, 1)), options)


class Subclass(BackendSamplerV2):
    pass


def subject(backend, wrap=None):
    # With a generator, each call draws anew.
    options = {"seed": np.random.default_rng(3)}
    wrapped = backend if wrap is None else wrap(backend=backend)
    return contract.Subject(wrapped, backend, 0, wrap is not BackendEstimatorV2, options)


@pytest.mark.parametrize("check", contract.CHECKS[:-1])
def test_a_capped_backend_keeps_the_contract(check):
    check(subject(IonTrap()))


@pytest.mark.filterwarnings("ignore:Backend 'plain' has no option")
@pytest.mark.parametrize("wrap", [None, BackendSamplerV2, BackendEstimatorV2, Subclass])
def test_bits_that_nothing_writes_do_not_shift_the_outcome(wrap):
    contract.reads_the_right_bit(subject(OnlyMeasuredBits(), wrap))


def test_a_backend_without_memory_gives_no_invented_zeros():
    contract.reads_the_right_bit(subject(Plain(), BackendSamplerV2))
    with pytest.warns(UserWarning, match="reads every shot as 0.*Wrap the backend"):
        DenseEstimator(Subclass(backend=Plain())).run([(bell(), "ZZ")]).result()


def test_a_bypassed_sampler_keeps_its_run_options():
    backend = Plain()
    calls = record(backend)
    sampler = BackendSamplerV2(backend=backend, options={"run_options": {"verbatim": True}})
    assert_close(DenseEstimator(sampler).run([(bell(), B)]).result()[0], 3)
    assert all(keywords["verbatim"] for _, keywords in calls)


def test_one_seed_for_all_circuits_does_not_hide_the_error():
    contract.the_error_is_the_spread(subject(OneSeed()))


def test_discarded_shots_do_not_scale_the_values():
    circuit, angles = QuantumCircuit(1), np.linspace(0, 1, 6)
    circuit.r(Parameter("a"), 0, 0)
    result = DenseEstimator(Heralding()).run([(circuit, "Z", angles[:, None])]).result()[0]
    assert_close(result, np.cos(angles))


@pytest.mark.parametrize("data", [{}, {"counts": {}}, {"counts": {"0x0": 0.5, "0x1": 0.5}}])
def test_a_result_without_counts_is_an_error(data):
    backend = Plain()
    backend.data = lambda *_: data
    with pytest.raises(IncompleteJobError, match="no counts of shots"):
        DenseEstimator(backend).run([(bell(), "ZZ")]).result()


def test_a_cap_may_be_declared_by_the_options_validator():
    backend = Plain()
    backend.options.update_options(shots=10)
    backend.options.set_validator("shots", (1, 500))
    DenseEstimator(backend, total_shots=2000).run([(bell(), "XI")]).result()
    assert backend.shots == [500] * 4


def test_the_users_cap_overrides_the_declared_one():
    backend = IonTrap()
    DenseEstimator(backend, total_shots=900, max_shots_per_circuit=300).run(
        [(bell(), "XI")]
    ).result()
    assert backend.shots == [300] * 3


@pytest.mark.parametrize(
    "kind", ["backend", "aer sampler", "other sampler", "backend estimator", "other estimator"]
)
@pytest.mark.parametrize("budget", [{}, {"total_shots": 6000, "allocation": "adaptive"}])
def test_shots_beyond_the_cap_become_repeats(kind, budget):
    primitive = KINDS[kind](7)
    calls = record(primitive)
    estimator = DenseEstimator(primitive, max_shots_per_circuit=1000, seed=1, **budget)
    result = estimator.run([(bell(), SparsePauliOp(["XI", "ZI", "ZZ"]))]).result()[0]
    assert_close(result, 1, norm=2)
    assert max(shots_in([([pub], keywords)]) for pubs, keywords in calls for pub in pubs) <= 1000
    assert shots_in(calls) == result.metadata["total_shots"] > 5900


def test_an_unknown_estimators_default_is_kept_under_the_cap():
    estimator = OtherEstimator(BackendEstimatorV2(backend=AerSimulator()))
    # In a list, what it holds is out of the package's sight.
    estimator.inner = [estimator.inner]
    estimator.run = lambda pubs: estimator.inner[0].run(pubs)
    calls = record(estimator)
    result = DenseEstimator(estimator, max_shots_per_circuit=1024).run([(bell(), "ZZ")]).result()
    assert result[0].data.evs == 1 and shots_in(calls) == 4096


@pytest.mark.parametrize(
    ("cap", "message"),
    [(0, "max_shots_per_circuit=0"), (2.5, "whole number"), (1, "too small"), (100, "limit is")],
)
def test_a_bad_cap_is_refused_before_any_shot(cap, message):
    backend = Plain()
    with pytest.raises(ValueError, match=message):
        DenseEstimator(backend, max_shots_per_circuit=cap, total_shots=1e9).run([(bell(), B)])
    assert backend.shots == []


class ThroughResonator(TransformationPass):
    def run(self, dag):
        move = Gate("move", 2, [])
        move.definition = QuantumCircuit(2)
        move.definition.swap(0, 1)
        result = dag.copy_empty_like()
        for node in dag.topological_op_nodes():
            steps = [(node.op, node.qargs)]
            if node.name == "cz":
                moving = (move, (node.qargs[0], dag.qubits[3]))
                steps = [moving, (node.op, (node.qargs[1], dag.qubits[3])), moving]
            for step in steps:
                result.apply_operation_back(*step)
        return result


class Star(Plain):
    """As IQM's Deneb, it has a resonator that its target does not show."""

    target_with_resonators = Target(num_qubits=4)

    def __init__(self):
        super().__init__(("r", "cz"), CouplingMap.from_full(3))

    def has_resonators(self):
        return True

    def get_scheduling_stage_plugin(self):
        return "moves"

    def data(self, circuit, shots, options):
        assert all(circuit.qubits[3] in step.qubits for step in circuit.data if step.name == "cz")
        return super().data(circuit, shots, options)


def test_a_resonators_wire_is_taken_and_the_rotations_go_through_it(monkeypatch):
    def stage(self, name, plugin, config, level):
        assert (name, plugin) == ("scheduling", "moves")
        return PassManager(ThroughResonator())

    monkeypatch.setattr(PassManagerStagePluginManager, "get_passmanager_stage", stage)
    estimator = DenseEstimator(Star(), strategy="dense")
    circuit, operator = QuantumCircuit(4), SparsePauliOp(["IIXX", "IIYY", "IIZZ"], [1, 2, 4])
    circuit.r(np.pi / 2, 0, [0, 1])
    assert_close(estimator.run([(circuit, operator)]).result()[0], 2)
    with pytest.raises(ValueError, match="target has only 3"):
        estimator.run([(circuit, "ZIIZ")])
    assert_close(estimator.run([(QuantumCircuit(2), B)]).result()[0], 4)
