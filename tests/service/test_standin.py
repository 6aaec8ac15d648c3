"""The stand-in itself, under Runtime's primitives alone."""

import pytest

pytest.importorskip("qiskit_ibm_runtime")

import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime import exceptions

from tests.service.standin import GARBLED, Limits, Service
from tests.support import B, bell, server_side


def flip():
    circuit = QuantumCircuit(1, 1)
    circuit.x(0)
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize("side", ["client", "server"])
def test_primitives_give_right_values_and_their_executions_are_counted(side):
    def primitive(name):
        if side == "server":
            return server_side(name, service.device)
        return getattr(runtime, name)(service.device)

    service = Service()
    assert primitive("SamplerV2").run([flip()], shots=9).result()[0].data.c.get_counts() == {"1": 9}
    assert service.executions == 9
    circuit = transpile(bell(), service.device, initial_layout=[0, 1])
    job = primitive("EstimatorV2").run([(circuit, B.apply_layout(circuit.layout))], precision=1 / 8)
    assert job.result()[0].data.evs == pytest.approx(3)
    assert service.executions == 9 + (3 + 1) * 64  # three bases, and TREX


@pytest.mark.parametrize(
    ("limits", "shown"),
    [(Limits(executions=19), "20 executions"), (Limits(instructions_per_qubit=123), "124 instr")],
)
def test_a_job_beyond_a_limit_fails(limits, shown):
    job = runtime.SamplerV2(Service(limits=limits).device).run([flip(), flip()], shots=10)
    with pytest.raises(exceptions.RuntimeJobFailureError, match=shown):
        job.result()


def test_large_inputs_and_foreign_gates_are_refused():
    with pytest.raises(exceptions.IBMRuntimeError, match="Too Large"):
        runtime.SamplerV2(Service(limits=Limits(payload_bytes=100)).device).run([flip()])
    circuit = QuantumCircuit(3)
    circuit.cx(0, 2)
    circuit.measure_all()
    with pytest.raises(exceptions.RuntimeJobFailureError, match=r"cx on qubits \(0, 2\)"):
        runtime.SamplerV2(Service().device).run([circuit]).result()


def test_sessions_close_and_expire():
    service = Service(hold=True)
    with service.session() as session:
        sampler = runtime.SamplerV2(session)
        closed = sampler.run([flip()])
    with pytest.raises(exceptions.IBMRuntimeError, match="closed"):
        sampler.run([flip()])
    sampler = runtime.SamplerV2(service.session(batch=True, expires_after=1))
    expired = sampler.run([flip()])
    with pytest.raises(exceptions.IBMRuntimeError, match="expired"):
        sampler.run([flip()])
    service.finish()
    assert (closed.status(), expired.status()) == ("DONE", "ERROR")


def test_downloads_can_be_garbled_and_private_ones_happen_once():
    service = Service()
    job = server_side("SamplerV2", service.device).run([flip()])
    service.inject("result", GARBLED)
    assert isinstance(job.result(), str) and len(job.result()) == 1
    job = runtime.SamplerV2(service.device, {"environment": {"private": True}}).run([flip()])
    assert len(job.result()) == 1 and job.result() is None
    service.delete_job(job.job_id())
    with pytest.raises(exceptions.RuntimeJobNotFound):
        service.job(job.job_id())
