"""The slopes of ZNE's fits, beside SciPy's fits to points that are moved a little."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from qiskit_dense_grouping.estimation.extrapolation import slopes_of

FACTORS, POINTS = np.array([1.0, 3.0, 5.0]), [0.0, 2.0]
MODELS = {"exponential": lambda x, a, b: a * np.exp(b * x), "linear": lambda x, a, b: a + b * x}
ZNE = {
    "noise_factors": FACTORS.tolist(),
    "extrapolated_noise_factors": POINTS,
    "extrapolators": list(MODELS),
}


def curves(means, errors):
    fits = (curve_fit(f, FACTORS, means, (means[0], -0.1), errors)[0] for f in MODELS.values())
    return np.array([f(np.array(POINTS), *p) for f, p in zip(MODELS.values(), fits, strict=True)])


def results(means, errors, taken=0, reported=1e-4):
    found = curves(means, errors)
    arrays = {
        "evs": found[taken, 0],
        "stds": reported,
        "evs_noise_factors": means,
        "stds_noise_factors": errors,
        "ensemble_stds_noise_factors": errors,
        "evs_extrapolated": found,
        "stds_extrapolated": np.full(found.shape, reported),
    }
    return {name: np.array(array)[None, None] for name, array in arrays.items()}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.3, 1), st.sampled_from([1, -1]), st.floats(0.1, 0.4), st.floats(0.5, 2))
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_slopes_are_the_derivatives_of_the_fit(size, sign, rate, uneven):
    means, errors = sign * size * np.exp(-rate * FACTORS), 1e-3 * np.array([1, uneven, 1.5])
    steps = 1e-4 * np.eye(3)
    expected = np.array([curves(means + s, errors) - curves(means - s, errors) for s in steps])
    for model in range(2):
        arrays = results(means, errors, taken=model)
        found = [slopes_of(ZNE, arrays, None)[0, 0], slopes_of(ZNE, arrays, (model, 1))[0, 0]]
        assert np.transpose(found) == pytest.approx(expected[:, model] / 2e-4, abs=0.01)


@pytest.mark.parametrize(("reported", "expected"), [(1e-4, 0.01208), (0.02, 0.01208), (0.2, 0.2)])
def test_a_reported_error_counts_only_where_it_shows_a_bad_fit(reported, expected):
    # A line through x = 1, 3 and 5 has sqrt(35 / 24) times its points' error at 0.
    arrays = results(np.array([0.9, 0.7, 0.51]), np.full(3, 0.01), 1, reported)
    assert 0.01 * np.linalg.norm(slopes_of(ZNE, arrays, None)) == pytest.approx(expected, rel=1e-3)


def test_a_wild_fit_to_a_mean_of_zero_has_an_error_like_its_value():
    arrays = results(np.array([0.06, 0.003, 0.0]), np.full(3, 0.03))
    value, error = arrays["evs"].item(), 0.03 * np.linalg.norm(slopes_of(ZNE, arrays, None))
    assert value > 0.25
    assert error == pytest.approx(value, rel=0.2)
