"""Random linear plants with convex prices, for property tests."""

import numpy as np

from controllers.rules import Idle
from plants import Storage
from sweep.closed_loop import setting_for
from tests.rigs import site_of


def random_setting(rng, steps, settle=False):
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
    )
    buy = rng.choice(rng.uniform(0.05, 0.4, rng.choice([1, 2, 50])), steps)  # few prices make many ties
    sell = buy * rng.choice([0, 0.65, 1])
    site = site_of(
        np.zeros(steps), np.zeros(steps), rng.choice([15, 60]).item(), buy_price=buy, sell_price=sell
    )
    return setting_for(site, plant, Idle(), 0)


def random_net_kw(rng, scenarios, steps):
    return rng.normal(0, 2, steps) + rng.choice([0.1, 1.0]) * rng.normal(size=(scenarios, steps))
