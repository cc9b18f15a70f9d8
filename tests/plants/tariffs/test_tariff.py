from datetime import date
from pkgutil import resolve_name

import numpy as np
import pytest
from pydantic import ValidationError

from forecasts.site.timeline import Timeline
from plants import Tariff
from plants.registry import PLANTS

NIGHT = {"06:30": 0.3, "22:00": 0.1}


def calendar(day=date(2025, 4, 1), step="1h"):
    return Timeline.from_midnight(day, "Europe/Berlin", step, 1, 0)


def test_a_table_runs_past_midnight_and_is_averaged_within_a_step():
    buy = Tariff(buy=NIGHT).prices(calendar(), {}).buy
    assert buy == pytest.approx([0.1] * 6 + [0.2] + [0.3] * 15 + [0.1] * 2)


def test_a_table_follows_local_time_across_a_clock_change():
    buy = Tariff(buy=NIGHT).prices(calendar(date(2025, 3, 30)), {}).buy
    assert buy == pytest.approx([0.1] * 5 + [0.2] + [0.3] * 15 + [0.1] * 3)


def test_a_price_series_replaces_the_tariff_and_feeds_the_sell_ratio():
    series = {"buy_price": np.linspace(0.1, 0.4, 24)}
    prices = Tariff(buy=9, sell_ratio=0.65).prices(calendar(), series)
    assert prices.buy == pytest.approx(series["buy_price"])
    assert prices.sell == pytest.approx(0.65 * series["buy_price"])


def test_equal_tables_are_equal_however_they_are_written():
    assert list(Tariff(buy={"22:00": 0.1, "6:30": 0.3}).buy.items()) == list(NIGHT.items())


@pytest.mark.parametrize(
    ("buy", "message"),
    [
        ({"24:00": 1}, "not a time of day"),
        ({"6:00": 1, "06:00": 2}, "once"),
        ({}, "once"),
        ("x", "no price"),
        ({"06:00": True}, "from 06:00 is True"),
    ],
)
def test_bad_prices_are_refused(buy, message):
    with pytest.raises(ValidationError, match=message):
        Tariff(buy=buy)


@pytest.mark.parametrize("kind", PLANTS)
def test_either_way_of_pricing_exports_replaces_a_preset_s(kind):
    plant = resolve_name(PLANTS[kind])
    by_ratio, by_price = (
        plant(tariff={"buy": 0.4, "sell_ratio": 0.5}),
        plant(tariff={"buy": 0.4, "sell": 0.3}),
    )
    assert by_ratio.prices(calendar(), {}).sell == pytest.approx(0.2)
    assert by_price.prices(calendar(), {}).sell == pytest.approx(0.3)
