"""The dynamic programs against well-vectorised NumPy, on the synthetic household and campus, on one core.

Each baseline, in `numpy_programs`, is the same recursion on the same grid, vectorised over levels and paths, with
the expectation as a matrix product. It is faster than the controller's `solver = "reference"`. Both sides get
the same forecasts, at four times of day in April, and the benchmark stops unless they agree.
Times are CPU times without compilation, and the sides alternate.

- The SDP policy is the fit of τ and σ, the transitions and the backward pass.
- The household decision is one backward pass over all scenarios and the choice of the first step, with nothing
  reused. In a run, one pass serves the 24 decisions until the next forecast.
- The PDP schedule is the backward and the forward pass, from given quantiles.

Half a year is 182 days from 1 April in closed loop, with the calibrated synthetic ensemble and the load regression.
Its time includes sampling the forecasts, but not issuing them. Memory is the most that a controller and its
forecast hold, by tracemalloc once a week. The trajectory is left out, and so are the scenarios that a worker keeps
for other runs, up to a fixed limit; `studies` measures a worker as a whole.
"""

import gc
import time
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks import numpy_programs
from benchmarks.timing import Figure, Ratio, in_alternation
from controllers import Controller, Observation, Setting
from controllers.controller import Solver
from controllers.hindsight import Hindsight
from controllers.law import Seen
from controllers.mpc import Mpc
from controllers.pdp import kernels
from controllers.pdp.controller import Pdp
from controllers.scenario_mpc import ScenarioMpc
from controllers.sddp.controller import Sddp
from controllers.sdp import law as sdp_law
from controllers.sdp.controller import Sdp, SdpPolicy
from controllers.solvers.grid import law as grid_law
from controllers.solvers.grid.planner import GridPlanner
from controllers.solvers.grid.problem import Stages, lattice_of, price_table
from controllers.solvers.storage_model import storage_model
from forecasts.calibrations.variance_deficit import VarianceDeficit
from forecasts.feed import Feed, lazy_feed
from forecasts.forecast import Forecast, Issue
from forecasts.pipeline import Pipeline
from forecasts.scenarios import recent_paths
from forecasts.site.from_spec import build_site, read_site
from forecasts.site.spec import SiteSpec
from forecasts.sources.ensemble import SyntheticEnsemble
from plants import Plant
from plants.campus import Campus
from plants.household import Household
from plants.parameters import Array
from sweep.closed_loop import setting_for, simulate

TERMINAL_VALUE = Household.defaults["controller.terminal_value"]
HALF_A_YEAR = {
    "`mpc`": Mpc(terminal_value=TERMINAL_VALUE),
    "`scenario_mpc`, 100 scenarios": ScenarioMpc(scenarios=100, terminal_value=TERMINAL_VALUE),
    "`sdp`, constant σ": Sdp(sigma="constant", terminal_value=TERMINAL_VALUE),
    "`sdp`, σ per step": Sdp(terminal_value=TERMINAL_VALUE),
    "`pdp`": Pdp(horizon="24h", terminal_value=TERMINAL_VALUE),
    "`sddp`": Sddp(terminal_value=TERMINAL_VALUE),
    "`hindsight`": Hindsight(),
}


def _feed(plant: Plant, days: int, horizon: int) -> Feed:
    prefix, defaults = "site.synthetic.", plant.defaults
    sizing = {key.removeprefix(prefix): value for key, value in defaults.items() if key.startswith(prefix)}
    spec = SiteSpec(step=defaults["site.step"], days=days, history_days=89, synthetic=sizing)
    site = build_site(spec, read_site(spec, Path()), 0)
    source = SyntheticEnsemble(load=defaults.get("forecast.load", "regression"))
    forecasters = source.fit(site, horizon, source.read(site, Path()))
    pipeline = Pipeline(perfect_steps=defaults.get("forecast.perfect_steps", 0))
    return lazy_feed(site, forecasters, pipeline, VarianceDeficit(), horizon, 0).keeping_issues()


def _first_day(plant: Plant, horizon: int) -> tuple[Setting, list[Observation]]:
    """What is seen at the first four updates, with each forecast cut to the horizon."""
    feed = _feed(plant, 5, horizon)
    setting, seen = setting_for(feed.site, plant, Mpc(), 0), []
    for issue, _ in islice(feed.issued(), 4):
        ensemble = issue.ensemble._make(part[..., :horizon] for part in issue.ensemble)
        cut = Issue(issue.step, issue.minute, ensemble, issue.seed, issue.copula)
        measured_kw = feed.site.actual("net", issue.step, feed.perfect_steps).copy()
        forecast = Forecast(cut, issue.step, horizon, measured_kw)
        seen.append(Observation(setting, issue.step, plant.initial_state(), np.empty(0), forecast))
    return setting, seen


