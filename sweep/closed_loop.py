"""One simulation: a controller and a plant, step by step."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from controllers import Controller, Observation, Policy, Setting
from forecasts.feed import Feed
from forecasts.site.site import Site
from plants import Conditions, Decision, Period, Plant
from plants.operating_rules import broken_rule
from plants.plant import Accounts, ConditionsAtNegativePrice
from sweep import compile_clock

MEASURES = {"fallback_rate": "share", "decision_seconds": "s"}
"""What the loop adds to the plant's and the controller's measures. `decision_seconds` is the mean per step."""


def setting_for(site: Site, plant: Plant, controller: Controller, seed: int) -> Setting:
    series, timeline = site.period(), site.timeline
    temperature_c = series.get("temperature", np.full(timeline.steps, np.nan))
    future_net_kw = site.actual("net", 0, timeline.steps) if controller.sees_future else None
    prices = plant.prices(timeline, series)
    for known in (prices.buy, prices.sell):
        known.flags.writeable = False  # the accounts use them too
    return Setting(plant, timeline, prices, temperature_c, seed, future_net_kw)


def _conditions(period: Period) -> Iterator[Conditions]:
    known = (period.load_kw, period.pv_kw, period.temperature_c, period.prices.sell)
    hours = period.calendar.hours
    for load_kw, pv_kw, temperature_c, sell in zip(*(series.tolist() for series in known), strict=True):
        yield (ConditionsAtNegativePrice if sell < 0 else Conditions)(load_kw, pv_kw, temperature_c, hours)


def simulate(site: Site, plant: Plant, controller: Controller, feed: Feed | None, seed: int) -> Accounts:
    setting, series = setting_for(site, plant, controller, seed), site.period()
    period = Period(series["load"], series["pv"], setting.temperature_c, setting.prices, site.timeline)
    conditions, demand, peaks_kw = _conditions(period), setting.demand, setting.demand.initial_kw
    net_kw, history = site.whole("net"), site.timeline.history

    policy, state = controller.start(setting), plant.initial_state()
    if not isinstance(policy, Policy):
        raise TypeError(f"{type(controller).__name__}.start must return a Policy, not {policy!r}")
    states, fallbacks, deciding = [], 0, 0.0
    for step, (now, forecast) in enumerate(zip(conditions, feed or itertools.repeat(None), strict=False)):
        started = compile_clock.now()
        decision = policy.decide(
            Observation(setting, step, state, net_kw[: history + step], forecast, peaks_kw)
        )
        deciding += compile_clock.now() - started
        if not isinstance(decision, Decision):
            raise TypeError(f"{type(controller).__name__} must decide on a Decision, not on {decision!r}")
        fallbacks += decision.fallback
        state = plant.step(state, decision, now)
        states.append(state)
        if peaks_kw:
            peaks_kw = demand.peaks_after(step, peaks_kw, state.grid_kw)

    columns = {
        field.name: np.array([getattr(each, field.name) for each in states]) for field in fields(state)
    }
    if key := broken_rule(plant, period, columns):
        raise ValueError(f"{type(plant).__name__}'s step ignores {key}; extend that of Storage")
    accounts = plant.accounts(period, columns)
    if plant.battery.settle and "cost_settlement" not in accounts.totals:
        raise ValueError(
            f"{type(plant).__name__}'s accounts ignore plant.battery.settle; extend those of Storage"
        )
    own = {"fallback_rate": fallbacks / len(states), "decision_seconds": deciding / len(states)}
    reported = policy.totals(net_kw[history:])
    blank = {name for name, value in accounts.totals.items() if math.isnan(value)}  # left to the controller
    if unknown := sorted(reported.keys() - controller.measures.keys() - blank):
        raise ValueError(
            f"{type(controller).__name__} reports {unknown[0]!r}, which is not in its `measures`; "
            "declare it there, under a name that the run does not use"
        )
    return Accounts(accounts.totals | reported | own, accounts.steps)
