"""What the sections agree on: which axes tell methods apart, which are held, and what cost is measured from."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.figures.curves import Line
from results.report.wording import UNSCALED, capitalised, counted, in_words, name_of, value_name
from results.statistics.circumstances import circumstances, names_site_or_period
from results.statistics.design import CONTROLLER, Answer, Axis, Design, applying_to, plain
from results.statistics.means import HINDSIGHT, IDLE, judged, unpartnered
from results.statistics.measure_grid import LACKING, Codes, Mask, distinct
from results.statistics.objective import COST, PLANT
from results.statistics.sensitivity.full_grid import GridTooLargeError
from results.statistics.sensitivity.shares import sensitivity
from results.statistics.thinning import Thinned
from results.store.sql import identifier, listed

PERFECT_STEPS = "forecast_perfect_steps"
FORESIGHT = {"forecast_source": "== 'perfect'", "forecast_error_scale": "< 1", PERFECT_STEPS: "> 1"}
"""The forecasts that are made from the truth, as tests that both SQL and pandas can read."""
DISCOMFORT = "discomfort_k2h"
MOST_LINES = 8
MOST_PANELS = 6
_MOST_METHODS = 24
_MOST_CASES = 200
_MOST_SITUATIONS = 3


class Outline:
    def __init__(self, design: Design) -> None:
        self.design = design
        self._counts: dict[str, int] = {}
        self.quantity = design.minimised.name
        """What methods are judged by: cost, or the objective."""
        self.pooled = COST if design.minimised.is_mixed else self.quantity
        """What they are judged by where plants are not kept apart."""
        self.units = design.units("forecast_scores") | design.units("examples") | design.units()
        self.sampled = [column for axis in design.axes if axis.sampled for column in axis.columns]
        self.varied = [column for column in design.columns if design.count_of(column) > 1]
        self.gridded = [column for column in self.varied if column not in self.sampled]
        self.circumstances = circumstances(design)
        """The axis columns that go with a site or a period. They are kept apart or averaged, but never ranked."""
        situations = [column for column in self.gridded if column.startswith(("site_", "plant_"))]
        has_methods = not set(self.varied) <= {*situations, *self.circumstances}
        has_choices = not set(self.varied) <= set(self.circumstances)
        apart = [name for name in situations if has_methods or (has_choices and name in self.circumstances)]
        self.plants = self.situations(apart, _MOST_SITUATIONS)
        """What tells plants and sites apart, if there are few."""
        self.kinds = [*self.plants, *[CONTROLLER] * (CONTROLLER in design.columns)]
        """The columns that nothing is averaged over."""
        self.unscaled = {
            column: value
            for column, value in UNSCALED.items()
            if column in self.gridded
            and value in design.values(column)
            and len(self.axis_of(column).columns) == 1
        }
        days = design.values("site_days") if "site_days" in design.types else []
        self.currency = design.currency or "currency"
        period = counted(days[0], "day").removeprefix("1 ") if len(days) == 1 else "run"
        self.money = f"{self.currency} per {period}"

    def axis_of(self, column: str) -> Axis:
        return next(axis for axis in self.design.axes if column in axis.columns)

    def count(self, columns: Sequence[str], having: Sequence[str] = ()) -> int:
        """How many combinations of these columns there are, among the successful runs that have some others."""
        conditions = " AND ".join(["status = 'ok'", *present(having)])
        selected = listed(columns) or "1"
        sql = f"SELECT count(*) FROM (SELECT DISTINCT {selected} FROM runs WHERE {conditions})"
        if sql not in self._counts:
            [(self._counts[sql],)] = self.design.rows(sql)
        return self._counts[sql]

    def widened(
        self, columns: Sequence[str], more: Sequence[str], most: int, having: Sequence[str] = ()
    ) -> list[str]:
        """The columns, and as many of the others as keep their combinations few."""
        chosen = list(columns)
        for column in more:
            if column not in chosen and self.count([*chosen, column], having) <= most:
                chosen.append(column)
        return chosen

    def situations(self, candidates: Sequence[str], most: int) -> list[str]:
        """The plant, and as many of the candidates as keep the combinations few.

        Sites are kept apart however many they are, if listed cases try other settings at one than at another.
        """
        chosen = [PLANT] * (PLANT in self.varied)
        for axis in (axis for axis in self.design.axes if not axis.sampled):
            given = [name for name in axis.columns if name in self.circumstances]
            rest = [name for name in axis.columns if name in self.varied and name not in (*given, PLANT)]
            if given and rest and not self._is_crossed(given, rest):
                chosen += given
        for column in (name for name in candidates if name not in chosen):
            together = [name for name in self.axis_of(column).columns if name in self.circumstances]
            more = together if column in together else [column]
            if self.count([*chosen, *more]) <= most:
                chosen += more
        return chosen

    def _is_crossed(self, first: Sequence[str], second: Sequence[str]) -> bool:
        points = self.design.frame(f"SELECT DISTINCT {listed([*first, *second])} FROM runs")
        return len(points) == len(points.drop_duplicates(first)) * len(points.drop_duplicates(second))

    def follows_site(self, column: str) -> bool:
        """Whether listed cases give each site its own value. A curve along it would show the sites' differences."""
        return column in self.circumstances and not names_site_or_period(column)

    def siblings(self, columns: Sequence[str]) -> list[str]:
        """The other columns of their axes, such as the rest of a listed case."""
        found = dict.fromkeys(name for column in columns for name in self.design.siblings(column))
        return [name for name in found if name not in columns]

    def beside(self, columns: Sequence[str]) -> list[str]:
        """What must be kept apart to see the effect of these columns alone."""
        return [name for name in dict.fromkeys([*self.kinds, *self.siblings(columns)]) if name not in columns]

    @cached_property
    def methods(self) -> list[str]:
        """The columns that tell the rows of the ranking apart: listed cases, and choices by name."""
        listed_columns = [column for column in self.design.columns if column not in self.sampled]
        named = [name for name in listed_columns if not self.design.is_numeric(name) or name == PERFECT_STEPS]
        in_cases = [self.axis_of(name).columns for name in named if len(self.axis_of(name).columns) > 1]
        cases = [name for columns in in_cases for name in columns]
        cases, named = ([name for name in some if name not in self.circumstances] for some in (cases, named))
        return self.widened(self.widened(self.kinds, cases, _MOST_CASES), named, _MOST_METHODS)

    def setting(self, row: pd.Series) -> dict[str, Any]:
        """A row of the ranking as a baseline, on whichever plant."""
        own = [name for name in self.methods if name not in self.plants]
        return {name: plain(row[name]) for name in own if pd.notna(row[name])}

    @cached_property
    def partners(self) -> tuple[str, ...]:
        """The controller, if any, whose cost is taken off each run's. That takes out most of the weather."""
        kinds = self.design.values(CONTROLLER)
        for kind in (HINDSIGHT, IDLE):
            if kind in kinds and len(kinds) > 1 and not unpartnered(self.design, [kind]):
                return (kind,)
        return ()

    def partners_for(self, columns: Sequence[str]) -> tuple[str, ...]:
        """None along a plant's or a site's key: the partner would hide what a larger battery does to both."""
        return () if any(name.startswith(("site_", "plant_")) for name in columns) else self.partners

    @cached_property
    def risks(self) -> list[str]:
        """What a lower cost may be bought with."""
        return self.occurring(
            ["violation_rate", *["peak_import_kw"] * ("cost_demand" in self.parts), DISCOMFORT]
        )

    def outcome(self, partners: Sequence[str], quantity: str | None = None) -> tuple[dict[str, str], str]:
        """What methods are judged by, above a partner's: its name and expression, and a label for it."""
        name, value = judged(self.design, quantity)
        if not partners:
            return {name: value}, self.label(name)
        words = "above hindsight" if partners[0] == HINDSIGHT else "minus idle's"
        above = {f"{name}_above_{partners[0]}": f"{value} - {partners[0]}_{name}"}
        return above, f"{capitalised(name)} {words} ({self.money})"

    def outcomes(self, partners: Sequence[str]) -> dict[str, str]:
        """The same for a table, with the cost after it if that is another quantity."""
        return self.outcome(partners)[0] | self.outcome(partners, COST)[0]

    def verb(self, row: pd.Series) -> str:
        """What a setting does to its quantity, as in "mpc costs 2 less"."""
        return "costs" if self.design.minimised.on(row.get(PLANT)) == COST else "has an objective that is"

    @cached_property
    def parts(self) -> list[str]:
        """The kinds of cost that occur."""
        return self.occurring([column for column in self.design.types if column.startswith("cost_")])

    @property
    def charges(self) -> list[str]:
        """The parts that are not paid for energy, of which one kind only replaces another."""
        return [name for name in self.parts if name in ("cost_demand", "cost_penalty", "cost_wear")]

    def occurring(self, measures: Sequence[str]) -> list[str]:
        """Those of the measures that are not always 0 or null."""
        known = [name for name in measures if name in self.design.types]
        largest = ", ".join(f"max(abs({identifier(name)}))" for name in known)
        found = self.design.rows(f"SELECT {largest} FROM runs WHERE status = 'ok'")[0] if known else ()
        return [name for name, value in zip(known, found, strict=True) if value and value > 1e-9]

    @cached_property
    def shares(self) -> Answer | None:
        try:
            return sensitivity(self.design, self.pooled) if self.varied else None
        except GridTooLargeError as error:
            return Answer(pd.DataFrame(columns=["axis", "total"]), "", [str(error)])
        except ResultsError:
            return None

    def importance(self, column: str) -> float:
        totals = (
            {} if self.shares is None else self.shares.table.set_index("axis")["total"].fillna(0).to_dict()
        )
        return totals.get(self.design.key(column), totals.get(self.axis_of(column).name, 0.0))

    def held(self, shown: Sequence[str]) -> dict[str, Any]:
        """A scale that is not shown is held at 1, as a mean over made-up scales would describe no forecast."""
        return {column: value for column, value in self.unscaled.items() if column not in shown}

    def conditions(self, shown: Sequence[str], having: Sequence[str] = ()) -> list[str]:
        return [*applying_to(self.held(shown)), *present(having)]

    def scope(self, shown: Sequence[str], held: dict[str, Any] | None = None) -> str:
        """A sentence on the axes that a section does not show."""
        held = self.held(shown) if held is None else held
        rest = [
            name_of(column)
            for column in self.varied
            if column not in (*shown, *held) and not self._follows_from(shown, column)
        ]
        clauses = [f"at {in_words(value_name(*item) for item in held.items())}"] * bool(held)
        clauses += [f"averaged over {in_words(rest)}, where they apply"] * bool(rest)
        return capitalised("; ".join(clauses)) + "." if clauses else ""

    def _follows_from(self, shown: Sequence[str], column: str) -> bool:
        own = [name for name in shown if name in self.axis_of(column).columns]
        return bool(own) and column not in self.sampled and self.count([*own, column]) == self.count(own)

    def sentence(self, text: str, shown: Sequence[str], situation: str = "") -> str:
        """A finding, with the values that it holds at. A controller's name keeps its case."""
        held = in_words(filter(None, [situation, *(value_name(*item) for item in self.held(shown).items())]))
        return (
            f"With {held}, {text}"
            if held
            else re.sub("^(a run|the|no size) ", lambda it: capitalised(it[0]), text)
        ) + "."

    def label(self, column: str) -> str:
        unit = self.units.get(column, "")
        unit = self.money if unit == "money" else unit.replace("money", self.currency)
        return capitalised(name_of(column)) + f" ({unit})" * (
            unit not in ("", "1", "share", "fraction", "count")
        )


