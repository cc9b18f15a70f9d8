"""Whether a battery pays: its saving over `idle` in a year, its simple payback and its net present value.

A year's saving is 365 · Σ saving / Σ days over the replicates, a ratio of sums, so that the twelve months of a year
give that year's saving. Its cycles are found likewise. The intervals are from the jackknife over the replicates.
For the saving in periods of one length that is Student's interval, and for the net present value it allows for a
battery that saves more being worn out sooner.

In a fleet, each site has its own saving, investment, life and net present value, and a row holds their means.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.statistics.comparison import ONE_PERIOD
from results.statistics.design import CONTROLLER, SITE, Answer, Design
from results.statistics.economics import CAPACITY, DAYS_A_YEAR, SIZES, Economics
from results.statistics.intervals import Array, jackknife_half_width, ratio_interval, t_factor
from results.statistics.means import IDLE, gap_notes, per_replicate, unpartnered
from results.statistics.notices import Scope
from results.statistics.notices.annualising import caveats, season_notes, times_covered
from results.statistics.notices.stored_energy import unsettled_energy
from results.statistics.notices.unequal_terms import unequal_terms
from results.statistics.objective import COST, PLANT

PRORATED = "prorated_cost"
_START = "site_start"
_ROUNDING = 1e-6
"""A year's saving, or the half width of its interval, below this is none."""


def prorated_cost(design: Design) -> str:
    """SQL for the cost with a monthly or yearly demand charge counted by the share that the period covers."""
    if {"cost_demand", "prorated_demand_cost"} <= design.types.keys():
        return f"({COST} + coalesce(prorated_demand_cost - cost_demand, 0))"
    return COST


def kept_apart(design: Design) -> list[str]:
    """The axes that a payback is never averaged over, as nobody buys or runs a mean of them."""
    return [column for column in design.columns if column in (PLANT, *SIZES, CONTROLLER)]


def why_no_saving(design: Design) -> str | None:
    kinds = design.values(CONTROLLER)
    if IDLE in kinds and len(kinds) > 1:
        return None
    lacking = "only idle runs" if IDLE in kinds else "no idle runs to measure a saving by"
    wanted = ", ".join(f'"{kind}"' for kind in ([IDLE, "mpc"] if IDLE in kinds else [IDLE, *kinds]))
    return f'{design.folder} has {lacking}; put "controller.kind" = [{wanted}] under [sweep], and run again'


def payback(
    design: Design, by: str | Sequence[str] | None = None, where: Mapping[str, Any] | None = None
) -> Answer:
    asked = design.grouping(by)
    columns = [*asked, *(column for column in kept_apart(design) if column not in asked)]
    answer = paybacks(design, columns, where)
    if added := [name for name in columns[len(asked) :] if answer.table[name].nunique(dropna=False) > 1]:
        answer.notes.append(
            f"a payback is that of one battery and controller, so rows are kept apart by {', '.join(added)}"
        )
    scope = Scope.of(design, {CONTROLLER: IDLE}, COST, columns, where)
    if len(answer.table):
        answer.notes.extend([*unsettled_energy(design, scope), *unequal_terms(design, scope)])
    return answer


def paybacks(design: Design, columns: Sequence[str], where: Mapping[str, Any] | None) -> Answer:
    """A row for each value of `columns`, which include those that are `kept_apart`."""
    economics = Economics.of(design)
    if reason := why_no_saving(design):
        raise ResultsError(reason)
    cost, conditions = prorated_cost(design), [f"{CONTROLLER} <> '{IDLE}'", *design.conditions(where)]
    values = {
        "saving": f"{IDLE}_{PRORATED} - {cost}",
        "cycles": f"CASE WHEN {CAPACITY} > 0 THEN {design.or_null('discharged_kwh')} / {CAPACITY} ELSE 0 END",
        "days": "site_days",
        "investment": economics.investment_sql(design),
    }
    within = design.replicates[1:2] if design.is_fleet else []
    replicates = per_replicate(
        design, values, columns, conditions, (IDLE,), totals={PRORATED: cost}, within=within
    )
    each = design.frame(f"{replicates.sql} ORDER BY ALL")
    keys = [*columns, *[SITE] * design.is_fleet]
    rows = each.groupby(keys, dropna=False, sort=False).ngroup().to_numpy(np.int64)
    covered, coverage = _coverages(each, rows)
    labels = each.loc[~pd.Series(rows).duplicated(), keys].reset_index(drop=True)
    table = labels.assign(
        **_estimates(economics, each, rows, design.seeds_repeat_data),
        covered_days=np.count_nonzero(covered, axis=1)[coverage],
        replicates=np.bincount(rows),
    )
    if design.is_fleet:
        table = _over_sites(table, columns)

    notes = [*season_notes(covered), *(caveat.note for caveat in caveats(design, conditions))]
    notes += [*_interval_notes(design, table), *gap_notes(design), *replicates.notes]
    if table["life_years"].isna().any():
        notes.append("some runs have no discharged_kwh to count cycles by; remove economics.cycle_life")
    if alone := unpartnered(design, (IDLE,)):
        notes.append(
            f"{alone:,} runs are left out, as they lack a successful idle run with the same site, plant and battery"
        )
    return Answer(design.in_order(table, columns), replicates.sql, notes)


