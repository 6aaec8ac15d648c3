"""Adding up the bills of a call's jobs, each as it was before the job was sent."""

from qiskit_dense_grouping.prices import Bill, Prices
from qiskit_dense_grouping.primitives.billing import bills_for
from qiskit_dense_grouping.primitives.wrapped import ADAPTERS

PRICES = Prices(per_job=1000, per_circuit=100, per_shot=1, per_two_qubit_gate=0.5)


def keep_bills(monkeypatch, prices=PRICES):
    """Return a list that gets the bill of each job that any adapter submits."""
    bills = []

    def billing(submit):
        def billed(self, tasks, batches):
            bills.extend(bills_for([tasks], batches, self, prices))
            return submit(self, tasks, batches)

        return billed

    for adapter, submit in [(one, one.submit) for one in ADAPTERS.values()]:
        monkeypatch.setattr(adapter, "submit", billing(submit))
    return bills


def counts(bills):
    total = sum(bills, Bill())
    return total.jobs, total.circuits, total.shots, total.two_qubit_gates
