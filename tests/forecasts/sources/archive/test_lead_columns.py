"""A column for each lead, held against the same synthetic forecasts with a row for each valid time."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from forecasts.parameters import DataError
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.reader import read_runs
from forecasts.sources.archived import Archive
from tests.forecasts.sources.archive.test_archives import START, site_of

QUARTER = pd.Timedelta("15min")
STATED = {"issued": "issued", "lead_columns": "pv_*", "unit": "kWh"}
COUNTED = STATED | {"lead_step": "15min", "first_lead": "0h"}
BY_MINUTES = [f"pv_{15 * lead}min" for lead in range(12)]


def long_rows(issues=range(-8, 8), leads=range(12)):
    rows = pd.MultiIndex.from_product([issues, leads, ["a", "b"]], names=["issued", "lead", "member"])
    rows = rows.to_frame(index=False)
    rows["valid"], rows["issued"] = START + QUARTER * (rows.issued + rows.lead), START + QUARTER * rows.issued
    return rows.assign(kwh=np.random.default_rng(0).uniform(200, 250, len(rows)).round(3))


def by_lead(rows, name="pv_{}".format):
    wide = rows.pivot(index=["issued", "member"], columns="lead", values="kwh")
    return wide.rename(columns=name).reset_index()


@pytest.fixture
def read(tmp_path):
    def read(table, zone="UTC", **keys):
        table.to_csv(tmp_path / "a.csv", index=False)
        where = {} if "member_column" in keys or "quantile_column" in keys else {"where": {"member": "b"}}
        return read_runs(ArchiveFile(file="a.csv", **where, **keys), tmp_path, zone)

    return read


NAMINGS = {
    "in natural order": ("pv_{}".format, COUNTED),
    "from 1": (lambda lead: f"pv_{lead + 1:02}", COUNTED),
    "by their ends": ("pv_{}".format, COUNTED | {"first_lead": "15min", "label": "end"}),
    "beside other numbers": ("pv_15min_{}_site1".format, COUNTED),
    "bare": (str, COUNTED | {"lead_columns": "[0-9]*"}),
    "minutes without a unit": (lambda lead: f"pv_{15 * lead}", COUNTED),
    "minutes": (BY_MINUTES.__getitem__, STATED),
    "minutes and keys": (BY_MINUTES.__getitem__, COUNTED),
    "hours": (lambda lead: f"pv_{(lead + 1) / 4}h", STATED | {"label": "end"}),
    "hours and minutes": (lambda lead: f"pv_{lead // 4}h{lead % 4 * 15}min", STATED),
    "as pandas writes": (lambda lead: str(lead * QUARTER), STATED | {"lead_columns": "0 days*"}),
    "listed words": ("zyxnvutsrqpo".__getitem__, COUNTED | {"lead_columns": list("zyxnvutsrqpo")}),
}


@pytest.mark.parametrize("naming", NAMINGS)
def test_every_naming_gives_the_runs_of_the_long_layout(read, naming):
    rows, (name, keys) = long_rows(), NAMINGS[naming]
    wide = by_lead(rows, name)
    found = read(wide[sorted(wide)].sample(frac=1, random_state=0), **keys)
    expected = read(rows, issued="issued", valid="valid", column="kwh", unit="kWh")
    assert found.runs.digest() == expected.runs.digest()
    assert found.runs.values[0, 0] == 4 * rows.kwh[1]
    assert found.warnings == []
    assert "is 0h to 15min ahead" in found.leads


FLAWS = {
    "members": (lambda rows: rows, {"member_column": "member"}),
    "quantiles": (lambda rows: rows.replace({"a": "q10", "b": "q90"}), {"quantile_column": "member"}),
    "a missing lead": (lambda rows: rows[rows.lead != 4], {}),
    "missing rows": (lambda rows: rows[rows.issued != START], {}),
    "empty cells": (
        lambda rows: rows.assign(kwh=rows.kwh.mask(rows.index % 7 == 0)),
        {"member_column": "member"},
    ),
    "coarser leads": (lambda rows: rows[(rows.lead < 6) | (rows.lead % 2 == 0)], {}),
    "a delay": (lambda rows: rows, {"delay": "20min"}),
    "totals": (lambda rows: rows.assign(kwh=rows.kwh + 100 * rows.lead), {"cumulative": True}),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_other_keys_and_holes_act_as_in_the_long_layout(read, flaw):
    change, keys = FLAWS[flaw]
    rows = change(long_rows())
    expected = read(rows, issued="issued", valid="valid", column="kwh", unit="kWh", **keys)
    assert read(by_lead(rows), **COUNTED, **keys).runs.digest() == expected.runs.digest()


def test_the_order_of_rows_tells_autumns_two_hours_apart(read):
    wide = by_lead(long_rows()).query("member == 'b'")
    times = pd.date_range("2024-10-26 23:00", periods=len(wide), freq="15min", tz="UTC")
    local = wide.assign(issued=times.tz_convert("Europe/Berlin").tz_localize(None))
    assert local.issued.duplicated().sum() == 4
    expected = read(wide.assign(issued=times), **COUNTED)
    assert read(local, "Europe/Berlin", **COUNTED).runs.digest() == expected.runs.digest()


@pytest.mark.parametrize("delay", [0, 2])
def test_no_run_is_used_before_it_is_known(tmp_path, delay):
    rows, site = long_rows(range(-8, 192)).query("member == 'a'"), site_of(15)
    issued = (rows.issued - START) // QUARTER
    by_lead(rows.assign(kwh=200 + issued)[issued % 5 != 3]).to_csv(tmp_path / "a.csv", index=False)
    file = COUNTED | {"file": "a.csv", "delay": f"{15 * delay}min"}
    source = Archive(file=file, load="file", load_file=file)
    for forecaster in source.fit(site, 8, source.read(site, tmp_path)):
        for now in range(20):
            latest = now - delay - ((now - delay) % 5 == 3)
            assert forecaster.predict(site, now, 8, 0).tolist() == [[4 * (200 + latest)] * 8]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("pv_{}".format, STATED, '"pv_0" does not say its lead; set `lead_step`.* `first_lead`'),
        ("pv_{}".format, STATED | {"lead_step": "15min"}, "does not say its lead"),
        (
            lambda lead: f"pv_{lead or 'actual'}",
            COUNTED,
            '"pv_actual", but the names must differ in one number',
        ),
        (lambda lead: f"pv_{lead // 4}_{lead % 4}", COUNTED, "must differ in one number"),
        (lambda lead: f"pv_{'abcdefghijkl'[lead]}", COUNTED, "or a list"),
        (lambda lead: f"pv_{3 * lead}", COUNTED | {"lead_step": "1h"}, "rise by 3"),
        (lambda lead: f"pv_{lead // 4}{lead % 4 * 15:02}", COUNTED, "rise by 15"),
        (lambda lead: f"pv_{lead or '01'}", COUNTED, "give the same lead"),
        (lambda lead: f"pv_{2000 + lead**5}", COUNTED, "less than 366 days"),
        (BY_MINUTES.__getitem__, COUNTED | {"first_lead": "15min"}, 'names like "pv_0min" say 0h'),
        (BY_MINUTES.__getitem__, COUNTED | {"lead_step": "1h"}, "say 15min"),
        ("pv_{}".format, COUNTED | {"interval": "1h"}, "would overlap"),
    ],
)
def test_leads_are_never_guessed(read, name, keys, message):
    with pytest.raises(DataError, match=rf"a\.csv.*{message}"):
        read(by_lead(long_rows(), name), **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"issued": "issued"},
        {"issued": "issued", "column": "pv_0"},
        {"issued": "issued", "members": "pv_*"},
        {"issued": "issued", "lead": "pv_*"},
        {"issued": "issued", "valid": "issued", "column": "pv_0"},
        {"issued": "issued", "valid": "issued", "members": "pv_*", "interval": "15min"},
        {"known_ahead": "0h"},
        {"known_ahead": "0h", "members": "pv_*"},
    ],
)
def test_this_layout_read_as_another_names_the_key(read, keys):
    rows = long_rows()
    rows["kwh"] = rows.groupby("valid").kwh.transform("first") + rows.kwh / 10  # successive runs mostly agree
    with pytest.raises(
        DataError, match=r'"pv_0" to "pv_11" are a column for each lead, name them in `lead_columns`'
    ):
        read(by_lead(rows), **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (COUNTED | {"unit": None}, "needs a unit"),
        (COUNTED | {"issued": None, "known_ahead": "1h"}, "name its column in issued"),
        (COUNTED | {"members": "m*"}, "exclude each other"),
        (COUNTED | {"lead_columns": None}, "name those in lead_columns"),
    ],
)
def test_keys_that_do_not_suit_each_other(keys, message):
    with pytest.raises(ValidationError, match=message):
        ArchiveFile(file="a.csv", **keys)


@pytest.mark.parametrize(
    ("leads", "keys", "finding"),
    [
        (range(12), {"label": "end"}, "the interval before the issue time"),
        (range(12), {"first_lead": "15min"}, "the second interval after the issue time"),
        (range(12), {"first_lead": "15min", "label": "start"}, None),
        ([0, 1, 2, 4], {}, '"pv_4" is read as a mean over 30min'),
        ([0, 1, 2, 4], {"interval": "15min"}, None),
    ],
)
def test_doubtful_leads_get_a_warning(read, leads, keys, finding):
    warnings = read(by_lead(long_rows(leads=leads)), **COUNTED | keys).warnings
    assert [finding in own for own in warnings] == [True] * bool(finding)
