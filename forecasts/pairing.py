"""The ensemble of net load, from those of load and PV, for a stack of issues at a time."""

from functools import lru_cache

import numpy as np

from forecasts.forecast import NetEnsemble
from forecasts.parameters import Array
from forecasts.scaling import Bounded
from forecasts.scenarios.resizing import resized_paths, resized_quantiles
from forecasts.sources.source import Steps, Target


def paired(forecasts: list[Bounded], targets: list[Target], paths: list[bool]) -> NetEnsemble:
    """Load less PV, member by member. The lists have an entry for each series; `paths` is false for quantiles."""
    issues, _, steps = forecasts[0].members.shape
    count = max(forecast.members.shape[1] for forecast in forecasts)
    net_kw, (low_kw, high_kw) = np.zeros((issues, count, steps)), np.zeros((2, issues, steps))
    for forecast, target, are_paths in zip(forecasts, targets, paths, strict=True):
        members, low, high = forecast
        join, low, high = (np.subtract, high, low) if target == "pv" else (np.add, low, high)
        join(net_kw, _spread_over(forecast, count, are_paths, shuffle=target == "load"), out=net_kw)
        certain = (members == members[:, :1]).all(axis=1)
        for total, limit in ((low_kw, low), (high_kw, high)):
            join(total, np.where(certain, members[:, 0], np.reshape(limit, (-1, 1))), out=total)
    return NetEnsemble(net_kw, low_kw, high_kw)


def _spread_over(forecast: Bounded, count: int, paths: bool, shuffle: bool) -> Array:
    """`count` members with the forecast's mean, or its only one.

    The load's quantiles are shuffled, as load and PV err independently.
    """
    members = forecast.members
    if members.shape[1] == 1:
        return members
    if paths:
        return resized_paths(members, count)
    if members.shape[1] < count:
        members = forecast.limited(resized_quantiles(members, count)).members
    return members[:, _shuffled(count)] if shuffle else members


@lru_cache(maxsize=16)
def _shuffled(count: int) -> Steps:
    """An order that is all but uncorrelated with the ascending one."""
    orders = np.random.default_rng(count).permuted(np.tile(np.arange(count), (64, 1)), axis=1)
    return orders[np.abs(orders @ (np.arange(count) - (count - 1) / 2)).argmin()]
