"""Warnings where a file states another unit than the study does."""

import re

from forecasts.site.reading.columns.numbers import numbers_in
from forecasts.site.reading.notation.units import unit_in, unit_of
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Table

_UNIT_COLUMN = re.compile(r"units?|uom|unit.of.measure(ment)?|einheit|eenheid|unité|unidad", re.IGNORECASE)


def _unit_cure(stated: str, unit: str, spec: DataFile) -> str:
    said, read = unit_of(stated), unit_of(unit)
    if said.quantity == "irradiance" and spec.peak_kw is None:
        return f'if it is the light on the PV, set unit = "{stated}" and `peak_kw`'
    if said.quantity == "price" != read.quantity:
        return "check `column`"
    if getattr(spec, "cumulative", False) and not said.summed:
        return f'if so, remove `cumulative` and set unit = "{stated}"'
    return f'if so, set unit = "{stated}"'


def unit_warnings(table: Table, columns: list[int], spec: DataFile, unit: str) -> list[str]:
    quantity = unit_of(unit).quantity
    naming = [own for own, name in enumerate(table.names) if _UNIT_COLUMN.fullmatch(name)]
    for parent in {table.names[own].rpartition(".")[0] for own in columns} - {""}:  # such as "power.unit"
        beside = [name.removeprefix(f"{parent}.") for name in table.names]
        naming += [own for own, name in enumerate(beside) if _UNIT_COLUMN.fullmatch(name)]
    in_rows = {"its column of units": [cell for own in naming for cell in table.distinct(own)]}
    for name in spec.where or {}:
        in_rows[f'"{name}"'] = table.distinct(table.find(name, "where"))
    for column in columns:
        name = table.names[column]
        places = {
            f'"{name}"': [f"{name} {numbers_in(table, column, spec.decimal).unit}"],
            f'its unit for "{name}"': [table.units.get(name, "")],
            **in_rows,
            "its title": [table.title] if spec.unit is None else [],  # a title may speak of other things
        }
        for place, texts in places.items():
            units = {unit_of(own): own for text in texts if (own := unit_in(text, quantity))}
            if len(units) > 1:
                finding = f"{place} says {' and '.join(units.values())}, but all values are read as {unit}"
                return [f"{table.path}: {finding}; choose the rows of one unit by `where`"]
            if unit_of(unit) in units:
                break
            for stated in units.values():
                finding = f"{place} says {stated}, but the values are read as {unit}"
                return [f"{table.path}: {finding}; {_unit_cure(stated, unit, spec)}"]
    return []
