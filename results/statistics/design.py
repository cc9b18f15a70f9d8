"""What a result folder says about its experiment: the axes, the replicates, and the columns' values and units."""

import copy
import itertools
import json
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.statistics.memory import Fetched, bound_memory, fetched, frame_of
from results.statistics.objective import OBJECTIVE, PLANT, Minimised
from results.store.location import Location
from results.store.manifest import read_manifest
from results.store.membership import confined
from results.store.parts import opened
from results.store.sql import identifier, listed, literal, nearest_column, reason_of

CONTROLLER, SITE = "controller_kind", "site_name"
_MOST_LISTED = 12
MANY_SETTINGS = 20_000
_ROUNDING = 1e-9
_UNREADABLE = (duckdb.IOException, duckdb.InvalidInputException, duckdb.Error)
"""The last is what a bucket's failure becomes. Its other kinds are faults of a query."""


@dataclass(frozen=True)
class Axis:
    name: str
    columns: tuple[str, ...]
    sampled: bool
    """Its columns were drawn independently over ranges, where those of any other axis move together."""


@dataclass(frozen=True)
class Answer:
    table: pd.DataFrame
    sql: str
    """The query that gives the table, or the figures that it is computed from."""
    notes: list[str] = field(default_factory=list)
    """What it leaves out or assumes."""

    def rows(self) -> list[list[Any]]:
        """The table as plain values, with None for what is missing."""
        return [[plain(value) for value in row] for row in self.table.astype(object).itertuples(index=False)]


def plain(value: Any) -> Any:
    if pd.isna(value):
        return None
    return (
        value.date() if isinstance(value, pd.Timestamp) else value.item() if hasattr(value, "item") else value
    )


def spelled(value: Any) -> str:
    """A value as a study or a command line would have it."""
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else str(value).lower()


