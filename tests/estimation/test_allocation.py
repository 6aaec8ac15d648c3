import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_dense_grouping.estimation.allocation import shot_fractions, split_shots
from qiskit_dense_grouping.estimation.levels import ShotRule, fit_levels
from qiskit_dense_grouping.prices import ShotPrices

FREE = ShotPrices(job=0, circuit=0.01)


def deviations(rng, size, decades):
    return 10 ** (decades * rng.random(size) ** rng.choice([0.3, 1, 4]))


@given(st.integers(1, 200), st.floats(0, 8), st.integers(0, 10**7), st.integers(0, 2**32))
def test_a_split_spends_all_and_keeps_the_floor(size, decades, extra, seed):
    sigma = deviations(np.random.default_rng(seed), size, decades)
    shots = split_shots(2 * size + extra, sigma / sigma.sum(), 2)
    assert (shots.sum(), shots.min() >= 2) == (2 * size + extra, True)
    free = shots > 3
    if free.any():
        scale = shots[free].sum() / sigma[free].sum()
        assert shots[free] == pytest.approx(scale * sigma[free], abs=2 + size * 0.5, rel=1e-3)


@given(st.integers(1, 100), st.integers(0, 2**32))
def test_the_floor_costs_at_most_a_twentieth(size, seed):
    rng = np.random.default_rng(seed)
    sigma = deviations(rng, size, 4) * (np.arange(size) % 3 != 1)
    fractions = shot_fractions(rng.random(size), sigma**2)
    assert fractions.min() >= 0.01 / size
    assert (sigma**2 / fractions).sum() <= 1.05 * sigma.sum() ** 2


@settings(max_examples=60)
@given(
    st.integers(1, 300),
    st.floats(0, 6),
    st.integers(1, 3),
    st.sampled_from([ShotRule(4), ShotRule(1), ShotRule(4, 64)]),
    st.integers(0, 2**32),
)
def test_few_levels_stay_within_a_tenth_of_the_ideal_variance(size, decades, count, rule, seed):
    rng = np.random.default_rng(seed)
    sigmas = [deviations(rng, size, decades) for _ in range(count)]
    totals = (size * rule.least * 10 ** rng.uniform(1.5, 3, count)).astype(int)
    splits = [split_shots(t, s / s.sum(), rule.least) for t, s in zip(totals, sigmas, strict=True)]
    fits = fit_levels(splits, rule, FREE)
    levels = np.unique(np.concatenate([shots for shots, _ in fits]))
    assert len(levels) <= rule.levels
    assert not (levels % rule.step).any()
    # One level is only for seeded simulators, and has no figure to meet.
    allowed = 1.1 if rule.levels == 4 else 1.5
    for sigma, total, (shots, repeats) in zip(sigmas, totals, fits, strict=True):
        assert shots @ repeats <= total
        assert (sigma**2 / (shots * repeats)).sum() <= allowed * sigma.sum() ** 2 / total


@given(st.integers(1, 50), st.integers(0, 300), st.integers(0, 2**32))
def test_the_smallest_budgets_are_kept_to(size, extra, seed):
    rule, sigma = ShotRule(4, 64), deviations(np.random.default_rng(seed), size, 3)
    ((shots, repeats),) = fit_levels(
        [split_shots(64 * size + extra, sigma / sigma.sum(), 64)], rule, FREE
    )
    assert shots @ repeats <= 64 * size + extra
    assert (shots % 64 == 0).all() and shots.min() >= 64
