"""One simulation: a controller and a plant, step by step, and then the accounts.

There are two loops, which give the same trajectory. `compiled` takes built-in controllers on built-in storage
plants, and `plain` takes everything.
"""

import math
from typing import Any

import numpy as np

from controllers import Controller, Policy, Setting
from controllers.law import Compilable
from forecasts.feed import Feed
from forecasts.site.site import Site
from plants import Period, Plant, Storage
from plants.operating_rules import broken_rule
from plants.parameters import Array
from plants.plant import Accounts
from sweep.closed_loop import compiled, plain
from sweep.closed_loop.trajectory import Course

MEASURES = {"fallback_rate": "share", "decision_seconds": "s"}
"""What the loop adds to the plant's and the controller's measures. `decision_seconds` is the mean per step."""


def setting_for(site: Site, plant: Plant, controller: Controller, seed: int, fitted: Any = None) -> Setting:
    series, timeline = site.period(), site.timeline
    temperature_c = series.get("temperature", np.full(timeline.steps, np.nan))
    future_net_kw = site.actual("net", 0, timeline.steps) if controller.sees_future else None
    prices = plant.prices(timeline, series)
    for known in (prices.buy, prices.sell):
        known.flags.writeable = False  # the accounts use them too
    return Setting(plant, timeline, prices, temperature_c, seed, future_net_kw, fitted)


def compiles(plant: Plant, controller: Controller) -> bool:
    """Whether the compiled loop may take a pairing. It would pass over whatever a subclass overrides."""
    if not isinstance(plant, Storage) or plant.own_state or getattr(controller, "solver", "fast") != "fast":
        return False
    parts = controller, plant, plant.battery, plant.converter, plant.grid
    return all(type(part).__module__.startswith(("controllers.", "plants.")) for part in parts)


def course_of(
    site: Site, plant: Plant, controller: Controller, feed: Feed | None, seed: int, fitted: Any = None
) -> Course:
    setting, series = setting_for(site, plant, controller, seed, fitted), site.period()
    period = Period(series["load"], series["pv"], setting.temperature_c, setting.prices, site.timeline)
    return Course(setting, period, site.whole("net"), feed)


def accounts_of(course: Course, states: dict[str, Array]) -> Accounts:
    """The plant's accounts, unless it ignored one of its keys."""
    plant, period = course.setting.plant, course.period
    if key := broken_rule(plant, period, states):
        raise ValueError(f"{type(plant).__name__}'s step ignores {key}; extend that of Storage")
    accounts = plant.accounts(period, states)
    if plant.battery.settle and "cost_settlement" not in accounts.totals:
        raise ValueError(
            f"{type(plant).__name__}'s accounts ignore plant.battery.settle; extend those of Storage"
        )
    return accounts


def simulate(
    site: Site, plant: Plant, controller: Controller, feed: Feed | None, seed: int, fitted: Any = None
) -> Accounts:
    """`fitted` is what the controller's `fit` returned, if it has one."""
    course = course_of(site, plant, controller, feed, seed, fitted)
    policy = controller.start(course.setting)
    if not isinstance(policy, Policy):
        raise TypeError(f"{type(controller).__name__}.start must return a Policy, not {policy!r}")
    if isinstance(policy, Compilable) and compiles(plant, controller):
        states, fallbacks, seconds = compiled.follow(course, policy)
    else:
        states, fallbacks, seconds = plain.follow(course, policy, type(controller).__name__)

    accounts, steps = accounts_of(course, states), site.timeline.steps
    own = {"fallback_rate": fallbacks / steps, "decision_seconds": seconds / steps}
    reported = policy.totals(site.actual("net", 0, steps))
    blank = {name for name, value in accounts.totals.items() if math.isnan(value)}  # left to the controller
    if unknown := sorted(reported.keys() - controller.measures.keys() - blank):
        raise ValueError(
            f"{type(controller).__name__} reports {unknown[0]!r}, which is not in its `measures`; "
            "declare it there, under a name that the run does not use"
        )
    return Accounts(accounts.totals | reported | own, accounts.steps)
