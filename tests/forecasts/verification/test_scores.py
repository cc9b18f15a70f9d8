import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm
from sklearn.metrics import mean_pinball_loss

from forecasts import verification as v
from forecasts.scenarios.distribution import even_levels


def test_real_ensemble_has_its_known_crps_and_mae(shared):
    runs = pd.read_csv(shared / "data/gefs_ensemble.csv.gz", parse_dates=["valid_end_utc"])
    runs = runs[(runs.lead_h == 24) & (runs.valid_end_utc.dt.year == 2019)]
    hourly = pd.read_csv(shared / "data/gefs_observed.csv", index_col=0, parse_dates=True).ghi_wm2
    six_hourly = hourly.resample("6h", label="right")
    actual = six_hourly.mean().where(six_hourly.count() == 6).reindex(runs.valid_end_utc).to_numpy()
    members, known = runs.filter(regex=r"^m\d"), np.isfinite(actual)
    assert known.sum() == 1438
    assert v.crps(members, actual, where=known) == pytest.approx(35.8427, abs=5e-5)
    assert v.mae(members, actual, where=known) == pytest.approx(40.1392, abs=5e-5)
    assert sum(v.crps_decomposition(members, actual, where=known)) == pytest.approx(35.8427, abs=5e-5)


def test_errors_of_the_mean_by_hand():
    members, actual = [[0, 2], [4, 6], [9, 9]], [4, 1, 100]
    where = np.array([True, True, False])
    assert v.mae(members, actual, where=where) == 3.5
    assert v.bias(members, actual, where=where) == 0.5
    assert v.rmse(members, actual, where=where) == pytest.approx(12.5**0.5)


@given(
    st.tuples(st.integers(1, 12), st.integers(2, 8)).flatmap(
        lambda s: arrays(int, s, elements=st.integers(-4, 4))
    )
)
def test_crps_and_its_parts_match_the_energy_form_with_ties(table):
    actual, members = table[:, 0], table[:, 1:]
    energy = abs(members - actual[:, None]).mean() - abs(members[:, None] - members[..., None]).mean() / 2
    parts = v.crps_decomposition(members, actual)
    assert v.crps(members, actual) == pytest.approx(energy, abs=1e-12)
    assert sum(parts) == pytest.approx(energy, abs=1e-12)
    assert min(parts) >= 0


def test_only_miscalibration_costs_reliability():
    actual = np.random.default_rng(0).standard_normal(20_000)
    members = np.tile(norm.ppf((np.arange(40) + 0.5) / 40), (len(actual), 1))
    calibrated, biased = v.crps_decomposition(members, actual), v.crps_decomposition(members + 0.5, actual)
    assert calibrated.reliability < 0.003
    assert calibrated.potential == pytest.approx(1 / np.sqrt(np.pi), rel=0.015)
    assert biased.reliability == pytest.approx(0.069, abs=0.01)  # the rise of a normal forecast's CRPS


def test_a_single_value_scores_its_absolute_error():
    assert v.crps([1.0, 5.0], [2.0, 2.0]) == 2.0
    assert v.crps_skill([1.0, 5.0], [2.0, 2.0], reference=[10.0, -6.0]) == 0.75
    assert np.isnan(v.crps_skill([1.0], [2.0], reference=[2.0]))


def test_pinball_matches_scikit_learn():
    rng = np.random.default_rng(1)
    deciles, actual = np.sort(rng.standard_normal((50, 9))), rng.standard_normal(50)
    losses = [mean_pinball_loss(actual, deciles[:, i], alpha=(i + 1) / 10) for i in range(9)]
    assert v.pinball(deciles, actual) == pytest.approx(np.mean(losses))
    assert v.pinball(deciles, actual, levels=0.2) == pytest.approx(losses[1])


@pytest.mark.parametrize(("spread", "level"), [(1, 0.8), (1, 0.5), (0.5, 0.8), (1, 0.99)])
def test_coverage_of_normal_quantiles(spread, level):
    actual = np.random.default_rng(2).standard_normal(20_000)
    members = np.tile(spread * norm.ppf(even_levels(39)), (len(actual), 1))
    expected = 2 * norm.cdf(spread * norm.ppf(0.5 + level / 2)) - 1
    assert v.coverage(members, actual, level=level) == pytest.approx(expected, abs=0.008)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: v.crps(np.ones((3, 5)), np.ones(5)), r"give \(cases, members\)"),
        (lambda: v.mae([1.0, 2.0], [1.0, np.nan]), "`actual` has missing"),
        (lambda: v.mae([1.0], [1.0], where=[False]), "no case"),
        (lambda: v.mae([1.0], [1.0], where=[0]), "must be booleans"),
        (lambda: v.coverage([1.0], [1.0], level=80), "such as 0.8"),
        (lambda: v.pinball([1.0], [1.0], levels=[10, 90]), "between 0 and 1"),
        (lambda: v.band_depth_histogram(np.ones((2, 3, 4)), np.ones((2, 3))), "scenarios, steps"),
    ],
)
def test_bad_arrays_are_refused_with_the_cure(call, message):
    with pytest.raises(ValueError, match=message):
        call()
