"""A record says plainly what it lacks, and can be pickled."""

import pickle

import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping import DenseEstimator, models
from tests.support import KINDS, ansatz_state, dense_estimator, exact

CIRCUIT, OPERATOR = ansatz_state(3), models.random_dense(3, seed=0)


@pytest.mark.parametrize(
    ("observable", "named"),
    [("0+1", r"0\+1"), ({"II0": 1, "ZrI": 2}, "ZrI"), ({"I00": 1, "XII": 1}, "XII")],
)
def test_an_uncovered_term_is_named_as_it_was_given(observable, named):
    record = DenseEstimator().run([(CIRCUIT, "ZZZ")]).record()
    with pytest.raises(ValueError, match=f"measured {named}\\."):
        record.estimate(observable)


def test_an_exact_record_says_what_it_lacks():
    record = dense_estimator("statevector estimator").run([(CIRCUIT, OPERATOR)]).record()
    with pytest.raises(ValueError, match="has no counts"):
        record.counts()
    with pytest.raises(ValueError, match="has no list of covered strings"):
        record.strings()
    with pytest.raises(ValueError, match="not for their terms, their multiples"):
        record.estimate(2 * OPERATOR)


@pytest.mark.parametrize("kind", KINDS)
def test_a_record_and_its_estimates_are_pickled(kind):
    job = dense_estimator(kind).run([(CIRCUIT, OPERATOR), (CIRCUIT, "XZY")])
    record = pickle.loads(pickle.dumps(job.record(1)))
    estimate = pickle.loads(pickle.dumps(job.record(1).estimate("XZY")))
    assert record.estimate("XZY").evs == estimate.evs
    assert estimate.evs == pytest.approx(exact(CIRCUIT, SparsePauliOp("XZY")), abs=0.08)


def test_counts_are_pickled():
    (counts,) = DenseEstimator(seed=1).run([(CIRCUIT.decompose(), "ZZZ")]).record().counts()
    copy = pickle.loads(pickle.dumps(counts))
    assert (copy.counts, copy.circuit, copy.shots) == (counts.counts, counts.circuit, 4096)
