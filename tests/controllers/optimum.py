"""The least cost of a storage plant, by a mixed-integer program that shares nothing with the planners."""

import cvxpy as cp
import numpy as np

from controllers.solvers.highs import solved


def billed_steps(charge, times):
    """The steps of each billing period that count, by pandas. Hours must begin and end with steps."""
    clock, fits = times.strftime("%H:%M"), np.zeros(len(times), bool)
    for start, stop in (hours.split("-") for hours in charge.hours):
        fits |= (start <= clock) & (clock < stop) if start < stop else (start <= clock) | (clock < stop)
    fits &= times.strftime("%a").str.lower().isin(charge.days) & times.month.isin(charge.months)
    period = times.strftime({"month": "%Y-%m", "year": "%Y", "period": "all"}[charge.every])
    return [np.flatnonzero(fits & (period == each)) for each in period[fits].unique()]


def least_cost(site, plant, penalty=None):
    """It takes a converter of constant efficiency, with its dead band. Breaking the reserve is free.

    `penalty` gives a further cost, from the stored energy and the import in each step.
    """
    series, timeline, battery, curve = site.period(), site.timeline, plant.battery, plant.converter.curve
    load, pv, hours, prices = series["load"], series["pv"], timeline.hours, plant.prices(timeline, series)
    charge, discharge, bought, sold, shed = (cp.Variable(len(load), nonneg=True) for _ in range(5))
    charges, discharges, buys, sheds = (cp.Variable(len(load), boolean=True) for _ in range(4))
    big = np.abs(load).max() + pv.max() + 2 * battery.capacity_kwh / hours
    limit = np.full(len(load), min(plant.grid.most_export_kw, big))
    limit[(prices.sell < 0) & plant.grid.curtail_at_negative_price] = 0
    kept = 1 - curve.linear
    drawn = hours * discharge / (kept * battery.discharge_efficiency)
    stored = battery.initial_kwh + cp.cumsum(hours * charge * kept * battery.charge_efficiency - drawn)
    constraints = [
        load + charge + sold == pv - shed + discharge + bought,
        charges + discharges <= 1,
        charge <= charges * min(battery.charge_kw or big, curve.rated_kw),
        discharge <= discharges * min(battery.discharge_kw or big, curve.rated_kw * kept),
        charge >= charges * curve.least_kw,
        discharge >= discharges * curve.least_kw,
        bought <= big * buys,
        sold <= cp.multiply(limit, 1 - buys),
        shed <= cp.multiply(pv, sheds),  # only at the export limit, and with no discharge
        sold >= cp.multiply(limit, sheds),
        sheds + buys <= 1,
        sheds + discharges <= 1,
        bought <= min(plant.grid.most_import_kw, big) + big * (1 - charges),
        stored >= battery.floor_kwh,
        stored <= battery.ceiling_kwh,
    ]
    constraints += [] if battery.grid_charging else [bought <= big * (1 - charges)]
    constraints += [] if battery.grid_export else [sold <= big * (1 - discharges)]
    cost = hours * (prices.buy @ bought - prices.sell @ sold) + battery.wear_per_kwh * cp.sum(drawn)
    for each in plant.tariff.demand_charges:
        for steps in billed_steps(each, timeline.times(0, timeline.steps)):
            cost += each.per_kw * cp.max(bought[steps])
    if battery.settle:
        missing, gained, gains = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(boolean=True)
        constraints += [stored[-1] == battery.initial_kwh + gained - missing]
        constraints += [gained <= battery.capacity_kwh * gains, missing <= battery.capacity_kwh * (1 - gains)]
        sell = max(prices.sell.mean(), 0) * (plant.grid.export_limit_kw != 0)
        cost += missing * prices.buy.mean() / battery.charge_efficiency
        cost -= gained * sell * battery.discharge_efficiency
    cost += penalty(stored, bought) if penalty else 0
    problem = cp.Problem(cp.Minimize(cost), constraints)
    assert solved(problem, mip_rel_gap=1e-7, mip_feasibility_tolerance=1e-8)
    return problem.value
