"""A real sampler behind a queue that a test controls, with jobs that act like remote ones."""

import threading

from qiskit.primitives import BaseSamplerV2
from qiskit_aer.primitives import SamplerV2

from qiskit_dense_grouping import models
from tests.support import ansatz_state


class QueuedJob:
    def __init__(self, name, result, ending):
        self.name, self.outcome, self.ending = name, result, ending
        self.ended = threading.Event()
        self.fetches = self.outages = 0

    def job_id(self):
        return self.name

    def release(self):
        self.ended.set()

    def status(self):
        return self.ending if self.ended.is_set() else "QUEUED"

    def cancel(self):
        self.ending = "CANCELLED"
        self.release()

    def usage(self):
        return 1.5

    def result(self):
        assert self.ended.wait(30)
        if self.ending != "DONE":
            raise RuntimeError("the fridge warmed up")
        if self.outages:
            self.outages -= 1
            raise ConnectionError("no network")
        self.fetches += 1
        return self.outcome


class QueuedSampler(BaseSamplerV2):
    """Also the service that finds its jobs again."""

    def __init__(self, held=False, fail=(), refuse=()):
        self.held, self.fail, self.refuse = held, fail, refuse
        self.jobs, self.calls = {}, 0

    def run(self, pubs, *, shots=None):
        number, self.calls = self.calls, self.calls + 1
        if number in self.refuse:
            raise ConnectionError("the session closed")
        result = SamplerV2(seed=1).run(pubs, shots=shots).result()
        job = QueuedJob(f"job-{number}", result, "ERROR" if number in self.fail else "DONE")
        self.jobs[job.name] = job
        if not self.held:
            job.release()
        return job

    def job(self, job_id):
        return self.jobs[job_id]


def three_pubs():
    """Pubs whose different precisions make three inner jobs."""
    precisions = (0.1, 0.125, 0.2)
    return [(ansatz_state(2), models.random_dense(2, seed=0), None, p) for p in precisions]


def values(job):
    return [(result.data.evs.tolist(), result.data.stds.tolist()) for result in job.result()]
