"""Synthetic archives. A value spells out its run, its lead and its member, so its origin can be checked."""

import numpy as np
import pandas as pd
import pytest
from pvlib.location import Location
from pydantic import ValidationError
from scipy.stats import norm

from forecasts.parameters import DataError
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.archived import Archive

START, HOUR = pd.Timestamp("2024-06-15"), pd.Timedelta("1h")
WIDE = {"issued": "issued", "members": "m?"}
SINGLE = {"issued": "issued", "column": "m0"}


def coded(issued, lead, member=0):
    """For a run issued so many hours after the period starts."""
    return 1000 + issued + np.asarray(lead) / 100 + member / 1000


def runs(issues=range(-48, 48, 12), leads=range(36), value=coded):
    rows = [
        [
            START + issued * HOUR,
            START + (issued + lead) * HOUR,
            *(value(issued, lead, own) for own in range(3)),
        ]
        for issued in issues
        for lead in leads
    ]
    return pd.DataFrame(rows, columns=["issued", "valid", "m0", "m1", "m2"])


def site_of(minutes=60, zone="UTC", pv_kw=900.0, history_days=2, **place):
    timeline = Timeline.from_midnight(START.date(), zone, f"{minutes}min", 2, history_days)
    ones = np.ones(timeline.history + timeline.steps)
    return Site(timeline, {"load": 950 * ones, "pv": pv_kw * ones}, **place)


@pytest.fixture
def fitted(tmp_path):
    """The archive's `predict(now, steps)`, and what planning learns of it."""

    def fitted(table, site=None, **keys):
        table.to_csv(tmp_path / "a.csv", index=False)
        site, source = site or site_of(), Archive(file={"file": "a.csv", "timezone": "UTC", **keys})
        inputs = source.read(site, tmp_path)
        forecasters = {own.target: own for own in source.fit(site, 24, inputs)}
        assert forecasters.keys() in ({"load", "pv"}, {"net"})
        return lambda now, steps: forecasters[source.file.target].predict(site, now, steps, 0), inputs

    return fitted


def with_leads(name, written):
    return lambda rows: rows.assign(**{name: written(rows.valid - rows.issued)}).drop(columns="valid")


def accumulated(rows):
    totals = rows.groupby("issued")[["m0", "m1", "m2"]].cumsum()
    return rows.assign(**totals, valid=rows.valid + HOUR)


