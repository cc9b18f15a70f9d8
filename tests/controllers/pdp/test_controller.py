import itertools

import numpy as np
import pytest

from controllers import Unsuitable
from controllers.hindsight import Hindsight
from controllers.pdp import kernels, reference
from controllers.pdp.controller import Pdp
from controllers.solvers.grid.problem import Stages, lattice_of, price_table
from controllers.solvers.storage_model import storage_model
from forecasts.sources.climatology import Climatology
from forecasts.sources.perfect import Perfect
from plants import Storage
from plants.campus import Campus
from tests.controllers.enumeration import cost_of, lossy_plant, setting_of, site_with, wild_prices
from tests.controllers.strategies import under_rules
from tests.rigs import run_once, synthetic_site


@pytest.mark.parametrize("solver", [kernels, reference])
@pytest.mark.parametrize("seed", range(4))
def test_schedule_has_the_least_expected_cost_of_all(seed, solver):
    rng = np.random.default_rng(seed)
    plant = Campus(battery={"capacity_kwh": 4, "soc_min": 0, "wear_per_kwh": 0.02})
    setting = setting_of(plant, 3, **wild_prices(rng, 3))
    quantiles_kw = np.sort(rng.normal(0.5, 1.5, (3, 4)), axis=1)

    def expected_cost(powers_kw):
        return np.mean([cost_of(setting, path, powers_kw) for path in quantiles_kw.T])

    def powers_through(stored_kwh):
        drawn, efficiency = -np.diff([2, *stored_kwh]), plant.battery.charge_efficiency
        return [plant.converter.curve.ac_kw(d * efficiency if d > 0 else d / efficiency) for d in drawn]

    least = min(expected_cost(powers_through(path)) for path in itertools.product(range(5), repeat=3))
    model, stages = storage_model(setting), Stages(quantiles_kw, price_table(setting))
    powers_kw = solver.schedule(model, lattice_of(model, 5), stages, np.full(4, 0.25), np.zeros(5), 2)
    assert expected_cost(powers_kw) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_kernel_gives_the_reference_schedule(seed):
    rng = np.random.default_rng(seed)
    setting = setting_of(
        under_rules(lossy_plant(rng), seed // 5), 12, **(wild_prices(rng, 12) if seed % 2 else {})
    )
    model = storage_model(setting)
    stages = Stages(np.sort(rng.normal(0, 2, (12, 1)) + rng.normal(size=(12, 7))), price_table(setting))
    if seed % 3 == 0:
        stages = stages._replace(required_kwh=rng.uniform(0, 3, (12, 1)))
    weights = Pdp(quantiles=7, weighting=rng.choice(["equal", "level"])).levels_and_weights()[1]
    stages.net_kw[4:7] = stages.net_kw[4:7, :1]  # equal quantiles, as at night
    levels = (31, 2, 8, 57, 120)[seed % 5]  # below, at and past the widths of the vector lanes
    problem = (
        model,
        lattice_of(model, levels),
        stages,
        weights,
        -np.cumsum(rng.uniform(0, 1 / levels, levels)),
        int(rng.integers(levels)),
    )
    np.testing.assert_array_equal(kernels.schedule(*problem), reference.schedule(*problem))


def test_a_certain_forecast_gives_the_linear_program_s_optimum():
    rng = np.random.default_rng(0)
    buy = rng.uniform(0.1, 0.4, 24)
    site = site_with(rng.integers(-6, 7, 24) / 2, buy_price=buy, sell_price=buy / 2)
    plant = Storage(battery={"charge_kw": 2.5, "wear_per_kwh": 0.02})
    scheduled = run_once(site, plant, Pdp(charge_levels=21), source=Perfect()).totals["cost"]
    assert scheduled == pytest.approx(run_once(site, plant, Hindsight()).totals["cost"], abs=1e-9)


@pytest.mark.parametrize(("weighting", "covered_kw"), [("equal", 5), ("level", 7)])
def test_one_step_is_the_newsvendor_s_quantile(weighting, covered_kw):
    """Energy worth half the buy price covers the weighted median of 1 to 9 kW: weights 1 to 9 put it at 7."""
    setting = setting_of(Storage(tariff={"buy": 1.0, "sell": 0.0}), 1)
    model, weights = storage_model(setting), Pdp(quantiles=9, weighting=weighting).levels_and_weights()[1]
    stages = Stages(np.arange(1.0, 10)[None, :], price_table(setting))
    terminal = -weights.sum() / 2 * np.arange(11)
    assert kernels.schedule(model, lattice_of(model, 11), stages, weights, terminal, 10) == [covered_kw]


def test_a_day_is_run_without_correction():
    plant, site = Campus(), synthetic_site(Campus(), days=3)
    site.series["load"][site.timeline.history + 1 :][:22] += 3  # after the first forecast was issued
    before = run_once(synthetic_site(plant, days=3), plant, Pdp(), Climatology()).steps["battery_kw"]
    after = run_once(site, plant, Pdp(), Climatology()).steps["battery_kw"]
    assert before[:24].any()
    np.testing.assert_array_equal(after[:24], before[:24])
    assert (after[24:] != before[24:]).any()


def test_a_grid_too_coarse_to_move_on_is_refused():
    with pytest.raises(Unsuitable, match=r"raise controller\.charge_levels"):
        Pdp().check(setting_of(Storage(battery={"capacity_kwh": 1000, "charge_kw": 1}), 24))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"schedule": "90min"}, "no whole number"), ({"schedule": "24h", "horizon": "12h"}, "longer than")],
)
def test_a_schedule_that_cannot_be_followed_is_refused(keys, reason):
    with pytest.raises(Unsuitable, match=rf"controller\.schedule .* {reason}"):
        Pdp(**keys).check(setting_of(Storage(), 24))


def test_the_default_schedule_ends_where_the_reserve_goes_out_of_sight():
    plant = Storage(reserve_hours=3)
    assert Pdp(horizon="12h").completed(plant, setting_of(plant, 24).timeline).schedule == "9h"