def _ratio(work: str, solve: Callable[[Solver], list], at_least: float) -> Ratio:
    answers = solve("fast")
    np.testing.assert_allclose(answers, solve("reference"), rtol=1e-9, atol=1e-9)
    ours, baseline = in_alternation(lambda: solve("fast"), lambda: solve("reference"))
    return Ratio(work, "vectorised NumPy", ours / len(answers), baseline / len(answers), at_least=at_least)


class _NumpySdp(sdp_law.ReferenceLaw):
    recursion = staticmethod(numpy_programs.sweep)


class _NumpyGrid(grid_law.ReferenceLaw):
    def sweep(self, stages: Stages, terminal: Array, tables: Array) -> Array:
        return numpy_programs.sweep(self.horizon.model, self.lattice, stages, terminal, tables)


def _household() -> Iterator[Ratio]:
    setting, day = _first_day(Household(), 96)
    solvers: tuple[Solver, ...] = ("fast", "reference")
    sdp = {
        solver: SdpPolicy(Sdp(solver=solver, terminal_value=TERMINAL_VALUE), setting) for solver in solvers
    }
    sdp["reference"]._law = _NumpySdp(*sdp["reference"]._law)
    planner = ScenarioMpc(scenarios=100, terminal_value=TERMINAL_VALUE).start(setting)
    assert isinstance(planner, GridPlanner)
    laws = {"fast": planner.law(day[0]), "reference": _NumpyGrid(*planner.law(day[0]))}

    # Each observation is of another issue, so nothing is reused.
    def policies(solver: Solver) -> list:
        tables = []
        for seen in day:
            law = sdp[solver].law(seen)
            law.open_window(Seen.of(seen))
            tables.append(law.tables[-1].copy())
        return tables

    def decisions(solver: Solver) -> list:
        return [laws[solver].decide(Seen.of(seen, 100)).power_kw for seen in day]

    yield _ratio("`sdp`: a policy on 101 × 41 states and 96 steps", policies, at_least=6)
    yield _ratio("`scenario_mpc`: a household decision on 100 scenarios of 96 steps", decisions, at_least=20)


def _campus() -> Ratio:
    (setting, day), pdp = _first_day(Campus(), 72), Pdp()
    model, prices, (levels, weights) = storage_model(setting), price_table(setting), pdp.levels_and_weights()
    lattice = lattice_of(model, pdp.charge_levels)
    problems = [
        Stages(np.array(seen.forecast.quantiles(levels).T, order="C"), prices[seen.step :][:72])
        for seen in day
    ]

    terminal = np.zeros_like(lattice.levels_kwh)

    def schedules(solver: Solver) -> list:
        schedule = kernels.schedule if solver == "fast" else numpy_programs.schedule
        return [schedule(model, lattice, stages, weights, terminal, 40) for stages in problems]

    return _ratio("`pdp`: a campus schedule on 50 quantiles, 91 levels and 72 steps", schedules, at_least=10)


def _held_bytes(controller: Controller, feed: Feed) -> int:
    plant, most = Household(), 0
    setting, past_kw = setting_for(feed.site, plant, controller, 0), feed.site.whole("net")
    policy = controller.start(setting)
    tracemalloc.start()
    for step, forecast in enumerate(feed):
        known_kw = past_kw[: feed.site.timeline.history + step]
        policy.decide(Observation(setting, step, plant.initial_state(), known_kw, forecast))
        if step % (7 * 96) == 3 * 96:
            recent_paths.forget()
            gc.collect()  # which also empties the interpreter's free lists
            most = max(most, tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return most


def _long_runs() -> Iterator[Figure]:
    plant = Household()
    week, half_year = _feed(plant, 7, 96), _feed(plant, 182, 96)
    for name, controller in HALF_A_YEAR.items():
        for feed in (week, half_year):  # the week loads what is compiled
            started = time.process_time()
            simulate(feed.site, plant, controller, feed if controller.uses_forecast else None, 0)
        yield Figure(f"Half a year of the household: {name}", time.process_time() - started, "s")
    for name in ("`scenario_mpc`, 100 scenarios", "`sdp`, σ per step"):
        short, long = (_held_bytes(HALF_A_YEAR[name], feed) for feed in (week, half_year))
        yield Figure(
            f"Memory of {name}: half a year as a share of a week's {short / 1e3:.0f} kB",
            100 * long / short,
            "%",
            120,
        )


def measure() -> Iterator[Ratio | Figure]:
    yield from _household()
    yield _campus()
    yield from _long_runs()
