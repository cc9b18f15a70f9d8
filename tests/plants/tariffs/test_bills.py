"""Bills on seeded random tariffs, against a computation by quarter-hours in plain Python."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controllers.rules import Greedy
from plants import Storage
from tests.rigs import run_once, synthetic_site

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
PERIODS = [
    ("Europe/Berlin", "2025-03-29", "2025-04-02"),
    ("Europe/Berlin", "2021-10-29", "2021-11-02"),
    ("America/New_York", "2025-10-31", "2025-11-03"),
    ("Australia/Sydney", "2024-12-30", "2025-01-02"),
    ("Asia/Kolkata", "2024-02-27", "2024-03-02"),
]


def random_times(rng):
    start, stop = rng.choice(np.arange(0, 1440, 30), 2, replace=False)
    times = {
        "days": [["weekdays", "weekends"][rng.integers(2)], rng.choice(DAYS, 3).tolist()][rng.integers(2)],
        "hours": f"{start // 60}:{start % 60:02}-{stop // 60:02}:{stop % 60:02}",
        "months": rng.choice(np.arange(1, 13), 8, replace=False).tolist(),
    }
    return {key: value for key, value in times.items() if rng.random() < 0.6}


def random_rules(rng):
    return [
        {"price": rng.uniform(-0.1, 0.5)} | times for times in [*(random_times(rng) for _ in range(3)), {}]
    ]


def fits(times, moment):
    days = {"weekdays": DAYS[:5], "weekends": DAYS[5:]}.get(str(times.get("days")), times.get("days", DAYS))
    start, stop = (tuple(map(int, each.split(":"))) for each in times.get("hours", "0:00-24:00").split("-"))
    now = moment.hour, moment.minute
    in_hours = start <= now < stop if start < stop else not stop <= now < start
    return in_hours and DAYS[moment.weekday()] in days and moment.month in times.get("months", range(13))


@pytest.mark.parametrize("seed", range(20))
def test_a_bill_equals_an_independent_computation(seed):
    rng, (zone, start, end), minutes = np.random.default_rng(seed), PERIODS[seed % 5], [15, 60][seed % 2]
    charges = [
        {"per_kw": rng.uniform(1, 9), "every": every} for every in ("month", "month", "year", "period")
    ]
    tariff = {key: random_rules(rng) for key in ("buy", "sell", "buy_fee")}
    tariff["demand_charges"] = [charge | random_times(rng) for charge in charges]
    plant = Storage(battery={"capacity_kwh": 1}, tariff=tariff)
    days = (datetime.fromisoformat(end) - datetime.fromisoformat(start)).days + 1
    site = synthetic_site(plant, seed, timezone=zone, start=start, end=end, days=days, step=f"{minutes}min")
    accounts = run_once(site, plant, Greedy())

    def price(key, moment):
        return next(rule["price"] for rule in tariff[key] if fits(rule, moment))

    first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    imports, exports, peaks = 0.0, 0.0, defaultdict(float)
    for quarter, grid_kw in enumerate(np.repeat(accounts.steps["grid_kw"], minutes // 15)):
        moment = (first + timedelta(minutes=15 * quarter)).astimezone(ZoneInfo(zone))
        imports += (price("buy", moment) + price("buy_fee", moment)) * max(grid_kw, 0) / 4
        exports += price("sell", moment) * min(grid_kw, 0) / 4
        for index, charge in enumerate(tariff["demand_charges"]):
            bill = index, {"month": moment.month, "year": moment.year, "period": 0}[charge["every"]]
            peaks[bill] = max(peaks[bill], charge["per_kw"] * grid_kw * fits(charge, moment))
    assert f"{moment:%Y-%m-%d %H:%M}" == f"{end} 23:45"
    found = [accounts.totals[name] for name in ("cost_import", "cost_export", "cost_demand", "cost")]
    expected = [imports, exports, sum(peaks.values())]
    assert found == pytest.approx([*expected, sum(expected)], abs=1e-9)


@pytest.mark.parametrize(
    ("every", "start", "end", "share"),
    [
        ("month", "2025-03-01", "2025-03-31", 1),
        ("month", "2025-04-10", "2025-04-15", 6 / 30),
        ("year", "2025-04-10", "2025-04-15", 6 / 365),
        ("period", "2025-04-10", "2025-04-15", 1),
    ],
)
def test_a_charge_is_prorated_by_the_share_of_its_billing_period(every, start, end, share):
    plant = Storage(battery={"capacity_kwh": 0}, tariff={"demand_charges": [{"per_kw": 8, "every": every}]})
    days = int(end[-2:]) - int(start[-2:]) + 1
    site = synthetic_site(plant, timezone="Europe/Berlin", start=start, end=end, days=days, step="1h")
    totals = run_once(site, plant, Greedy()).totals
    assert totals["cost_demand"] == pytest.approx(8 * totals["peak_import_kw"])
    assert totals["prorated_demand_cost"] == pytest.approx(share * totals["cost_demand"])
