import math
from datetime import date

import numpy as np
import pytest

from controllers.rules import Greedy, Idle
from forecasts.site.timeline import Timeline
from plants import Conditions, Decision, State
from plants.campus import Campus
from plants.tariffs.time_of_use import TimeOfUse
from tests.rigs import run_once, site_of

ONE_WAY = math.sqrt(0.955)


def drawn_kwh(plant, battery_kw):
    now = Conditions(0.0, 0.0, 20.0, 1.0)
    return 7 - plant.step(State(7.0), Decision(battery_kw=battery_kw), now).stored_kwh


def test_inverter_is_85_9_percent_efficient_at_a_tenth_of_its_input_rating():
    assert drawn_kwh(Campus(), -1.35) == pytest.approx(-1.35 * 0.859 * ONE_WAY)
    assert drawn_kwh(Campus(), 1.35 * 0.859) == pytest.approx(1.35 / ONE_WAY)


def test_efficiency_is_never_negative():
    assert drawn_kwh(Campus(), -0.05) == 0


def test_constant_efficiency_follows_eq_24():
    plant = Campus(converter={"losses": "constant"})
    assert (drawn_kwh(plant, -1), drawn_kwh(plant, 1)) == pytest.approx((-0.9 * ONE_WAY, 1 / (0.9 * ONE_WAY)))


def test_ageing_follows_eq_12_and_14():
    totals = run_once(site_of([2, 2], [0, 0]), Campus(), Greedy()).totals
    fade = 8.31e-5 * (6.75 - totals["final_stored_kwh"]) / 13.5
    assert 1 - totals["state_of_health"] == pytest.approx(fade)
    assert totals["cost"] == totals["cost_wear"] == pytest.approx(443.62 * 13.5 * fade / 0.2)


@pytest.mark.parametrize(
    ("month", "prices", "penalties"),
    [(1, [5.71, 11.42, 21.6], [85.23, 715.91, 1704.54]), (7, [5.08, 7.38, 21.6], [34.09, 51.14, 1704.54])],
)
def test_prices_match_ramahatana_table_5(month, prices, penalties):
    day, hours = Timeline.from_midnight(date(2025, month, 1), "Indian/Reunion", "1h", 1, 0), [3, 14, 19]
    assert 100 * TimeOfUse().prices(day, {}).buy[hours] == pytest.approx(prices)
    assert 100 * TimeOfUse().penalty(day)[hours] == pytest.approx(penalties)


def test_cost_is_split_by_period_and_kind():
    load_kw, pv_kw = np.zeros(24), np.zeros(24)
    load_kw[[3, 14, 19]], pv_kw[12] = (2, 0.5, 3), 4
    totals = run_once(site_of(load_kw, pv_kw), Campus(), Idle()).totals  # April is summer
    assert totals["low_hours_cost"] == pytest.approx(2 * 0.0571 + 0.8523)
    assert totals["normal_hours_cost"] == pytest.approx(0.5 * 0.1142 - 4 * 0.069)
    assert totals["peak_hours_cost"] == pytest.approx(3 * 0.216 + 2 * 17.0454)
    assert totals["cost_penalty"] == pytest.approx(0.8523 + 2 * 17.0454)
    assert totals["autonomy_rate"] == 21 / 24


def test_a_study_sets_hours_seasons_and_single_prices():
    keys = {
        "periods": {"0:30": "peak", "12:00": "low"},
        "summer_from": 5,
        "summer_to": 9,
        "rates": {"peak": 1},
    }
    day = Timeline.from_midnight(date(2025, 7, 1), "UTC", "1h", 1, 0)
    assert Campus(tariff=keys).prices(day, {}).buy[[0, 1, 12]] == pytest.approx([(0.0571 + 1) / 2, 1, 0.0571])
    assert set(Campus(tariff={"buy": 0.3}).prices(day, {}).buy) == {0.3}
    assert set(Campus().prices(day, {"buy_price": np.ones(24)}).buy) == {1}
    with pytest.raises(ValueError, match="not a time of day"):
        Campus(tariff={"periods": {"noon": "peak"}})