def parsed(value: Any) -> Any:
    """A table or a list from its text, which is JSON in a column and TOML in a study. Other values stay."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(json.JSONDecodeError):
            return json.loads(value)
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {value}")["value"]
    return value


class Design:
    def __init__(self, folder: Location) -> None:
        self.folder, self.manifest = folder, read_manifest(folder)
        try:
            self._connection, self._membership = confined(folder, self.manifest)
        except duckdb.Error as error:
            raise ResultsError(f"{folder} cannot be read: {reason_of(error)}") from None
        if not self._membership.files["runs"]:
            raise ResultsError(f"no row of {folder} is known to belong to its study; run the study again")
        bound_memory(self._connection)
        self.types: dict[str, str] = {row[0]: row[1] for row in self.rows("DESCRIBE runs")}
        self.currency: str | None = self.manifest.get("currency")
        self._keys = {key.replace(".", "_"): key for key in self.manifest["resolved"]}
        self._values: dict[str, list[Any]] = {}
        self._counts: dict[str, int] = {}
        self._registered = itertools.count(1)

        declared = self.manifest["axes"]
        self.axes = [
            Axis(axis["name"], columns, axis.get("role") == "sample")
            for axis in declared
            if axis.get("role") != "replicate"
            and (columns := tuple(name for name in axis["columns"] if name in self.types and name != "seed"))
        ]
        repeating = [axis for axis in declared if axis.get("role") == "replicate"]
        fleet = next((axis for axis in repeating if SITE in axis["columns"]), None)
        self._windows = [
            column
            for axis in repeating
            if axis is not fleet and axis["points"] > 1
            for column in axis["columns"]
            if column != "seed"
        ]
        self.site_columns: list[str] = list(dict.fromkeys([SITE, *fleet["columns"]])) if fleet else []
        """A fleet's `site_name`, and the keys that its table of sites sets. They are no axes."""
        self.is_fleet = bool(fleet) and self.count_of(SITE) > 1
        """Whether the replicates are sites."""

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for axis in self.axes for column in axis.columns))

    @property
    def replicates(self) -> list[str]:
        """The columns that runs are paired by. The first tells independent replicates apart."""
        return [*[SITE] * self.is_fleet, *self._windows, "seed"]

    @property
    def replicate(self) -> str:
        return "site" if self.is_fleet else "window" if self._windows else "seed"

    def asked(self, by: str | Sequence[str] | None, where: Mapping[str, Any] | None) -> "Design":
        """The design for a question. If that names a fleet's sites, they are an axis, and no longer replicates."""
        names = [*([by] if isinstance(by, str) else by or ()), *(where if isinstance(where, Mapping) else ())]
        if not self.site_columns or SITE not in (name.replace(".", "_") for name in names):
            return self
        each = copy.copy(self)
        each.axes, each.is_fleet = [Axis(self.key(SITE), (SITE,), False), *self.axes], False
        return each

    @property
    def is_one_period(self) -> bool:
        """Whether all replicates share one measured period."""
        return bool(self.manifest.get("measured")) and self.replicate == "seed"

    @property
    def has_supplied_data(self) -> bool:
        """Whether the load or PV of any site comes from a file or a DataFrame."""
        keys = (each["key"] for each in self.manifest["data"])
        return bool(self.manifest.get("measured")) or any(key in ("site.load", "site.pv") for key in keys)

    @property
    def seeds_repeat_data(self) -> bool:
        """Whether the replicates are seeds, and some site is measured, so that they may change nothing."""
        return self.has_supplied_data and self.replicate == "seed"

    def is_repeated(self, spread: Any, mean: Any) -> Any:
        """Where seeds change nothing on measured data. They are then one replicate, which gives no interval."""
        return self.seeds_repeat_data & (np.asarray(spread) <= _ROUNDING * np.abs(np.asarray(mean)))

    @property
    def more_replicates(self) -> str:
        """The advice where there are too few. On measured data, seeds tell nothing of other weather or homes."""
        if self.is_fleet:
            return "add sites"
        if self.seeds_repeat_data:
            return "add windows under [sweep]" + ", or run a fleet of sites" * (not self.site_columns)
        return f"add {'windows' if self._windows else 'seeds or windows'} under [sweep]"

    def _execute(self, statement: str, fetch: Callable[[duckdb.DuckDBPyConnection], Fetched]) -> Fetched:
        try:
            return fetched(self._connection, statement, fetch)
        except duckdb.Error as error:
            if type(error) not in _UNREADABLE:
                raise
            raise ResultsError(f"{self.folder} cannot be read: {reason_of(error)}") from None

    def rows(self, statement: str) -> list[tuple[Any, ...]]:
        return self._execute(statement, lambda answer: answer.fetchall())

    def frame(self, statement: str) -> pd.DataFrame:
        return self._execute(statement, frame_of)

    def register(self, table: pd.DataFrame) -> str:
        """A name by which queries can read a table."""
        self._connection.register(name := f"listed_{next(self._registered)}", table)
        return name

    def units(self, table: str = "runs") -> dict[str, str]:
        """Each column of a table with its unit, or ""; nothing if the folder lacks the table."""
        files = self._membership.files[table]
        schema = opened(files[0]).schema_arrow if files else []
        return {column.name: (column.metadata or {}).get(b"unit", b"").decode() for column in schema}

    @cached_property
    def counts(self) -> tuple[int, int]:
        """How many runs succeeded, and how many failed."""
        return self.rows(
            "SELECT count(*) FILTER (status = 'ok'), count(*) FILTER (status <> 'ok') FROM runs"
        )[0]

    @cached_property
    def is_large(self) -> bool:
        """Whether it has more than `MANY_SETTINGS` runs for each replicate."""
        replicates = f"SELECT count(DISTINCT hash({listed(self.replicates)})) FROM runs"
        runs = sum(self.counts)
        return runs > MANY_SETTINGS and runs > MANY_SETTINGS * self.rows(replicates)[0][0]

    @property
    def unfinished(self) -> int:
        return max(self.manifest["planned_runs"] - sum(self.counts), 0)

    @property
    def has_gaps(self) -> bool:
        return bool(self.counts[1] or self.unfinished or self.manifest["left_out"])

    @property
    def stray_notes(self) -> list[str]:
        """On rows that are not the study's."""
        notes = []
        if strays := self._membership.strays:
            notes.append(
                f"{strays:,} rows of runs/ do not belong to this study or repeat a run, as when part files are "
                "copied in, and are left out; running the study again clears them away"
            )
        if (surplus := sum(self.counts) - self.manifest["planned_runs"]) > 0:
            notes.append(
                f"runs/ holds {surplus:,} more runs than the study planned, and the folder does not record which; "
                "running the study again clears them away"
            )
        return notes

    @cached_property
    def minimised(self) -> Minimised:
        # A controller may report an `objective` of its own, but not beside a plant's.
        if not {OBJECTIVE, "discomfort_k2h"} <= self.types.keys():
            return Minimised()
        plants = self.rows(
            f"SELECT {PLANT}, count({OBJECTIVE}) FROM runs WHERE status = 'ok' GROUP BY ALL ORDER BY ALL"
        )
        weighing = tuple(plant for plant, count in plants if count)
        return Minimised(weighing, tuple(plant for plant, count in plants if not count))

    def key(self, column: str) -> str:
        """The study key of a column."""
        return self._keys.get(column, column)

    def or_null(self, column: str) -> str:
        """SQL for a column that the folder may lack."""
        return column if column in self.types else "NULL"

    def is_numeric(self, column: str) -> bool:
        return self.types[column] in ("DOUBLE", "BIGINT")

    def values(self, column: str) -> list[Any]:
        """The distinct values of a column: numbers in ascending order, and text in the study's."""
        if column not in self._values:
            name = identifier(column)
            rows = self.rows(f"SELECT DISTINCT {name} FROM runs WHERE {name} IS NOT NULL ORDER BY 1")
            found = [row[0] for row in rows]
            if self.types[column] == "VARCHAR":
                written = self.manifest["resolved"].get(self.key(column), [])
                places = {value: written.index(parsed(value)) for value in found if parsed(value) in written}
                found.sort(key=lambda value: places.get(value, len(written)))
            self._values[column] = found
        return self._values[column]

    def count_of(self, column: str) -> int:
        """How many `values` a column has, without fetching them."""
        if column not in self._counts:
            [(self._counts[column],)] = self.rows(f"SELECT count(DISTINCT {identifier(column)}) FROM runs")
        return self._counts[column]

    def tied_to(self, columns: Sequence[str], candidates: Sequence[str]) -> list[str]:
        """The candidates that vary with the columns and in no other way, among the runs that have the columns."""
        if not candidates:
            return []
        having = " AND ".join(f"{identifier(name)} IS NOT NULL" for name in columns)
        points = self.frame(f"SELECT DISTINCT {listed([*columns, *candidates])} FROM runs WHERE {having}")
        within = points.groupby(list(columns)).nunique(dropna=False).max()
        return [name for name in candidates if within[name] == 1 < points[name].nunique(dropna=False)]

    def siblings(self, column: str) -> list[str]:
        """The other keys that its axis sets, but for those that choose a component."""
        axis = next(axis for axis in self.axes if column in axis.columns)
        return [
            name for name in axis.columns if not (axis.sampled or name == column or name.endswith("_kind"))
        ]

    def in_order(self, table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        def rank(values: pd.Series) -> pd.Series:
            if self.types[str(values.name)] != "VARCHAR":
                return values
            return values.map({value: place for place, value in enumerate(self.values(str(values.name)))})

        ordered = table.sort_values(list(columns), key=rank, na_position="first", kind="stable")
        return ordered.reset_index(drop=True)

    def metric(self, name: str) -> str:
        numbers = [column for column in self.types if self.is_numeric(column) and column != "seed"]
        if name not in numbers:
            guess = nearest_column(name, numbers)
            cure = f"did you mean {guess}?" if guess else 'choose a column of numbers from "DESCRIBE runs"'
            raise ResultsError(f"{name} is not a measure of {self.folder}; {cure}")
        return name

    def expression(self, metric: str | None) -> str:
        """A metric in SQL. None stands for what the controllers minimise."""
        return self.minimised.sql if metric is None else identifier(self.metric(metric))

    def apart(self, columns: Sequence[str], metric: str | None, where: Mapping[str, Any] | None) -> list[str]:
        """The columns, with the plant before them if the metric would be another quantity on each."""
        is_mixed = metric is None and self.minimised.is_mixed and PLANT in self.columns
        is_needed = is_mixed and PLANT not in [*columns, *self.chosen(where)]
        return [*[PLANT] * is_needed, *columns]

    def metric_notes(self, metric: str | None, subject: str) -> list[str]:
        """That an answer is not in terms of cost, if it is not."""
        note = f"{subject} of {self.minimised.words}; for money alone, choose the metric cost"
        return [note] if metric is None and self.minimised.weighing else []

    def axis_column(self, name: str) -> str:
        """The column of a swept key, which may be named either way."""
        column = name.replace(".", "_")
        if column in self.columns:
            return column
        if column in self.replicates:
            raise ResultsError(f"{name} is what runs are paired by; choose another axis")
        if column in self.site_columns:
            raise ResultsError(f"{name} belongs to each site, and is no axis; choose sites by {SITE}")
        if not self.columns:
            raise ResultsError(
                f"{name} is not an axis of {self.folder}, which has none; add it under [sweep]"
            )
        guess = None if column in self.types else nearest_column(column, self.columns + self.site_columns[:1])
        cure = f"did you mean {guess}?" if guess else f"choose from {', '.join(self.columns)}"
        raise ResultsError(f"{name} is not an axis of {self.folder}; {cure}")

    def grouping(self, by: str | Sequence[str] | None) -> list[str]:
        """The axis columns that an answer keeps apart; by default all."""
        names = self.columns if by is None else [by] if isinstance(by, str) else by
        return list(dict.fromkeys(map(self.axis_column, names)))

    def chosen(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        """Axis columns and their values as the table has them, from what a user wrote."""
        if not isinstance(given, Mapping | None):
            raise ResultsError(f'{given!r} names no value of an axis; write {{"controller_kind": "idle"}}')
        columns = {self.axis_column(name): value for name, value in (given or {}).items()}
        return {column: self._value(column, value) for column, value in columns.items()}

    def conditions(self, where: Mapping[str, Any] | None) -> list[str]:
        return applying_to(self.chosen(where))

    def _value(self, column: str, given: Any) -> Any:
        text, known = spelled(given), {spelled(value): value for value in self.values(column)}
        aliases = self.manifest.get("aliases", {}).get(column, {})
        if isinstance(given, type):  # a component's class; only the built-in ones have another name
            text = aliases.get(f"{given.__module__}.{given.__name__}", given.__name__)
        text = aliases.get(text, text)
        if text not in known and isinstance(table := parsed(given), list | dict):
            text = next((own for own in known if parsed(own) == table), text)
        if text not in known and self.is_numeric(column) and pd.notna(pd.to_numeric(text, errors="coerce")):
            text = spelled(float(text))
        if text not in known:
            options = ", ".join(list(known)[:_MOST_LISTED]) + ", …" * (len(known) > _MOST_LISTED)
            raise ResultsError(f"no run of {self.folder} has {column} = {text}; choose from {options}")
        return known[text]


def equal_to(chosen: Mapping[str, Any]) -> list[str]:
    return [f"{identifier(column)} = {literal(value)}" for column, value in chosen.items()]


def applying_to(chosen: Mapping[str, Any]) -> list[str]:
    """Conditions that also let through the runs that lack the axis, as those stand for all its values."""
    return [
        f"({equal} OR {identifier(column)} IS NULL)"
        for column, equal in zip(chosen, equal_to(chosen), strict=True)
    ]