def with_undrawn(answer: Answer, panels: int) -> Answer:
    """With a note, if there are more panels than are drawn."""
    note = f"{MOST_PANELS} of {panels:,} panels are drawn; the table has the rest"
    return replace(answer, notes=[*answer.notes, note]) if panels > MOST_PANELS else answer


def thinning_notes(axes: Sequence[Thinned]) -> list[str]:
    return [
        f"the figures and the table hold {axis.kept:,} of the {axis.among:,} values of {name_of(axis.column)}, "
        "evenly spread from the least to the greatest; `gridsweep measure DIR means` has all"
        for axis in axes
    ]


def drawable(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """Rows at equal steps, if there are more than can be drawn. `undrawn_points` says so."""
    return rows.iloc[:: -(-len(rows) // most)]


def undrawn_points(counts: Iterable[int], most: int) -> list[str]:
    """A note, if `drawable` thins any of several sets of rows."""
    if (longest := max(counts, default=0)) <= most:
        return []
    step = -(-longest // most)
    return [f"the figures are thinned: of a series of {longest:,} points, one in {step:,} is drawn"]


def present(columns: Sequence[str]) -> list[str]:
    return [f"{identifier(column)} IS NOT NULL" for column in columns]


def groups(table: pd.DataFrame, columns: Sequence[str]) -> Iterator[tuple[pd.Series, pd.DataFrame]]:
    """The rows of each combination in the table's order, with the first of them."""
    whole = [(None, table)] * bool(len(table))  # grouping would copy it
    for _, rows in table.groupby(list(columns), dropna=False, sort=False) if len(columns) else whole:
        yield rows.head(1).astype(object).iloc[0], rows


def numbers(rows: pd.DataFrame, column: str) -> np.ndarray:
    return rows[column].to_numpy(float, na_value=np.nan)


def places_in(table: pd.DataFrame, rows: pd.DataFrame, by: Sequence[str]) -> Codes:
    """For each of the rows, where the table has the same values, or −1. A column that is absent is null."""
    codes = np.zeros((len(table) + len(rows), len(by)), np.int64)
    for index, name in enumerate(by):
        both = [each[name] if name in each else pd.Series(np.nan, each.index) for each in (table, rows)]
        known = np.concatenate([values.notna() for values in both])
        codes[~known, index] = LACKING
        if typed := [values.dropna() for values in both if values.notna().any()]:
            codes[known, index] = pd.factorize(pd.concat(typed))[0]
    first, kinds = distinct(codes)
    places = first[kinds[len(table) :]]
    return np.where(places < len(table), places, -1)


def is_like(table: pd.DataFrame, row: pd.Series, by: Sequence[str]) -> Mask:
    """Which rows of the table have that row's values."""
    return places_in(row.to_frame().T.infer_objects(), table, by) == 0


def joined(table: pd.DataFrame, other: pd.DataFrame, by: Sequence[str], value: str) -> pd.DataFrame:
    """The table with another's estimate and its interval."""
    places = places_in(other, table, by)
    ends = {value: value, f"{value}_low": "ci_low", f"{value}_high": "ci_high"}
    return table.assign(
        **{name: np.append(numbers(other, own), np.nan)[places] for name, own in ends.items()}
    )


def line_of(rows: pd.DataFrame, x: np.ndarray, y: str, label: str, style: int, **marks: Any) -> Line:
    """From a table with the columns `y`, `y_low` and `y_high`."""
    mean, low, high = (numbers(rows, y + end) for end in ("", "_low", "_high"))
    return Line(label, x, mean, low, high, style, **marks)
