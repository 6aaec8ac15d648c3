"""Records and job files answer for the projected state too."""

import pickle

import numpy as np
import pytest
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, DenseJob, IncompleteJobError
from tests.job.queued import QueuedSampler
from tests.job.test_any_round import Failing, values
from tests.support import KINDS, ansatz_state
from tests.symmetries.cases import (
    PARITIES,
    QUIET,
    XXZ,
    H,
    leaky,
    on_chip,
    projected,
    repeated,
    same_sector,
)

pytestmark = QUIET
STATE = leaky(0.4)
OTHERS = [
    SparsePauliOp("IIIZ"),
    SparsePauliOp(["IIXX", "IIIX", "IIII"], [2, 5, 1]),
    SparsePauliOp("IXYI"),
    SparsePauliOp("ZZII"),
    H,
]


def job_of(pub, primitive=None, **options):
    options = {"symmetries": PARITIES, "seed": 1, "total_shots": 100_000, **options}
    job = DenseEstimator(primitive, **options).run([pub])
    job.result()
    return job


def assert_estimates(estimate, expected):
    assert (np.abs(estimate.evs - expected) <= 4 * estimate.stds + 1e-9).all()
    assert (estimate.stds < 0.06).all()


@pytest.mark.parametrize("options", [{}, {"symmetries": "auto"}, {"strategy": "tailored"}], ids=str)
def test_other_observables_and_terms_that_break_a_symmetry(options):
    job = job_of((STATE, H), **options)
    record, data = job.record(0), job.result()[0].data
    assert (record.estimate().evs, record.estimate().stds) == (data.evs, data.stds)
    assert record.covers(OTHERS).all()
    assert_estimates(record.estimate(OTHERS), [projected(STATE, one) for one in OTHERS])
    for one in OTHERS:
        assert_estimates(record.estimate(one), projected(STATE, one))
    assert record.estimate("IXYI").stds == 0
    whole = SparseObservable.from_list([("I1I0", 1.0), ("III+", 1.0)])
    expected = projected(STATE, SparsePauliOp.from_sparse_observable(whole))
    assert_estimates(record.estimate(whole), expected)
    unread = next(one for one in ("XYXY", "XXXY", "IIXY", "XYII") if not record.covers(one))
    with pytest.raises(ValueError, match=f"No circuit of this record measured {unread}"):
        record.estimate(unread)


@pytest.mark.parametrize("symmetries", [PARITIES, "auto"], ids=["given", "auto"])
@pytest.mark.parametrize("option", ["readout_mitigation", "rotation_mitigation"])
def test_a_mitigated_record(option, symmetries):
    device = uniform_chip(4, gate=0.01 * (option == "rotation_mitigation"), readout=0.03)
    job = job_of(on_chip(device)[0], device, symmetries=symmetries, **{option: True})
    estimate = job.record(0).estimate(OTHERS)
    assert_estimates(estimate, [on_chip(device, observable=one)[1] for one in OTHERS])
    assert np.linalg.eigvalsh(estimate.covariance).min() > -1e-12


def test_a_pilot_that_reads_no_symmetry_is_not_used():
    circuit, symmetries = ansatz_state(4, 2), {"XXXX": -1}
    job = job_of((circuit, XXZ), symmetries=symmetries, strategy="tailored")
    assert job.result()[0].metadata["pilot_shots"]
    record = job.record(0)
    for label in filter(record.covers, ["IIZZ", "IZIZ", "ZIIZ", "IZZI", "ZIZI", "ZZZZ"]):
        assert_estimates(record.estimate(label), projected(circuit, label, symmetries))
    assert all(one.commutes("XXXX") for one in record.strings())


def test_the_covariance_is_that_of_the_ratios():
    observables = [[H], [SparsePauliOp("IIIZ")], [SparsePauliOp(["IIIZ", "ZZII"], [1, 5])]]
    job = job_of(repeated(leaky(1.2), observables, 200), total_shots=3000, allocation="uniform")
    estimate = job.record(0).estimate()
    stated = np.einsum("ikjk->ij", estimate.covariance.reshape(3, 200, 3, 200)) / 200
    scale = np.sqrt(np.outer(stated.diagonal(), stated.diagonal()))
    assert stated / scale == pytest.approx(np.corrcoef(estimate.evs), abs=0.15)


def test_a_question_that_too_few_shots_answer_is_warned_of():
    job = DenseEstimator(symmetries={"IIZZ": 1}, seed=1).run([(leaky(0), H)])
    with pytest.warns(UserWarning, match="too little of the state"):
        record = job.record(0)
    with pytest.warns(UserWarning, match="too little of the state"):
        assert record.estimate("IIIZ").stds == 1


def test_a_wide_register_and_a_pickled_record():
    pub = (STATE.tensor(type(STATE)(30)), H.tensor(SparsePauliOp("I" * 30)))
    job = job_of(pub, KINDS["statevector sampler"](1), symmetries="auto", total_shots=8000)
    record = pickle.loads(pickle.dumps(job.record(0)))
    asked = ["IIIZ" + "I" * 30, "IIIX" + "I" * 30]
    assert_estimates(record.estimate(asked), [projected(STATE, "IIIZ"), 0])


@pytest.mark.parametrize(
    "options",
    [
        {"symmetries": PARITIES, "target_error": 0.05, "rotation_mitigation": True},
        {"symmetries": "auto", "target_error": 0.04},
        {"symmetries": "auto", "total_shots": 4000, "strategy": "tailored"},
        {"symmetries": "auto", "default_precision": 0.05},
    ],
    ids=str,
)
def test_a_job_that_is_saved_in_any_round_ends_as_it_would_have(options, tmp_path):
    pubs, path = [(STATE, H)], tmp_path / "job.json"
    whole = DenseEstimator(Failing(), seed=1, **options).run(pubs)
    expected = values(whole)
    assert same_sector(expected[2]["symmetries"])
    whole.save(path)
    assert values(DenseJob.load(path)) == expected
    assert (
        DenseJob.load(path).record(0).estimate("IIIZ").evs == whole.record(0).estimate("IIIZ").evs
    )
    rounds = [submission.tasks[0].round for submission in whole._ledger.submissions]
    for number in {rounds.index(one) for one in rounds}:
        job = DenseEstimator(Failing(fail_from=number), seed=1, **options).run(pubs)
        with pytest.raises(IncompleteJobError):
            job.result()
        job.save(path)
        resumed = DenseEstimator(Failing(first=number)).resume(DenseJob.load(path))
        assert values(resumed) == expected


def test_a_pilot_that_failed_leaves_the_signs_open():
    options = {"symmetries": "auto", "total_shots": 4000, "seed": 1}
    estimator = DenseEstimator(QueuedSampler(fail=[0]), **options)
    job = estimator.run([(STATE, H)])
    with pytest.raises(IncompleteJobError):
        job.result()
    assert same_sector(estimator.run([(STATE, H)]).result()[0].metadata["symmetries"])
    assert same_sector(estimator.resume(job).result()[0].metadata["symmetries"])
