"""Price lists, and devices that keep their own count of what they are sent."""

import numpy as np

from benchmarks.chips import chip
from benchmarks.quick_device import Sent
from qiskit_dense_grouping import Prices, models

LISTS = {
    "job fee": Prices(per_job=3.2, per_shot=0.00056),
    "task fee": Prices(per_circuit=0.3, per_shot=0.000425),
    "gate fee": Prices(per_job=1, per_circuit=0.05, per_shot=0.0002, per_two_qubit_gate=0.0001),
}
DENSE, FEMTO = models.random_dense(3, seed=0), models.femtouniverse(3)


def on_a_chip(operator, seed=1):
    """Return a chip, and a pub with the operator's ground state."""
    device = chip(seed, operator.num_qubits)
    state = np.linalg.eigh(operator.to_matrix())[1][:, 0]
    return device, (device.prepare(state, depolarizing=0.01), operator)


def charged(device, prices):
    """Return the jobs, circuits, shots and cost since the last charge, by the device's count."""
    sent, device.sent = device.sent, Sent()
    cost = prices.per_job * sent.jobs + prices.per_circuit * sent.circuits
    cost += prices.per_shot * sent.shots + prices.per_two_qubit_gate * sent.two_qubit_gates
    return sent.jobs, sent.circuits, sent.shots, cost


def four(bill):
    return bill.jobs, bill.circuits, bill.shots, bill.cost
