import numpy as np
import pytest
from scipy import stats

from forecasts import verification as v
from forecasts.scenarios.distribution import even_levels
from tests.forecasts.rigs import autoregressive, is_flat


def forecasts(bias=0.0, spread=1.0, cases=5000):
    rng = np.random.default_rng(0)
    centre = 3 * rng.standard_normal(cases)
    members = centre[:, None] + bias + spread * rng.standard_normal((cases, 19))
    return members, centre + rng.standard_normal(cases)


@pytest.mark.parametrize("histogram", [v.rank_histogram, v.pit_histogram])
def test_shapes_tell_bias_from_spread(histogram):
    assert is_flat(histogram(*forecasts()))
    high, narrow, wide = (histogram(*forecasts(*case)) for case in [(0.7, 1), (0, 0.5), (0, 2)])
    middle = len(high) // 2
    assert high[0] > 2 * high[middle] > 4 * high[-1]
    assert min(narrow[0], narrow[-1]) > 3 * narrow[middle]
    assert 3 * max(wide[0], wide[-1]) < wide[middle]


@pytest.mark.parametrize("histogram", [v.rank_histogram, v.pit_histogram])
def test_ties_are_broken_at_random(histogram):
    members, actual = forecasts()
    assert is_flat(histogram(np.maximum(members, 1), np.maximum(actual, 1)))
    assert is_flat(histogram(0 * members, 0 * actual))
    assert (histogram(0 * members, 0 * actual) != histogram(0 * members, 0 * actual, seed=1)).any()


def test_night_can_be_left_out():
    members, actual = forecasts(spread=0.5)
    day = np.arange(len(actual)) % 2 == 0
    with_night = v.rank_histogram(members * day[:, None], actual * day, where=day)
    assert with_night.tolist() == v.rank_histogram(members[day], actual[day]).tolist()


def test_pit_interpolates_between_members_and_has_normal_tails():
    members = np.tile([0.0, 1.0, 3.0], (3, 1))
    tail = stats.norm.cdf(stats.norm.ppf(0.75) + 1 / members[0].std())
    assert v.pit(members, [0.5, 2.0, 4.0]) == pytest.approx([0.375, 0.625, tail])


def test_moments_of_z():
    actual = np.random.default_rng(3).standard_normal(20_000)
    members = np.tile(stats.norm.ppf(even_levels(99)), (len(actual), 1))
    assert v.z_moments(members, actual) == pytest.approx([0, 1, 0, 0], abs=0.07)
    assert v.z_moments(2 * members + 1, actual)[:2] == pytest.approx([-0.5, 0.5], abs=0.02)
    skewed = np.exp(actual / 2) - 1
    z = stats.norm.ppf(v.pit(members, skewed))
    assert v.z_moments(members, skewed) == pytest.approx(
        [z.mean(), z.std(), stats.skew(z), stats.kurtosis(z)]
    )


@pytest.mark.parametrize("cases", [0, 1, 7, 168, 100_000])
@pytest.mark.parametrize("bins", [1, 2, 10, 51])
def test_consistency_bars_are_binomial_quantiles(cases, bins):
    assert v.consistency_bars(cases, bins) == tuple(stats.binom.ppf([0.05, 0.95], cases, 1 / bins))


def path_histograms(lag_one=0.65, bias=0.0, spread=1.0):
    rng = np.random.default_rng(4)
    scenarios = bias + spread * autoregressive(rng, (1500, 9, 24), lag_one)
    actual = autoregressive(rng, (1500, 24), 0.65)
    return v.average_rank_histogram(scenarios, actual), v.band_depth_histogram(scenarios, actual)


def test_calibrated_paths_give_flat_histograms():
    assert all(is_flat(counts) for counts in path_histograms())


def test_too_little_correlation_gives_a_u_and_too_much_a_hump():
    for counts in path_histograms(lag_one=0.0):
        assert min(counts[0], counts[-1]) > 1.3 * counts[3:7].mean()
    for counts in path_histograms(lag_one=0.97):
        assert 1.5 * max(counts[0], counts[-1]) < counts[3:7].mean()


def test_paths_show_bias_in_average_rank_and_narrowness_in_band_depth():
    average, depth = path_histograms(bias=0.5)[0], path_histograms(spread=0.6)[1]
    assert average[0] > 5 * average[-1]
    assert depth[0] > 5 * depth[-1]


def test_pre_ranks_by_hand():
    scenarios, actual = [[[0, 0, 9], [2, 2, 9], [3, 3, 9]]], [[1, 1, np.nan]]
    where = np.array([[True, True, False]])
    assert v.average_rank_histogram(scenarios, actual, where=where).tolist() == [0, 1, 0, 0]
    assert v.band_depth_histogram([[[0, 0], [2, 2]]], [[1, 1]]).tolist() == [0, 0, 1]


def test_autocorrelation_matches_the_direct_sum_and_skips_constant_paths():
    paths = autoregressive(np.random.default_rng(5), (4, 30), 0.8)
    centred = paths - paths.mean(axis=1, keepdims=True)
    direct = np.mean([np.correlate(path, path, "full")[29:] / (path @ path) for path in centred], axis=0)
    assert v.autocorrelation(np.vstack([paths, np.full(30, 0.1)])) == pytest.approx(direct)
    assert np.isnan(v.autocorrelation(np.ones((2, 3)))).all()
