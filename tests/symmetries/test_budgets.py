"""Budgets and quotes hold under symmetries, with the pilot that shows their signs."""

import re
import warnings

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, Prices
from tests.support import assert_close, scores
from tests.symmetries.cases import (
    PARITIES,
    QUIET,
    H,
    call,
    leaky,
    on_chip,
    projected,
)

pytestmark = QUIET
BOTH = pytest.mark.parametrize("symmetries", [PARITIES, "auto"], ids=["given", "auto"])
PRICES = Prices(per_shot=1, per_circuit=20, per_job=100)
STATE = leaky()


@BOTH
@pytest.mark.parametrize("mitigated", [False, True])
@pytest.mark.parametrize(
    "budget",
    [
        {"default_precision": 0.02},
        {"total_shots": 20_000, "allocation": "weighted"},
        {"max_cost": 20_000, "allocation": "uniform"},
    ],
    ids=str,
)
def test_a_quote_for_one_round_is_exact(budget, mitigated, symmetries):
    device = uniform_chip(4, gate=0.005 * mitigated, readout=0.01 * mitigated)
    pub, value = on_chip(device, 0.04)
    options = {"symmetries": symmetries, "rotation_mitigation": mitigated, "prices": PRICES}
    estimator = DenseEstimator(device, seed=1, strategy="sorted_insertion", **options, **budget)
    quote = estimator.quote([pub])
    (result,) = estimator.run([pub]).result()
    assert_close(result, value)
    sent = device.sent
    assert (quote.jobs, quote.circuits, quote.shots) == (sent.jobs, sent.circuits, sent.shots)
    assert sent.shots <= budget.get("total_shots", np.inf)
    assert sent.shots + 20 * sent.circuits + 100 * sent.jobs <= budget.get("max_cost", np.inf)


@BOTH
@pytest.mark.parametrize("strategy", ["auto", "tailored"])
@pytest.mark.parametrize("mitigated", [False, True])
def test_an_array_of_targets(strategy, mitigated, symmetries):
    device = uniform_chip(4, gate=0.005 * mitigated, readout=0.01 * mitigated)
    observables, targets = [H, SparsePauliOp("IIIZ")], [0.05, 0.01]
    (circuit, _), _ = on_chip(device)
    options = {"symmetries": symmetries, "rotation_mitigation": mitigated, "strategy": strategy}
    result = call((circuit, observables), device, target_error=targets, **options)
    assert_close(result, [on_chip(device, observable=one)[1] for one in observables])
    assert 0.5 < (result.data.stds / targets).max() <= 1


@BOTH
def test_a_cap_stops_a_target(symmetries):
    device = uniform_chip(4, gate=0, readout=0)
    pub, value = on_chip(device)
    with pytest.warns(UserWarning, match="not reached within max_cost"):
        result = call(
            pub, device, symmetries=symmetries, target_error=1e-3, max_cost=9000, prices=PRICES
        )
    assert_close(result, value)
    assert device.sent.shots + 20 * device.sent.circuits + 100 * device.sent.jobs <= 9000


@BOTH
@pytest.mark.parametrize("options", [{}, {"strategy": "tailored"}, {"readout_mitigation": True}])
def test_the_least_budget_that_a_refusal_names_works(options, symmetries):
    warnings.filterwarnings("ignore", ".*(too little of the state|found no Z string)")
    device = uniform_chip(4, gate=0, readout=0)
    pub, value = on_chip(device, 0)
    with pytest.raises(ValueError, match="the minimum is") as refusal:
        call(pub, device, symmetries=symmetries, total_shots=1, **options)
    assert not device.sent.shots
    least = int(re.search(r"minimum is (\d+)", str(refusal.value))[1])
    for shots in (least, least + 1, least + 20):
        result = call(pub, device, symmetries=symmetries, total_shots=shots, **options)
        assert result.metadata["executions"] <= shots
        assert abs(result.data.evs - value) < 3 * result.data.stds < 20


@pytest.mark.parametrize("options", [{}, {"strategy": "tailored"}, {"rotation_mitigation": True}])
@pytest.mark.parametrize("target", [0.3, 0.01])
def test_a_target_spends_little_on_an_empty_sector(options, target):
    noise = 0.01 * ("rotation_mitigation" in options)
    device = uniform_chip(4, gate=noise, readout=noise)
    pub, _ = on_chip(device, 0)
    with pytest.warns(UserWarning, match="too little of the state"):
        result = call(pub, device, symmetries={"IIZZ": 1}, target_error=target, **options)
    assert result.data.stds == pytest.approx(np.abs(H.coeffs[:-1]).sum(), rel=0.3)
    assert device.sent.shots < 200_000


@pytest.mark.parametrize("leak", [np.pi, 2.65])
def test_an_empty_parameter_set_does_not_raise_the_shots_of_the_others(leak):
    circuit, options = leaky(Parameter("leak")), {"target_error": 0.03}
    usual = call((circuit, H, [[0.3], [0.3]]), **options).metadata["total_shots"]
    with pytest.warns(UserWarning, match="too little of the state"):
        result = call((circuit, H, [[0.3], [leak]]), **options)
    assert result.metadata["total_shots"] < 3 * usual
    assert abs(result.data.evs[0] - projected(STATE)) < 4 * result.data.stds[0] < 4 * 0.03
    assert result.data.stds[1] > 1


@pytest.mark.parametrize("target", [0.3, 0.05])
def test_a_target_is_reached_without_waste_where_few_shots_are_kept(target):
    circuit = leaky(2.3)
    results = [call((circuit, H), target_error=target, seed=seed) for seed in range(10)]
    assert scores(results, projected(circuit)).max() < 4
    stds = np.array([result.data.stds for result in results])
    assert stds.max() <= target
    assert np.mean((target / stds) ** 2) < 5
