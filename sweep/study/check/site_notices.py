"""What the user should know of each site's data, in few lines however many sites there are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from forecasts.site.measured.magnitudes import magnitude_warnings
from plants import Plant
from sweep.study.check.cases import Case, SiteData
from sweep.study.resolve.parts import Part

_MOST_IN_FULL = 10
_MOST_NAMED = 20


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f"site{'s' * (len(names) > 1)} " + ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + more


def _data_warnings(cases: list[Case]) -> Iterator[tuple[Case, list[str]]]:
    for case in {case.site: case for case in cases}.values():
        yield case, case.site.warnings
    for case in {id(case.forecast.inputs): case for case in cases if case.forecast}.values():
        yield case, case.forecast.inputs.warnings if case.forecast else []
    plants: dict[SiteData, dict[Part[Plant], Case]] = defaultdict(dict)
    for case in (case for case in cases if case.site.digests):
        plants[case.site][case.plant] = case
    for site, own in plants.items():
        case, measurements = next(iter(own.values())), site.measurements
        for capacity_kwh in _extreme_capacities(own):
            yield case, magnitude_warnings(measurements, capacity_kwh)


def _extreme_capacities(plants: Iterable[Part[Plant]]) -> list[float]:
    """If the data suit the smallest battery and the largest, they suit all between."""
    key = "plant.battery.capacity_kwh"
    sizes = np.hstack([plant.columns.get(key, plant.parameters.battery.capacity_kwh) for plant in plants])
    return sorted({float(sizes[sizes > 0].min(initial=sizes.max())), float(sizes.max())})


def data_notices(cases: list[Case]) -> list[str]:
    """A warning names its sites, unless it holds for all."""
    sites: dict[str, dict[str, None]] = defaultdict(dict)
    for case, warnings in _data_warnings(cases):
        for warning in warnings:
            sites[warning][case.site.name or ""] = None
    count = len({case.site.name for case in cases})
    general = [warning for warning, names in sites.items() if len(names) == count or "" in names]
    own = [(list(names), warning) for warning, names in sites.items() if warning not in general]
    notices = general + [f"{_listed(names)}: {warning}" for names, warning in own[:_MOST_IN_FULL]]
    if rest := list(dict.fromkeys(name for names, _ in own[_MOST_IN_FULL:] for name in names)):
        notices.append(f"there are further warnings about the {_listed(rest)}; {_to_see(rest[0])}")
    return notices


def _to_see(name: str) -> str:
    return f"to see one site's, plan the study with --set site.name={name}"


def left_out_notices(reasons: Mapping[str, str]) -> Iterable[str]:
    names = list(reasons)
    yield from (f'the site "{name}" is left out: {reasons[name]}' for name in names[:_MOST_IN_FULL])
    if rest := names[_MOST_IN_FULL:]:
        yield f"also left out: the {_listed(rest)}; the report gives the reasons, and {_to_see(rest[0])}"
