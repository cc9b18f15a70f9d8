"""Which size of battery pays best, and how much of hindsight's saving it keeps with realistic forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from results.figures.curves import Line, Scale, curves, scale_of
from results.figures.panel import Panel
from results.report.outline import (
    FORESIGHT,
    MOST_LINES,
    MOST_PANELS,
    Outline,
    drawable,
    groups,
    is_like,
    joined,
    line_of,
    numbers,
    places_in,
    undrawn_points,
    with_undrawn,
)
from results.report.section import Section
from results.report.wording import counted, estimate, in_words, name_of, number, setting_name, setting_names
from results.statistics.design import CONTROLLER, plain
from results.statistics.economics import CAPACITY, SIZES, Economics
from results.statistics.means import HINDSIGHT, IDLE
from results.statistics.measure_grid import Mask
from results.statistics.measures.payback import PRORATED, kept_apart, paybacks, prorated_cost, why_no_saving
from results.statistics.measures.savings import saving_shares
from results.statistics.notices import Scope
from results.statistics.notices.annualising import ABOUT_A_YEAR, caveats
from results.statistics.notices.stored_energy import unsettled_energy
from results.statistics.objective import COST
from results.store.sql import identifier, listed, literal

_ENDS = ("", "_low", "_high")
_MOST_POINTS = 5000
_SERIES = {"forecast_load": "the load", "forecast_pv": "PV"}
"""Each may be forecast perfectly while the other is not."""


class _Layout:
    """The axes by their part in the question: a size and a method are chosen, in a situation that is given."""

    def __init__(self, outline: Outline) -> None:
        design = outline.design
        self.sizes = [
            name for name in kept_apart(design) if name in SIZES and name not in outline.circumstances
        ]
        beside = dict.fromkeys(name for size in self.sizes for name in outline.axis_of(size).columns)
        self.drawn_with = [name for name in beside if name in outline.sampled and name not in SIZES]
        """The other keys of a sample that holds a size."""
        siblings = [name for name in outline.siblings(self.sizes) if name not in outline.circumstances]
        tied = design.tied_to(self.sizes, siblings)
        self.batteries = [*self.sizes, *tied, *self.drawn_with]
        """What tells the points of a curve apart."""
        others = [name for name in outline.gridded if name not in (*self.batteries, *outline.unscaled)]
        given = [
            name for name in others if name.startswith(("site_", "plant_")) or name in outline.circumstances
        ]
        self.situations = outline.situations(given, MOST_PANELS)
        self.methods = list(dict.fromkeys([CONTROLLER, *(name for name in others if name not in given)]))
        self.by = [*self.situations, *self.methods, *self.batteries]


def sections(outline: Outline) -> Iterator[Section]:
    design = outline.design
    if not design.manifest.get("economics") or why_no_saving(design):
        return
    layout = _Layout(outline)
    by, held = layout.by, outline.held(layout.by)
    answer = paybacks(design, by, held)
    if (table := answer.table).empty:
        return
    if HINDSIGHT in design.values(CONTROLLER):
        shares = saving_shares(design, by, held, PRORATED, prorated_cost(design))
        table = joined(table, shares.table, by, "captured")
        table.loc[table["annual_saving_low"].isna(), ["captured_low", "captured_high"]] = np.nan
        table = table[[*table.columns.drop(["covered_days", "replicates"]), "covered_days", "replicates"]]

    whole = table.assign(
        situation=setting_names(table, layout.situations),
        method=setting_names(table, layout.methods),
        sees_future=_sees_future(outline, table, by),
    )
    situations = list(groups(whole, layout.situations))
    drawn = [_panel(outline, layout, rows) for _, rows in situations[:MOST_PANELS] if layout.sizes]
    panels, notes = [panel for panel, _ in drawn], undrawn_points((count for _, count in drawn), _MOST_POINTS)
    findings = [
        outline.sentence(_finding(outline, layout, rows), by, first["situation"])
        for first, rows in situations[:MOST_PANELS]
        if rows["investment"].any() and rows["npv"].notna().all()
        if not set(layout.drawn_with) & set(outline.circumstances)  # the best point would be the best site
    ]
    is_picked = bool(panels) and (len(layout.methods) > 1 or len(layout.sizes) > 1)
    picked = "The figure shows each controller at its best setting. " * is_picked
    caption = f"{_assumptions(Economics.of(design), outline.currency)} {picked}{outline.scope(by)}"
    if design.is_fleet:
        caption += " The figures are means over the sites, and the payback is all investment over all saving."
    shown = with_undrawn(replace(answer, table=table, notes=[*answer.notes, *notes]), len(situations))
    yield Section("payback", "Payback", caption, shown, panels, findings, True, len(findings))


def _assumptions(economics: Economics, currency: str) -> str:
    prices = {"": economics.fixed, " per kWh": economics.battery_per_kwh, " per kW": economics.battery_per_kw}
    investment = " plus ".join(f"{price:,.12g}{per}" for per, price in prices.items() if price)
    cycles = (
        f" or {economics.cycle_life:,.12g} full cycles, whichever comes first" if economics.cycle_life else ""
    )
    return (
        f"The saving is that over idle, in {currency} for a year of 365 days. A battery costs {investment}, "
        f"and lasts {economics.years:g} years{cycles}. The net present value (NPV) discounts its savings by "
        f"{100 * economics.discount_rate:g}% a year. Payback is not discounted."
    )


def _sees_future(outline: Outline, table: pd.DataFrame, by: Sequence[str]) -> Mask:
    """A perfect forecast of one series counts only where it was swept against others."""
    tests = {CONTROLLER: f"== '{HINDSIGHT}'"} | FORESIGHT
    tests |= {name: "== 'perfect'" for name in _SERIES if name in outline.varied}
    seeing = " OR ".join(f"{name} {test}" for name, test in tests.items() if name in outline.design.types)
    conditions = " AND ".join([f"({seeing})", *outline.conditions(by)])
    found = outline.design.frame(f"SELECT DISTINCT {listed(by)} FROM runs WHERE {conditions}")
    return places_in(found, table, by) >= 0


def _best(rows: pd.DataFrame, of_each: Sequence[str] = ()) -> pd.DataFrame:
    """The best row, or that for each value of some columns, the best first.

    Batteries that do not see the future come before all else.
    """
    order = np.lexsort((-numbers(rows, "npv"), rows["sees_future"], rows["investment"] == 0))
    return rows.iloc[order[~rows[list(of_each)].iloc[order].duplicated()] if of_each else order[:1]]


def _panel(outline: Outline, layout: _Layout, rows: pd.DataFrame) -> tuple[Panel, int]:
    """With the length of its longest curve. Where several powers go with one capacity, a point is their best."""
    along = next((name for name in SIZES if name in rows and rows[name].nunique() > 1), layout.sizes[0])
    methods = _best(rows, [CONTROLLER, "sees_future"])["method"]
    needed = [CONTROLLER, "method", "sees_future", along, "investment", *(f"npv{end}" for end in _ENDS)]
    drawn = rows.loc[rows["method"].isin(methods.head(MOST_LINES)) & rows[along].notna(), needed]
    styles = [kind for kind in outline.design.values(CONTROLLER) if kind != IDLE]
    lines, longest = list[Line](), 0
    for first, own in groups(drawn, ["method"]):
        points = _best(own, [along]).sort_values(along)
        points, longest = drawable(points, _MOST_POINTS), max(longest, len(points))
        style = styles.index(first[CONTROLLER])
        is_taken = any(line.style == style for line in lines)
        style = len(styles) + len(lines) if is_taken else style
        lines.append(line_of(points, numbers(points, along), "npv", first["method"], style))
    situation = rows["situation"].iloc[0]
    panel = curves(
        f"Net present value by {name_of(along)}" + f": {situation}" * bool(situation),
        lines,
        scale_of(outline.label(along), numbers(drawn, along)),
        Scale(f"Net present value ({outline.currency})"),
        marks="points" if along in outline.sampled else "bands",
        level=0,
    )
    return panel, longest


def _finding(outline: Outline, layout: _Layout, rows: pd.DataFrame) -> str:
    """`rows` are those of one situation."""
    best = _best(rows).astype(object).iloc[0]
    sized = rows.loc[(rows[CONTROLLER] == best[CONTROLLER]) & (rows["investment"] > 0), layout.batteries]
    without = rows[(rows["method"] == best["method"]) & (rows["investment"] == 0)]
    is_sole = all(sized[name].nunique(dropna=False) < 2 for name in layout.batteries)
    # A controller may save with no battery, as by the office's heating. That is not the battery's to claim.
    anyway = without[without["annual_saving"] > 0].sort_values("npv").tail(1)
    pays = best["npv"] > anyway["npv"].sum()

    battery = f"{_battery(outline, layout, best)} under {best['method']}"
    if pays and is_sole:
        verdict = f"the only size that was tried, {battery}, is worth its price"
    elif pays:
        verdict = f"the best {'of the sampled points' if layout.drawn_with else 'size'} is {battery}"
    else:
        is_repaid = anyway.empty and rows.loc[rows["sees_future"] == best["sees_future"], "pays_back"].any()
        verdict = "no size pays back" + " for the fleet as a whole" * outline.design.is_fleet
        verdict += " once its savings are discounted" * bool(is_repaid)
        verdict += f"; the {'only one that was tried' if is_sole else 'nearest'} is {battery}"
    sentences = [verdict, _figures(outline, best, anyway)]
    if "sites_paying_back" in best:
        paying, sites = best["sites_paying_back"], counted(best["replicates"], "site")
        sentences.append(
            f"Those are means over the sites, and it pays back within its life at {paying:,} of {sites}"
        )
    sentences += _edges(layout, sized, best) if pays else ()
    sentences += _foresight(layout, rows, best)
    if doubts := list(_doubts(outline, layout, best)):
        sentences.append(f"Take care: the saving {in_words(doubts)}")
    return ". ".join(sentences)


def _battery(outline: Outline, layout: _Layout, row: pd.Series) -> str:
    """Such as "10 kWh (battery charge 5 kW)", or "each site's own 5 to 10 kWh"."""
    runs = " AND ".join(_runs_of(outline, layout, row))
    [ends] = outline.design.rows(f"SELECT min({CAPACITY}), max({CAPACITY}) FROM runs WHERE {runs}")
    capacity = " to ".join(dict.fromkeys(f"{round(end, 2):,.12g}" for end in ends))
    rest = setting_name(row, [name for name in layout.batteries if name != CAPACITY])
    return "each site's own " * (ends[0] < ends[1]) + f"{capacity} kWh" + f" ({rest})" * bool(rest)


def _figures(outline: Outline, best: pd.Series, anyway: pd.DataFrame) -> str:
    """`anyway` is the row of the same method with no battery, if that saves anything."""
    unit = f" {label}" if (label := outline.design.currency) else ""
    price = f"It costs {number(best['investment'])}{unit}"
    if len(anyway):
        base = anyway.iloc[0]
        return (
            f"{price} and adds {number(best['annual_saving'] - base['annual_saving'])}{unit} a year to the "
            f"{number(base['annual_saving'])}{unit} that the controller saves with no battery, which changes the "
            f"net present value by {number(best['npv'] - base['npv'])}{unit}"
        )
    saving, npv = (estimate(*(best[name + end] for end in _ENDS)) for name in ("annual_saving", "npv"))
    return f"{price}, saves {saving}{unit} a year, {_repayment(best)}, and has a net present value of {npv}{unit}"


def _repayment(row: pd.Series) -> str:
    years, low, high = (row[f"payback_years{end}"] for end in _ENDS)
    if np.isinf(years):
        return "never pays back"
    span = f" ({low:,.1f} to {'never' if np.isinf(high) else f'{high:,.1f}'})" if high - low > 0.05 else ""
    time, life = f"{years:,.1f}{span} years", f"its life of {row['life_years']:.3g}"
    return (
        f"pays back in {time}, within {life}"
        if row["pays_back"]
        else f"would need {time}, longer than {life}"
    )


def _runs_of(outline: Outline, layout: _Layout, row: pd.Series) -> list[str]:
    values = {identifier(name): plain(row[name]) for name in layout.by}
    same = [
        f"{name} IS NULL" if value is None else f"{name} = {literal(value)}" for name, value in values.items()
    ]
    return [*same, *outline.conditions(layout.by)]


def _foresight(layout: _Layout, rows: pd.DataFrame, best: pd.Series) -> Iterator[str]:
    """The next best controller is named too, as the best may be one that needs no forecast."""
    if best["sees_future"]:
        yield "Every controller here sees some of the future, so expect less of a real one"
    elif "captured" not in best:
        yield 'Add "hindsight" to the controllers to see what perfect foresight would save'
    elif pd.notna(best["captured"]) and best["annual_saving"] > 0:
        same = rows[is_like(rows, best, layout.batteries)]
        rivals = same[~same["sees_future"] & (same[CONTROLLER] != best[CONTROLLER]) & (same["captured"] > 0)]
        text = f"It keeps {_share(best)} of the saving that hindsight makes with that battery"
        for _, rival in _best(rivals).iterrows():
            text += f", and {rival['method']} keeps {_share(rival)}"
        yield text


def _share(row: pd.Series) -> str:
    return estimate(row["captured"], row["captured_low"], row["captured_high"], as_percent=True)


def _edges(layout: _Layout, sized: pd.DataFrame, best: pd.Series) -> Iterator[str]:
    """`sized` are the batteries that were tried with the best one's controller."""
    varied = [name for name in SIZES if name in layout.sizes and sized[name].nunique() > 1]
    for end, beyond, reached in (("largest", "larger", np.nanmax), ("smallest", "smaller", np.nanmin)):
        at_end = [name for name in varied if plain(best[name]) == reached(numbers(sized, name))]
        if what := dict.fromkeys("capacity" if name == CAPACITY else "power" for name in at_end):
            yield f"It has the {end} {in_words(what)} that was tried, so a {beyond} battery may be better"


def _doubts(outline: Outline, layout: _Layout, best: pd.Series) -> Iterator[str]:
    design, runs = outline.design, _runs_of(outline, layout, best)
    if best["covered_days"] < ABOUT_A_YEAR[0]:
        yield f"is scaled to a year from only {counted(best['covered_days'], 'day')}"
    yield from (caveat.clause for caveat in caveats(design, runs))
    where = {name: plain(best[name]) for name in layout.by if pd.notna(best[name])} | outline.held(layout.by)
    if any(unsettled_energy(design, Scope.of(design, {CONTROLLER: IDLE}, COST, layout.by, where))):
        yield "leaves out the change in stored energy"
    for name, words in _SERIES.items():
        perfect = " AND ".join([f"{design.or_null(name)} = 'perfect'", *runs])
        if design.rows(f"SELECT 1 FROM runs WHERE {perfect} LIMIT 1"):
            yield f"rests on a perfect forecast of {words}"
