"""Where a period's saving, scaled to a year, may not be what the battery saves in a year."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from results.statistics.design import Design
from results.statistics.economics import CAPACITY, DAYS_A_YEAR
from results.statistics.intervals import Array
from results.statistics.objective import OBJECTIVE

ABOUT_A_YEAR = (330, 400)
"""In days."""
_CHARGES = "plant_tariff_demand_charges"


class Caveat(NamedTuple):
    clause: str
    """What follows "the saving" in a finding."""
    note: str


def times_covered(rows: np.ndarray, starts: pd.Series | None, days: Array) -> np.ndarray:
    """(rows, 365): how often each row's periods cover each day of the year.

    With no `starts` the replicates are seeds, which all repeat one period.
    """
    if starts is None:
        rows, first = np.unique(rows, return_index=True)
        days, first_days = days[first], np.zeros(len(rows), int)
    else:
        first_days = pd.DatetimeIndex(starts).day_of_year.to_numpy() - 1
    whole_years, rest = np.divmod(np.round(days).astype(int), DAYS_A_YEAR)
    # Periods start and end within two years, which are then laid over each other.
    changes = np.zeros((rows.max(initial=-1) + 1, 2 * DAYS_A_YEAR), np.int32)
    np.add.at(changes, (rows, first_days), 1)
    np.add.at(changes, (rows, first_days + rest), -1)
    in_part = changes.cumsum(axis=1, dtype=np.int32).reshape(-1, 2, DAYS_A_YEAR).sum(axis=1)
    return in_part + np.bincount(rows, whole_years).astype(int)[:, None]


def season_notes(covered: np.ndarray) -> Iterator[str]:
    """`covered` is from `times_covered`."""
    if not len(covered):
        return
    if (fewest := np.count_nonzero(covered, axis=1).min()) < ABOUT_A_YEAR[0]:
        yield (
            f"the saving is scaled to a year from only {fewest} of its days, and its interval does not allow for "
            "the seasons that they miss; run a whole year, or windows that cover one"
        )
    elif (covered == np.median(covered, axis=1, keepdims=True)).sum(axis=1).min() < ABOUT_A_YEAR[0]:
        yield "some seasons are covered more often than others, and weigh more in the saving; run whole years"


def caveats(design: Design, conditions: Sequence[str]) -> Iterator[Caveat]:
    """Those that concern the successful runs that meet the conditions."""

    def mean_days(*having: str) -> float | None:
        """Of the runs that also meet these; None if there are none."""
        chosen = " AND ".join(["status = 'ok'", *conditions, *having])
        return design.rows(f"SELECT avg(site_days) FROM runs WHERE {chosen}")[0][0]

    column = design.or_null
    is_for_the_period = (
        f"({column('plant_tariff_demand_charge_per_kw')} > 0"
        f" OR regexp_matches({column(_CHARGES)}::VARCHAR, 'every\\W+period'))"
    )
    if days := mean_days(is_for_the_period, "site_days NOT BETWEEN {} AND {}".format(*ABOUT_A_YEAR)):
        times = f"{DAYS_A_YEAR / days:.3g} times a year"
        yield Caveat(
            f"counts the period's demand charge {times}",
            f"the demand charge for the whole period is scaled with it, as if it were paid {times}; "
            'if it is not, give it in plant.tariff.demand_charges with every = "month" or "year"',
        )
    if mean_days(f"abs({column('cost_demand')} - {column('prorated_demand_cost')}) > 1e-9"):
        yield Caveat(
            "takes the peak of part of a billing period for that of the whole",
            "a monthly or yearly demand charge counts by the share of the month or year that a run covers, and "
            "that run's peak stands for the peak of the whole; run whole billing periods to be exact",
        )
    if mean_days(f"{column('plant_battery_wear_per_kwh')} > 0", f"{CAPACITY} > 0"):
        yield Caveat(
            "is net of wear, which the investment pays for again",
            "plant.battery.wear_per_kwh is part of the cost, so it and the investment count the battery twice; "
            "set it to 0, and let economics.cycle_life end the battery's life",
        )
    if design.minimised.weighing and mean_days(f"{OBJECTIVE} IS NOT NULL"):
        yield Caveat(
            "includes what the control of heating and cooling saves with no battery",
            f"on the {', '.join(design.minimised.weighing)} the saving is in cost alone, which may be bought with "
            "comfort, and includes what the control of heating and cooling saves; the row for "
            "plant.battery.capacity_kwh = 0, if you sweep it, shows how much of it needs no battery",
        )
