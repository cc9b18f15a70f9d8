import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from controllers.scenario_approach.guarantees import guaranteed_violation, most_discards, sample_size

DELTAS = [0.5, 0.2, 0.1, 0.07, 0.05, 0.04, 0.03, 0.02, 0.01]


def test_sample_size_matches_csaji_section_5():
    assert [sample_size(0.1, 0.001, variables) for variables in (4, 54)] == [126, 783]


@pytest.mark.parametrize(
    ("beta", "row"),
    [(0.999, [430, 151, 67, 43, 28, 21, 15, 8, 3]), (0.001, [409, 134, 54, 33, 19, 13, 8, 3, None])],
    ids=["as printed", "at the stated beta"],
)
def test_discards_match_csaji_table_2(beta, row):
    assert [most_discards(1000, delta, beta, 3) for delta in DELTAS] == row


@given(st.integers(100, 5000), st.integers(0, 40), st.integers(1, 30), st.floats(1e-9, 0.5))
def test_the_guarantee_solves_eq_20(scenarios, discard, variables, beta):
    delta, support = guaranteed_violation(scenarios, discard, variables, beta), discard + variables - 1
    assert math.comb(support, discard) * binom.cdf(support, scenarios, delta) == pytest.approx(beta, rel=1e-4)


def test_too_few_scenarios_certify_nothing():
    assert guaranteed_violation(4, 2, 3, 0.001) == 1
