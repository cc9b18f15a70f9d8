"""Random linear plants with convex prices, for property tests."""

from dataclasses import replace

import numpy as np

from controllers.rules import Idle
from plants import Storage
from sweep.closed_loop import setting_for
from tests.rigs import site_of


def under_rules(plant, bits):
    """The plant with the operating rules that a number's last three bits choose."""
    battery = plant.battery.model_copy(update={"grid_charging": not bits & 2, "grid_export": not bits & 4})
    grid = plant.grid.model_copy(update={"curtail_at_negative_price": bool(bits & 1)})
    return plant.model_copy(update={"battery": battery, "grid": grid})


def random_charges(rng):
    """The first counts at all times, so that every period has a charge."""
    hours = [{"hours": each} for each in ("22:00-01:00", "23:00-06:00", "03:00-23:00")]
    return [
        {"per_kw": float(rng.choice([0.1, 1, 10])), "every": str(rng.choice(["month", "month", "year"]))}
        | times
        for times in [{}, *rng.choice(hours, rng.integers(3), replace=False)]
    ]


def random_setting(rng, steps, settle=False, rules=0, demand=False):
    """With `demand`, it has demand charges, and a month ends within the period."""

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.6 else otherwise

    soc_min, soc_max = maybe(rng.uniform(0, 0.3), 0), maybe(rng.uniform(0.7, 1), 1)
    plant = Storage(
        battery={
            "capacity_kwh": rng.uniform(2, 20),
            "charge_kw": maybe(rng.uniform(1, 8)),
            "discharge_kw": maybe(rng.uniform(1, 8)),
            "soc_min": soc_min,
            "soc_max": soc_max,
            "soc_initial": rng.choice([soc_min, soc_max, *rng.uniform(soc_min, soc_max, 3)]),
            "charge_efficiency": maybe(rng.uniform(0.8, 1), 1),
            "discharge_efficiency": maybe(rng.uniform(0.8, 1), 1),
            "wear_per_kwh": maybe(0, rng.uniform(0, 0.1)),
            "settle": settle,
        },
        grid={"import_limit_kw": maybe(rng.uniform(1, 5)), "export_limit_kw": maybe(rng.choice([0, 1.5, 4]))},
        reserve_hours=maybe(0, 2),
        tariff={"demand_charges": random_charges(rng) if demand else []},
    )
    buy = rng.choice(rng.uniform(0.05, 0.4, rng.choice([1, 2, 50])), steps)  # few prices make many ties
    sell = buy * rng.choice([0, 0.65, 1])
    if rules & 1:
        sell[1::3] = -0.05
    site = site_of(
        np.zeros(steps), np.zeros(steps), rng.choice([15, 60]).item(), buy_price=buy, sell_price=sell
    )
    if demand:
        site = replace(site, timeline=replace(site.timeline, origin=site.timeline.minute_at(-(steps // 2))))
    return setting_for(site, under_rules(plant, rules), Idle(), 0)


def random_net_kw(rng, scenarios, steps):
    return rng.normal(0, 2, steps) + rng.choice([0.1, 1.0]) * rng.normal(size=(scenarios, steps))