def _coverages(each: pd.DataFrame, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`times_covered` for each distinct set of periods, of which a large fleet has few, and which each row has."""
    periods = pd.util.hash_pandas_object(each.filter([_START, "days"]), index=False).groupby(rows).sum()
    _, first, coverage = np.unique(periods, return_index=True, return_inverse=True)
    some = each[is_first := np.isin(rows, first)]
    return times_covered(coverage[rows[is_first]], some.get(_START), some["days"].to_numpy(float)), coverage


def _estimates(
    economics: Economics, each: pd.DataFrame, rows: np.ndarray, seeds_repeat_data: bool
) -> dict[str, Any]:
    """`each` holds the replicates, and `rows` says which row of the answer each belongs to."""

    def yearly(saving: Array, cycles: Array, days: Array) -> tuple[Array, Array, Array]:
        years = np.where(days > 0, days, np.nan) / DAYS_A_YEAR
        annual = np.where(np.abs(saving / years) < _ROUNDING, 0.0, saving / years)
        life = economics.life_years(np.maximum(cycles, 0.0) / years)
        return annual, life, economics.present_value(annual, life)

    own = [each[name].to_numpy(float, na_value=np.nan) for name in ("saving", "cycles", "days")]
    sums = [np.bincount(rows, values).astype(float) for values in own]
    saving, life, worth = yearly(*sums)
    saving_without, _, worth_without = yearly(
        *(total[rows] - one for total, one in zip(sums, own, strict=True))
    )
    saving_reach, worth_reach = (jackknife_half_width(left, rows) for left in (saving_without, worth_without))
    if seeds_repeat_data:  # seeds that change nothing are a single replicate
        is_single = saving_reach < _ROUNDING
        saving_reach[is_single] = worth_reach[is_single] = np.nan

    investment = each["investment"].groupby(rows).mean().to_numpy(float)
    return _columns(saving, saving_reach, investment, life, worth - investment, worth_reach)


def _over_sites(sites: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """From a row for each site. The payback is the fleet's: all its investment over all its saving."""
    groups = sites.groupby(list(columns), dropna=False, sort=False)
    rows = groups.ngroup().to_numpy(np.int64)
    count = np.bincount(rows)

    def mean(name: str) -> Array:
        return np.bincount(rows, sites[name].to_numpy(float)) / count

    def covariance(first: str, second: str) -> Array:
        products = (sites[first] - mean(first)[rows]) * (sites[second] - mean(second)[rows])
        return np.bincount(rows, products.to_numpy(float)) / np.where(count > 1, count - 1, np.nan)

    def reach(name: str) -> Array:
        return t_factor(count - 1) * np.sqrt(covariance(name, name) / count)

    saving, price = "annual_saving", "investment"
    found = _columns(mean(saving), reach(saving), mean(price), mean("life_years"), mean("npv"), reach("npv"))
    # A site with a larger battery both pays and saves more, so the share repaid in a year is surer than either.
    moments = covariance(saving, saving), covariance(price, price), covariance(saving, price)
    least, most = ratio_interval(mean(saving), mean(price), *moments, count.astype(float))
    for end, share in (("low", most), ("high", least)):
        found[f"payback_years_{end}"] = _years_to_repay(np.ones(len(count)), share)
    labels = groups.head(1)[list(columns)].reset_index(drop=True)
    return labels.assign(
        **found,
        sites_paying_back=groups["pays_back"].sum().to_numpy(int),
        covered_days=groups["covered_days"].min().to_numpy(),
        replicates=count,
    )


def _columns(
    saving: Array, saving_reach: Array, investment: Array, life: Array, npv: Array, npv_reach: Array
) -> dict[str, Any]:
    years = _years_to_repay(investment, saving)
    return {
        "annual_saving": saving,
        "annual_saving_low": saving - saving_reach,
        "annual_saving_high": saving + saving_reach,
        "investment": investment,
        "payback_years": years,
        "payback_years_low": _years_to_repay(investment, saving + saving_reach),
        "payback_years_high": _years_to_repay(investment, saving - saving_reach),
        "life_years": life,
        "pays_back": pd.Series(years <= life, dtype="boolean").mask(np.isnan(years + life)),
        "npv": npv,
        "npv_low": npv - npv_reach,
        "npv_high": npv + npv_reach,
    }


def _years_to_repay(investment: Array, saving: Array) -> Array:
    """Infinite where nothing is saved, and NaN where there is nothing to repay."""
    with np.errstate(divide="ignore"):
        return np.where(investment > 0, investment, np.nan) / np.where(saving <= 0, 0.0, saving)


def _interval_notes(design: Design, table: pd.DataFrame) -> list[str]:
    is_single = table["annual_saving_low"].isna()
    notes = [ONE_PERIOD] * bool(design.is_one_period and not is_single.all())
    if is_single.any():
        notes.append(
            f"{is_single.sum():,} of the rows rest on a single replicate, which gives no interval; "
            f"{design.more_replicates}"
        )
    return notes