FORMS = {
    "wide": (lambda rows: rows, WIDE),
    "listed": (lambda rows: rows, WIDE | {"valid": "valid", "members": ["m0", "m1", "m2"]}),
    "shuffled": (lambda rows: rows.sample(frac=1, random_state=0), WIDE),
    "overlapping exports": (lambda rows: pd.concat([rows[:200], rows[100:]]), WIDE),
    "long": (lambda rows: rows.melt(["issued", "valid"]), {"issued": "issued", "member_column": "variable"}),
    "end labels": (lambda rows: rows.assign(valid=rows.valid + HOUR), WIDE | {"label": "end"}),
    "lead in hours": (with_leads("lead", lambda lead: lead / HOUR), WIDE | {"lead": "lead"}),
    "lead in minutes": (with_leads("lead_min", lambda lead: 60 * lead / HOUR), WIDE | {"lead": "lead_min"}),
    "lead as text": (with_leads("step", lambda lead: lead), WIDE | {"lead": "step"}),
    "issue date and clock": (
        lambda rows: rows.assign(issued=rows.issued.dt.date, at=rows.issued.dt.time),
        WIDE | {"issued": ["issued", "at"]},
    ),
    "watt hours": (lambda rows: rows.assign(**1000 * rows[["m0", "m1", "m2"]]), WIDE | {"unit": "Wh"}),
    "totals since the issue": (accumulated, WIDE | {"unit": "kWh", "cumulative": True}),
    "two sites": (
        lambda rows: pd.concat([rows.assign(site=1, m0=0), rows.assign(site=2)]),
        WIDE | {"where": {"site": 2}},
    ),
    "of load": (lambda rows: rows, WIDE | {"target": "load"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_latest_run(fitted, form):
    reshape, keys = FORMS[form]
    predict, inputs = fitted(reshape(runs()), **keys)
    np.testing.assert_allclose(
        predict(14, 24), [coded(12, range(2, 26), own) for own in range(3)], rtol=1e-12
    )
    assert inputs.warnings == []


def test_net_load_is_scaled_and_needs_no_partner(fitted):
    predict, _ = fitted(runs(), **SINGLE, target="net", scale=0.1, offset=-50)
    np.testing.assert_allclose(predict(0, 5)[0], coded(0, range(5)) / 10 - 50)


@pytest.mark.parametrize("form", ["wide", "long"])
@pytest.mark.parametrize("names", [["p90", "p10", "p50"], ["0.9", "0.1", "0.5"], ["pv90", "pv10", "pv"]])
def test_quantiles_of_a_normal_forecast_give_its_deciles(fitted, form, names):
    rows = runs(value=lambda issued, lead, own: norm.ppf([0.9, 0.1, 0.5][own], 1000, 100))
    rows, keys = rows.set_axis(["issued", "valid", *names], axis=1), {"quantiles": names}
    if form == "long":
        rows, keys = rows.melt(["issued", "valid"]), {"quantile_column": "variable"}
    predict, _ = fitted(rows, issued="issued", **keys)
    np.testing.assert_allclose(predict(0, 1)[:, 0], norm.ppf(np.arange(1, 10) / 10, 1000, 100))


@pytest.mark.parametrize(("delay", "arrival"), [("0h", 12), ("5h", 17), ("270min", 17)])
def test_a_run_is_unknown_until_its_delay_has_passed(fitted, delay, arrival):
    predict, _ = fitted(runs(), **SINGLE, delay=delay)
    assert predict(arrival - 1, 2)[0, 1] == pytest.approx(coded(0, arrival))
    assert predict(arrival, 1)[0, 0] == pytest.approx(coded(12, arrival - 12))


def test_an_older_run_stands_in_for_a_missing_one_and_climatology_beyond_it(fitted):
    predict, inputs = fitted(runs([-24, -12, 0, 24, 36]), **SINGLE)
    np.testing.assert_allclose(predict(14, 24)[0], [*coded(0, range(14, 36)), 900, 900])
    assert inputs.summaries[0]["gaps"] == "missing runs: 1"


def test_an_older_run_gives_the_first_leads_that_a_new_one_lacks(fitted):
    predict, _ = fitted(runs(leads=range(2, 36)), **SINGLE)
    np.testing.assert_allclose(predict(12, 3)[0], [coded(0, 12), coded(0, 13), coded(12, 2)])


def test_a_missing_member_is_replaced_and_reported(fitted):
    rows = runs()
    rows.loc[(rows.issued == START) & (rows.valid == START), "m1"] = np.nan
    predict, inputs = fitted(rows, **WIDE)
    np.testing.assert_allclose(predict(0, 1)[:, 0], [coded(0, 0, own) for own in (0, 1, 2)])
    assert "1 valid times of its runs lack some values" in inputs.warnings[0]


def test_a_stretch_without_runs_is_reported_or_refused(fitted):
    rows = runs([-24, 24])
    assert (
        "no usable run covers 2024-06-15 12:00 to 2024-06-16 00:00" in fitted(rows, **SINGLE)[1].warnings[0]
    )
    with pytest.raises(DataError, match=r"a\.csv: no usable run covers .*forecast\.file\.max_gap"):
        fitted(rows, **SINGLE, max_gap="11h")


@pytest.mark.parametrize(
    ("rule", "arrival"), [({"known_at": "12:00"}, 12), ({"known_at": "12:00", "delay": "1h"}, 13)]
)
def test_day_ahead_values_arrive_on_the_clock_of_the_site(fitted, rule, arrival):
    rows = runs([0], range(-50, 60)).drop(columns="issued")
    predict, _ = fitted(rows, site_of(zone="Europe/Berlin"), column="m0", **rule)
    # The site's second day starts at 22:00 UTC.
    assert predict(arrival - 1, 24)[0, 25 - arrival] == 900
    assert predict(arrival, 24)[0, 24 - arrival] == pytest.approx(coded(0, 22))


def test_values_that_are_known_a_fixed_time_ahead(fitted):
    predict, _ = fitted(runs([0], range(-48, 60)).drop(columns="issued"), column="m0", known_ahead="2h")
    np.testing.assert_allclose(predict(5, 4)[0], [*coded(0, [5, 6, 7]), 900])


def test_runs_that_coarsen_with_lead_time(fitted):
    predict, _ = fitted(runs(leads=[1, 2, 3, 6, 9, 12, 18]), **SINGLE, label="end")
    np.testing.assert_allclose(
        predict(0, 18)[0], coded(0, np.repeat([1, 2, 3, 6, 9, 12, 18], [1, 1, 1, 3, 3, 3, 6]))
    )


def test_finer_values_are_averaged(fitted):
    predict, _ = fitted(runs(leads=np.arange(0, 24, 0.25)), **SINGLE)
    np.testing.assert_allclose(predict(0, 3)[0], coded(0, np.arange(3) + 0.375))


def test_coarse_means_follow_the_sun_and_keep_their_energy(fitted):
    times = pd.date_range(START + pd.Timedelta("7.5min"), periods=96, freq="15min", tz="UTC")
    sky_wm2 = Location(48, 11).get_clearsky(times, model="haurwitz")["ghi"].to_numpy()
    means_wm2 = sky_wm2.reshape(4, 24).mean(axis=1)
    rows = runs(leads=range(0, 36, 6), value=lambda issued, lead, own: means_wm2[(issued + lead) // 6 % 4])
    keys = SINGLE | {"unit": "W/m2", "peak_kw": 1000}

    shaped = fitted(rows, site_of(15, latitude=48, longitude=11), **keys)[0](0, 96)[0]
    np.testing.assert_allclose(shaped.reshape(4, 24).mean(axis=1), means_wm2)
    assert np.abs(shaped - sky_wm2).max() < 30  # against another clear-sky model

    predict, inputs = fitted(rows, site_of(15), **keys)
    np.testing.assert_allclose(predict(0, 96)[0], means_wm2.repeat(24))
    assert "held flat; give site.latitude" in inputs.warnings[0]


@pytest.mark.parametrize(("air", "unit"), [(30, "C"), (303.15, "K"), (86, "F")])
def test_irradiance_becomes_power_with_the_forecast_temperature(fitted, air, unit):
    rows, site, keys = runs().assign(m0=800, air=air), site_of(pv_peak_kw=5), SINGLE | {"unit": "W/m2"}
    np.testing.assert_allclose(fitted(rows, site, **keys)[0](0, 4), 4.0)
    cell_c = 30 + 800 / (25 + 6.84)  # Faiman, at a wind of 1 m/s
    warm = fitted(rows, site, **keys, temperature="air", temperature_unit=unit)[0](0, 4)
    np.testing.assert_allclose(warm, 4.0 * (1 - 0.004 * (cell_c - 25)))


@pytest.mark.parametrize(
    ("names", "keys", "finding"),
    [
        (["m0", "m1", "mean"], {"members": "m*"}, '"mean" is read as a member'),
        (["p10", "p50", "p90"], {"members": "p*"}, "if they are quantiles"),
        (["a", "b", "c"], {"column": "a", "unit": "W"}, "check forecast.file.unit"),
        (["a (W)", "b", "c"], {"column": "a (W)"}, "says W"),
    ],
)
def test_doubtful_keys_get_a_warning(fitted, names, keys, finding):
    _, inputs = fitted(runs().set_axis(["issued", "valid", *names], axis=1), issued="issued", **keys)
    assert [finding in own for own in inputs.warnings] == [True]


@pytest.mark.parametrize(("keys", "finding"), [({}, None), ({"label": "end"}, "peak 1.0h before")])
def test_an_archive_that_is_out_of_step_with_the_sun_gets_a_warning(fitted, keys, finding):
    def sun(hours):
        return np.maximum(-np.cos(np.pi * hours / 12), 0)

    rows = runs(range(-168, 48, 12), value=lambda issued, lead, own: sun(issued + lead))
    _, inputs = fitted(rows, site_of(pv_kw=sun(np.arange(216)), history_days=7), **SINGLE, **keys)
    assert [finding in own for own in inputs.warnings] == [True] * bool(finding)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"issued": "issued"}, "set `members`, `quantiles` or `column`"),
        (SINGLE | {"issued": "valid"}, "swap `issued` and `valid`"),
        ({"known_at": "12:00", "valid": "valid", "column": "m0"}, 'row 38: .* they differ in "issued"'),
        ({"issued": "issued", "quantiles": "m?"}, "levels on both sides of the median"),
        (SINGLE | {"interval": "6h"}, "would overlap"),
        (SINGLE | {"interval": "15min"}, "would leave gaps"),
        (SINGLE | {"unit": "W/m2"}, "set forecast.file.peak_kw"),
        (SINGLE | {"unit": "W/m2", "peak_kw": 1, "temperature": "m1"}, "row 2: .*set `temperature_unit`"),
        (SINGLE | {"delay": "48h"}, "no usable run covers"),
    ],
)
def test_keys_that_do_not_suit_the_file(fitted, keys, message):
    with pytest.raises(DataError, match=rf"a\.csv.*{message}"):
        fitted(runs(), **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "say when each forecast was known"),
        (WIDE | {"known_at": "12:00"}, "say when each forecast was known"),
        (WIDE | {"quantiles": "q*"}, "exclude each other"),
        (WIDE | {"peak_kw": 5}, 'set unit = "W/m2"'),
        (WIDE | {"cumulative": True}, "cumulative needs"),
        ({"known_at": "noon"}, "not a time of day"),
    ],
)
def test_keys_that_do_not_suit_each_other(keys, message):
    with pytest.raises(ValidationError, match=message):
        Archive(file={"file": "a.csv", **keys})


@pytest.mark.parametrize("days", [2, 3, 5])
def test_every_past_day_weighs_the_same_where_climatology_stands_in(fitted, days):
    pv_kw = np.repeat(900 + np.arange(days + 2.0) ** 2, 24)
    predict, _ = fitted(runs(), site_of(pv_kw=pv_kw, history_days=days), **WIDE)
    assert predict(0, 40)[:, 36:].mean(axis=0) == pytest.approx(pv_kw[: 24 * days].mean())
