"""Small inputs for the stand-in's device, with answers from ``Statevector``."""

import functools

from qiskit import transpile

from qiskit_dense_grouping import DenseEstimator, models
from tests.support import ansatz_state, assert_close, exact, fake, runtime, server_side

OPERATOR = models.random_dense(2, seed=0)
VALUE = exact(ansatz_state(2), OPERATOR)
PRIVATE = {"environment": {"private": True}}


@functools.cache
def pub():
    device = fake("FakeManilaV2")
    circuit = transpile(ansatz_state(2), device, initial_layout=[0, 1], seed_transpiler=1)
    return circuit, OPERATOR.apply_layout(circuit.layout)


def four_pubs():
    """Pubs whose different precisions make four inner jobs."""
    return [(*pub(), None, precision) for precision in (1 / 16, 1 / 20, 1 / 24, 1 / 32)]


def primitive(kind, mode, options=None):
    """Return one of Runtime's primitives; ``kind`` is like "sampler" or "server estimator"."""
    name = "SamplerV2" if kind.endswith("sampler") else "EstimatorV2"
    if kind.startswith("server"):
        return server_side(name, mode, **(options or {}))
    return getattr(runtime(), name)(mode, options)


def on(mode, kind="sampler", options=None, **keywords):
    return DenseEstimator(primitive(kind, mode, options), **{"strategy": "dense", **keywords})


def assert_right(job):
    results = job.result(timeout=60)
    assert len(results) > 0
    for result in results:
        assert_close(result, VALUE)
        assert 0 < result.data.stds < 0.5
