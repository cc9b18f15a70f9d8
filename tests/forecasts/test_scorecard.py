import numpy as np
import pytest
from scipy.special import ndtri

from forecasts import verification as v
from forecasts.scorecard import COLUMNS
from forecasts.verification.paths import autocorrelation_histograms
from tests.forecasts.rigs import at_lead, feed_of, is_flat, score_feed, site_of, source, synthetic, timeline


@pytest.mark.parametrize(
    "forecasts",
    [
        *(source("ensemble", update=update) for update in ("1h", "5h", "30d")),
        source("climatology", window_days=4),
    ],
)
def test_each_lead_matches_the_plain_functions_on_what_controllers_got(forecasts):
    """With four members, the outer deciles lie in the tails."""
    feed = feed_of(synthetic(), forecasts, horizon=30)
    by_lead = score_feed(feed).by_lead
    assert list(by_lead) == list(COLUMNS)
    for lead in (0, 7, 29):
        cases = at_lead(feed, lead)
        row = {name: values[lead] for name, values in by_lead.items()}
        parts, moments = v.crps_decomposition(*cases), v.z_moments(*cases)
        expected = {
            "lead_hours": lead,
            "cases": 168 - lead,
            "mae_kw": v.mae(*cases),
            "rmse_kw": v.rmse(*cases),
            "bias_kw": v.bias(*cases),
            "crps_kw": v.crps(*cases),
            "crps_reliability_kw": parts.reliability,
            "crps_potential_kw": parts.potential,
            "pinball_kw": v.pinball(*cases),
            "coverage_80": v.coverage(*cases),
        } | {f"z_{name}": value for name, value in moments._asdict().items()}
        assert {name: row[name] for name in expected} == pytest.approx(expected)
        assert row["rank_histogram"] == v.rank_histogram(*cases).tolist()
        assert row["pit_histogram"] == v.pit_histogram(*cases).tolist()
        z = np.clip(ndtri(v.pit(*cases)), -4, 4)
        assert row["z_histogram"] == np.histogram(z, 16, (-4, 4))[0].tolist()
        assert tuple(row["pit_consistency_bars"]) == v.consistency_bars(168 - lead, 10)


def test_skill_is_against_all_earlier_days_at_the_same_time():
    site = synthetic()
    by_lead = score_feed(feed_of(site, "ensemble")).by_lead
    earlier = [site.past("net", now)[-24::-24] for now in range(168)]
    reference = np.mean([v.crps([days], site.actual("net", now, 1)) for now, days in enumerate(earlier)])
    assert by_lead["crps_skill"][0] == pytest.approx(1 - by_lead["crps_kw"][0] / reference)
    assert score_feed(feed_of(site, "ch_peen")).by_lead["crps_skill"][0] == pytest.approx(0, abs=0.01)


def test_a_growing_ensemble_keeps_its_crps_and_every_case():
    feed = feed_of(synthetic(history_days=3), "climatology")
    by_lead = score_feed(feed).by_lead
    each = [v.crps([f.members[:, 0]], feed.site.actual("net", now, 1)) for now, f in enumerate(feed)]
    assert by_lead["crps_kw"][0] == pytest.approx(np.mean(each))
    assert sum(by_lead["rank_histogram"][0]) == 168


def test_perfect_steps_have_no_error_and_no_histogram():
    plain, card = (score_feed(feed_of(synthetic(), "climatology", perfect_steps=n)) for n in (0, 2))
    assert card.by_lead["crps_kw"] == [0, 0, *plain.by_lead["crps_kw"][2:]]
    assert card.by_lead["coverage_80"][:2] == [1, 1]
    assert card.by_lead["rank_histogram"][:3] == [None, None, plain.by_lead["rank_histogram"][2]]
    assert card.mae_kw == pytest.approx(np.average(card.by_lead["mae_kw"], weights=card.by_lead["cases"]))


def test_the_truth_scores_nothing_even_with_no_history():
    card = score_feed(feed_of(synthetic(history_days=0, days=1), "perfect", horizon=48))
    assert (card.mae_kw, card.crps_kw) == (0, 0)
    assert card.by_lead["crps_skill"] == [None] * 24


def test_daytime_scores_leave_out_the_night():
    line = timeline(days=4, history_days=3)
    pv = np.tile(np.arange(24) // 8 == 1, 7) * 2.0
    forecast = source("none", load="perfect")
    day = score_feed(feed_of(site_of(line, 1.0, pv), forecast, horizon=1, scored_hours="daytime"))
    whole = score_feed(feed_of(site_of(line, 1.0, pv), forecast, horizon=1))
    assert (day.by_lead["cases"], day.mae_kw, whole.mae_kw) == ([32], 2.0, pytest.approx(2 / 3))
    dark = score_feed(feed_of(site_of(line, 1.0), forecast, horizon=1, scored_hours="daytime"))
    assert (dark.by_lead["cases"], dark.by_lead["mae_kw"]) == ([0], [None])


def test_path_columns_tell_a_right_copula_from_a_wrong_one():
    site = synthetic(days=240, start=timeline().times(0, 1)[0].date().replace(month=2))
    fit = source("ensemble", load="perfect", dispersion=1, update="24h")
    right, wrong = (score_feed(feed_of(site, fit, correlation=c)).by_lead for c in (0.65, 0.0))
    assert right["band_depth_histogram"][1:] == [None] * 23
    fifths = [np.reshape(card["average_rank_histogram"][0], (5, 10)).sum(axis=1) for card in (right, wrong)]
    assert is_flat(fifths[0])
    assert not is_flat(fifths[1])
    assert wrong["scenario_autocorrelation"][1] < right["scenario_autocorrelation"][1]


def test_each_path_that_varies_counts_once_at_its_own_autocorrelation():
    paths = np.random.default_rng(0).normal(size=(30, 8)).cumsum(axis=1)
    each = np.array([v.autocorrelation(path) for path in paths])
    counts = autocorrelation_histograms(np.vstack([paths, np.ones(8)]))
    assert counts[0].tolist() == [0] * 19 + [30]
    assert counts[1:].tolist() == [np.histogram(lag, 20, (-1, 1))[0].tolist() for lag in each.T[1:]]
