"""Whole runs of a year against release 1, as a sweep's worker pays for them, in CPU time on one core.

The studies are a CityLearn home in hours (see `sites`) and the synthetic villa on spot prices in quarter-hours,
both convex and with the default forecast; and cases/answers/unequal_terms.toml in GRIDSWEEP_SHARED, a measured site
in quarter-hours with negative prices. The horizon is 24 hours, and `scenario_mpc` has 30 scenarios.

Each side has two processes (see `releases`). One makes the site and the feed, and pickles them. The other unpickles
them and simulates: that is the run's time, with the scenarios, the solver's set-up, the plant and the accounts.
Nothing of an earlier run can serve it: each has a seed of its own, and Gridsweep's caches are emptied before it.
A run of ten days then loads the kernels, and a round that still compiles or loads one is not counted. The sides
take turns (see `turns`), and the round with the median ratio is shown. A second row adds the time to fit the source
and to make and score the feed, which a sweep pays once for all the runs that share it.

The costs must agree, or the benchmark stops:

- on convex plants, to rounding. The default forecast has been corrected since release 1 (docs/upgrading.md), so
  its runs are held only to 2%, and four weeks with a load forecast that needed no correction are held to rounding;
- with negative prices, to the grid's error in each day (docs/grid-dp.md).

GRIDSWEEP_DAYS shortens the year, for a trial.
"""

import itertools
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import worker
from benchmarks.releases import AGAINST, Release, trees
from benchmarks.sites import HOME, HOME_DAYS, SHARED, home
from benchmarks.timing import Figure, Ratio
from benchmarks.turns import in_turns
from benchmarks.worker import Study, Timed

LEAST_ROUNDS, MOST_ROUNDS, ENOUGH_SECONDS = 3, 9, 2.0
"""Between the two, rounds go on until the baseline has taken this long."""
TURN_SECONDS = (0.25, 0.5)
WARM_UP_DAYS, UNCORRECTED_DAYS = 10, 28
ROUNDING, CORRECTION = 1e-9, 0.02
"""As shares of the cost."""
CELL_WORTH = 40 / 100 * 0.27
"""In unequal_terms.toml: its capacity / (`charge_levels` − 1) × the highest price in its file."""


class Work(NamedTuple):
    title: str
    study: Study
    days: int
    targets: dict[str, float]
    """The least ratio for each controller."""
    convex: bool = True


def _works() -> Iterator[Work]:
    planners = {"mpc": 20, "scenario_mpc": 5}
    yield Work(f"hours at {HOME}", home(), HOME_DAYS, {"idle": 50, "greedy": 50} | planners)
    yield Work("quarter-hours at the `villa`", {"plant": {"kind": "villa"}}, 365, planners)
    if (file := SHARED / "cases" / "answers" / "unequal_terms.toml").exists():
        yield Work(file.name, file, 330, {"mpc": 5, "scenario_mpc": 3}, convex=False)
    else:
        print(f"{file.name} is left out, as GRIDSWEEP_SHARED does not hold it", file=sys.stderr)


class Pair(NamedTuple):
    ours: Timed
    baseline: Timed

    @property
    def ratio(self) -> float:
        return self.baseline.seconds / self.ours.seconds

    @property
    def difference(self) -> float:
        return self.ours.value - self.baseline.value


class Round(NamedTuple):
    feed: Pair
    run: Pair


class Workers:
    """Those of both releases, ours first."""

    def __init__(self, stack: ExitStack) -> None:
        self.makers, self.runners = (
            [stack.enter_context(Release(tree)) for tree in trees()] for _ in range(2)
        )
        self.folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in trees()]
        self.seeds = itertools.count()

    def make(self, name: str, study: Study, overrides: dict[str, Any]) -> Pair:
        seed = next(self.seeds)
        for maker, folder in zip(self.makers, self.folders, strict=True):
            maker.start(worker.make_inputs, folder / name, study, overrides, seed)
        return Pair(*in_turns(dict(zip(self.makers, TURN_SECONDS, strict=True))))

    def round(self, study: Study, overrides: dict[str, Any]) -> Round:
        feed = self.make("run", study, overrides)
        for runner, folder in zip(self.runners, self.folders, strict=True):
            runner.start(worker.simulate, folder / "run", folder / "warm-up")
        return Round(feed, Pair(*in_turns(dict(zip(self.runners, TURN_SECONDS, strict=True)))))

    def typical(self, study: Study, overrides: dict[str, Any]) -> Round:
        self.make("warm-up", study, overrides | {"site.days": WARM_UP_DAYS})
        rounds, seconds, cold = [], 0.0, 0
        while len(rounds) < (MOST_ROUNDS if seconds < ENOUGH_SECONDS else LEAST_ROUNDS):
            latest = self.round(study, overrides)
            if all(side.warm for pair in latest for side in pair):
                rounds.append(latest)
                seconds += latest.feed.baseline.seconds + latest.run.baseline.seconds
            elif (cold := cold + 1) > 2:
                raise RuntimeError(f"every round imports a module or loads a kernel: {latest}")
        return sorted(rounds, key=lambda each: each.run.ratio)[(len(rounds) - 1) // 2]


def _hold(run: Pair, tolerance: float, work: str) -> None:
    if not abs(run.difference) <= tolerance:
        raise AssertionError(f"{work} costs {run.ours.value!r}, but {run.baseline.value!r} in {AGAINST}")


def _compare(workers: Workers, work: Work, kind: str) -> Iterator[Ratio | Figure]:
    days = int(os.environ.get("GRIDSWEEP_DAYS", work.days))
    keys: dict[str, Any] = {"controller.kind": kind, "site.days": days}
    if kind == "scenario_mpc":
        keys["controller.scenarios"] = 30
    feed, run = workers.typical(work.study, keys)
    title, cost, has_feed = (
        f"`{kind}`, {days} days of {work.title}",
        run.baseline.value,
        feed.ours.seconds > 0,
    )
    yield Ratio(title, AGAINST, run.ours.seconds, run.baseline.seconds, at_least=work.targets[kind])
    if not has_feed:
        _hold(run, ROUNDING * abs(cost), title)
        return
    both = (made.seconds + ran.seconds for made, ran in zip(feed, run, strict=True))
    yield Ratio("the same with making and scoring its feed", AGAINST, *both)
    yield Figure(
        f"its cost of {run.ours.value:,.2f}, above that in {AGAINST}", 100 * run.difference / cost, "%"
    )
    _hold(run, CORRECTION * abs(cost) if work.convex else CELL_WORTH * days, title)
    if work.convex:
        keys |= {"site.days": min(days, UNCORRECTED_DAYS), "forecast.load": "persistence"}
        same = workers.round(work.study, keys).run
        _hold(same, ROUNDING * abs(same.baseline.value), f"{title}, with {keys},")


def measure() -> Iterator[Ratio | Figure]:
    with ExitStack() as stack:
        workers = Workers(stack)
        for work in _works():
            for kind in work.targets:
                yield from _compare(workers, work, kind)
