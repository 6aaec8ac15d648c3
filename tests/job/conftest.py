import pytest

from qiskit_dense_grouping.job import retries


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(retries, "RETRY_PAUSES", (0,) * len(retries.RETRY_PAUSES))
