"""A controller's `fit`: the history that it gets, and how what it learns reaches the runs."""

import inspect
import pickle
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle
import pandas as pd

from controllers.controller import Controller
from forecasts.site.site import Site
from plants import Plant


class Fitted(NamedTuple):
    """What `fit` returned. It is kept pickled, so that no run can change what another gets."""

    pickled: bytes

    def copy(self) -> Any:
        return pickle.loads(self.pickled)


def fit_arguments(controller: Controller) -> list[str]:
    """The names that its method `fit` takes after `self`; none if it has no such method."""
    declared = inspect.unwrap(getattr(type(controller), "fit", None))  # type: ignore[arg-type]
    if not (inspect.isfunction(declared) or inspect.ismethod(declared)):  # such as a field or a property
        return []
    return list(inspect.signature(controller.fit).parameters)  # type: ignore[attr-defined]


def history_of(site: Site, plant: Plant) -> pd.DataFrame:
    """A row for each step before the period. It shares no memory with the site, which also holds the period."""
    timeline = site.timeline
    past = {name: site.past(name, 0).copy() for name in site.series}
    before = replace(
        timeline, origin=timeline.minute_at(-timeline.history), steps=timeline.history, history=0
    )
    prices = plant.prices(before, past)
    columns = {"load_kw": past["load"], "pv_kw": past["pv"], "net_kw": past["load"] - past["pv"]}
    if "temperature" in past:
        columns["temperature_c"] = past["temperature"]
    times = pd.DatetimeIndex(before.times(0, before.steps), freq=f"{timeline.minutes}min", name="time")
    history = pd.DataFrame(columns | {"buy_price": prices.buy, "sell_price": prices.sell}, times)
    history.attrs["hours"] = timeline.hours
    return history


def fit_controller(site: Site, plant: Plant, controller: Controller) -> Fitted:
    """The plant gives the prices, and goes to a `fit` that asks for it."""
    name, asked = type(controller).__name__, {"plant": plant} if "plant" in fit_arguments(controller) else {}
    # A change to the controller itself would reach the runs in this process, and not those on other workers.
    own: Any = controller.model_copy(deep=True)
    learnt = own.fit(history_of(site, plant), **asked)
    if learnt is None or isinstance(learnt, type(controller)):
        raise TypeError(
            f"{name}.fit returns {'nothing' if learnt is None else 'the controller'}; return what it learns, "
            "such as a number or a model, and read that as setting.fitted"
        )
    try:
        return Fitted(cloudpickle.dumps(learnt))
    except (TypeError, ValueError, pickle.PicklingError) as error:
        raise TypeError(
            f"what {name}.fit returns cannot be copied to the runs ({error}); "
            "return plain data or a model, and open files or solvers in start"
        ) from None
