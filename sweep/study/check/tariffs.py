"""What in a study's tariffs may mislead."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from plants.tariffs.description import doubts_about
from sweep.study.check.cases import Case

_LONGEST_MONTH_DAYS = 32
_CODE = re.compile("[A-Z]{3}")


def distinct_tariffs(cases: Iterable[Case]) -> list[Case]:
    """A case for each tariff on each site."""
    pairs = {(case.site, case.plant): case for case in cases}
    return list(
        {(site, repr(plant.parameters.tariff)): case for (site, plant), case in pairs.items()}.values()
    )


def tariff_notices(cases: list[Case]) -> Iterator[str]:
    for case in distinct_tariffs(cases):
        tariff, days = case.plant.parameters.tariff, case.site.part.parameters.days
        timeline = replace(case.site.timeline)  # a copy, so that no site keeps the arrays that this caches
        yield from (f"plant.tariff.{doubt}" for doubt in doubts_about(tariff, timeline))
        per_kw = tariff.demand_charge_per_kw
        if per_kw and days > _LONGEST_MONTH_DAYS and "plant.tariff.demand_charge_per_kw" in case.plant.used:
            yield (
                f"plant.tariff.demand_charge_per_kw is paid once in {days} days; for a monthly bill, write "
                f'demand_charges = [{{ per_kw = {per_kw:g}, every = "month" }}]'
            )
        for name, file in case.site.part.parameters.files.items():
            stated = (file.unit or "").partition("/")[0].strip() if file.scale == 1 else ""
            if (
                all(_CODE.fullmatch(each or "") for each in (stated, tariff.currency))
                and stated != tariff.currency
            ):
                yield (
                    f"site.{name} is in {stated}, but plant.tariff.currency is {tariff.currency}, and nothing is "
                    f"converted; give the exchange rate as site.{name}.scale"
                )
    if any(map(_exports_at_a_loss, distinct_tariffs(filter(_exports_at_any_price, cases)))):
        yield (
            "the sell price is negative at times, and PV is then exported at a loss, which makes a battery "
            "seem worth more; set plant.grid.curtail_at_negative_price to true, or to false if that is meant"
        )


def _exports_at_any_price(case: Case) -> bool:
    """In any of its rows, and without the study having said so."""
    plant = case.plant
    may_export = "plant.grid.export_limit_kw" in plant.columns or plant.parameters.grid.export_limit_kw != 0
    return may_export and "plant.grid.curtail_at_negative_price" not in plant.used


def _exports_at_a_loss(case: Case) -> bool:
    """By the site's own price series."""
    plant, site = case.plant.parameters, case.site
    follows_buy_price = plant.tariff.sell is None and plant.tariff.sell_ratio
    name = "buy_price" if follows_buy_price and "sell_price" not in site.digests else "sell_price"
    if name not in site.digests:
        return False
    return bool((site.measurements.series[name][site.timeline.history :] < 0).any())
