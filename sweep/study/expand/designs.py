"""Named axes, which set several keys at each point: listed cases, keys that move together, and samples."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.errors import StudyError
from sweep.study.components.families import components
from sweep.study.expand.points import Points
from sweep.study.expand.ranges import along, check_range, check_size, checked_count, size_of, values_of
from sweep.study.keys import Assignments, leaves
from sweep.study.read.sweep_table import dotted, is_swept

SAMPLERS = {"sobol": "Sobol", "latin_hypercube": "LatinHypercube"}
_SAMPLED_DIGITS = 6


def cases(name: str, tables: Sequence[Mapping[str, Any]]) -> list[Assignments]:
    """A point for each table. One that holds lists or ranges stands for their grid."""
    points: list[Assignments] = []
    for table in map(dotted, tables):
        swept = {key: value for key, value in table.items() if is_swept(key, value)}
        check_size(f"sweep.{name}", {key: size_of(f"{name}.{key}", value) for key, value in swept.items()})
        for values in itertools.product(*(values_of(f"{name}.{key}", each) for key, each in swept.items())):
            points.append(table | dict(zip(swept, values, strict=True)))
    return points


def together(name: str, table: Mapping[str, Any]) -> Points:
    """The first value of every key, then the second of every key, and so on."""
    lists = {key: values_of(f"{name}.{key}", values) for key, values in dotted(table).items()}
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(values)}" for key, values in lists.items())
        raise StudyError(f"sweep.{name}: these keys move together, but {lengths}; give each as many values")
    return Points(lists)


def sample(name: str, table: Mapping[str, Any], seed: int) -> Points:
    """Points that fill the keys' ranges evenly. A larger Sobol sample starts with the smaller one."""
    from scipy.stats import qmc

    ranges = dict(table)
    method = ranges.pop("sample")
    if not isinstance(method, str) or method not in SAMPLERS:
        raise StudyError(f'sweep.{name}: sample is {method!r}; choose "sobol" or "latin_hypercube"')
    if "count" not in ranges:
        raise StudyError(f"sweep.{name}: count is missing; say how many points to draw, such as count = 64")
    count = checked_count(name, ranges.pop("count"))
    if not (ranges := dotted(ranges)):
        raise StudyError(
            f'sweep.{name}: nothing is sampled; add "forecast.error_scale" = {{ from = 0, to = 2 }}'
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # any count is allowed
        shares = getattr(qmc, SAMPLERS[method])(len(ranges), seed=seed).random(count)
    whole = _whole_keys()
    return Points(
        {
            key: _drawn(f"{name}.{key}", given, column.tolist(), key in whole)
            for (key, given), column in zip(ranges.items(), shares.T, strict=True)
        }
    )


def _whole_keys() -> set[str]:
    fields = (leaf for family, _, model in components() for leaf in leaves(model, family.section))
    return {key for key, field, _ in fields if field.annotation in (int, int | None)}


def _drawn(place: str, given: Any, shares: list[float], whole: bool) -> list[Any]:
    if isinstance(given, list | tuple) and given:
        return [given[int(share * len(given))] for share in shares]
    form = "{ from = 0, to = 2 }, or list the choices"
    if not isinstance(given, Mapping):
        raise StudyError(f"sweep.{place}: {given!r} cannot be sampled; write it like {form}")
    check_range(place, given, {"from", "to"}, {"log", "whole"}, form)
    if not given.get("whole", whole):
        return [along(given, share, _SAMPLED_DIGITS) for share in shares]
    low, high = sorted((round(given["from"]), round(given["to"])))
    widened = {
        **given,
        "from": (max(low, 1) if given.get("log") else low) - 0.5,
        "to": high + 0.5,
        "whole": True,
    }
    return [
        min(max(along(widened, share), low), high) for share in shares
    ]  # the ends are as likely as the rest
