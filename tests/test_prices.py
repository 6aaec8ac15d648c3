"""Prices, and the bills that they make."""

import math

import pytest

from qiskit_dense_grouping import Bill, DenseEstimator, Prices


def test_a_bill_is_the_sum_of_its_four_counts_at_their_prices():
    prices = Prices(per_job=3, per_circuit=0.5, per_shot=0.001, per_two_qubit_gate=0.0001)
    assert prices.bill(2, 10, 5000, 20_000) == Bill(2, 10, 5000, 20_000, 6 + 5 + 5 + 2)
    assert prices.bill(1, 4, 1000) + prices.bill(1, 6, 4000, 20_000) == Bill(
        2, 10, 5000, 20_000, 18
    )


@pytest.mark.parametrize("name", ["per_job", "per_circuit", "per_shot", "per_two_qubit_gate"])
@pytest.mark.parametrize("value", [-1, math.nan, math.inf, "0.3", None, True, 1j])
def test_a_price_is_a_finite_number_from_zero_up(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        Prices(**{name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prices": {"per_shot": 1}}, "must be a Prices"),
        ({"prices": Prices()}, "everything free"),
        ({"max_cost": 0}, "above 0"),
        ({"max_cost": math.nan}, "above 0"),
        ({"max_cost": "5"}, "real number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        DenseEstimator(**options)
